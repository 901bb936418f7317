"""A Chebyshev series of a linear operator, applied to fields, with a length that follows the data.

If A has its spectrum in [0, 4 / scale], then X = 1 - scale A / 2 has it in [-1, 1], and the terms
v[k] = T_k(X) v[0] obey a discrete wave equation. With a force, it is

    d[k + 1] = d[k] - scale (A v[k] - force),    v[k + 1] = v[k] + d[k + 1].

Carrying the differences d (Reinsch's form) keeps the digits of the slow modes. From rest at 0, a
force gives v[k] = (1 - T_k(X)) A**-1 force. Beside a wall that is as large as the wall's value,
however large the force that stands for the wall.

The recurrence is as stable backwards as forwards, so the adjoint recomputes the terms from the last
one, and keeps no history.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from wrightjax._backend import (
    by_platform,
    chain,
    devices_along,
    largest_across,
    lenient_promotion,
    no_slope,
    refusing_derivative,
    varying_axes,
    varying_over,
)

T = TypeVar("T")

RUN = 16
"""The terms between two samples of their size, and on a CPU between two tests of the loop."""
GRANULE = 4 * RUN
"""The terms between an accelerator's tests, at which its host waits. They take far longer."""

_FIRST_ONLY = (
    "evolve, and solve in a medium, have first derivatives only. A uniform box has any, and so has "
    "a line with two ends if alpha <= 1. For a Hessian, take J.T @ J, or differences of gradients."
)


class Operator(Protocol):
    """A linear function of a field, and a pytree of its parameters."""

    @property
    def is_symmetric(self) -> bool:
        """Whether that is known."""

    def __call__(self, v: Array, /) -> Array: ...

    def pull_back(self, v: Array, cotangent: Array, /) -> tuple[list[Array], Array]:
        """Return the cotangents of the inexact leaves, and that of v."""


class Wave(NamedTuple):
    """One series."""

    v: Array
    d: Array
    force: Array | None
    coefficients: Array  # by term and time


class _Series(NamedTuple):
    """All that the sum depends on."""

    operator: Any
    waves: list[Wave]
    scale: Array  # is taken as a constant
    counts: Array  # of the terms, by time


_State = tuple[Array, Array]  # v and d


class _Sum(NamedTuple):
    total: Array  # by time and cell
    steps: Array
    states: list[_State]
    peaks: Array  # the largest |v| after each run, by run and wave
    kept: Any  # the steps and states at which the adjoint starts, if not the last


def at_rest(operator: Operator, scale: Array, v: Array, force: Array | None, c: Array) -> Wave:
    """Return the series whose first term is v."""
    return Wave(v, scale / 2 * (operator(v) - (0 if force is None else force)), force, c)


def random_like(field: Array) -> Array:
    """Return a fixed field that has a part in every mode. JAX's generator is slow to compile."""
    place = jnp.arange(1, field.size + 1, dtype=jnp.uint32).reshape(field.shape)
    for multiplier in (0x7FEB352D, 0x846CA68B, 0x7FEB352D):
        place = (place ^ (place >> 15)) * jnp.uint32(multiplier)
    return jnp.zeros_like(field) + (place >> 8).astype(field.dtype) / 2**23 - 1


def _in_runs(run: Callable[[T], T], left: Callable[[T], Array], start: T) -> T:
    """Repeat a `run` of terms until none is `left`."""
    run = jax.jit(run)  # so that it is traced once

    def loop(runs: int, state: T) -> T:
        return lax.while_loop(lambda s: left(s) > 0, functools.partial(_repeated, run, runs), state)

    several = functools.partial(loop, GRANULE // RUN)
    return by_platform(start, cpu=functools.partial(loop, 1), accelerator=several)


def _longest(counts: Array) -> Array:
    """Return the steps that serve these counts. The devices of a `shard_map` must take the same."""
    run = by_platform(cpu=lambda: jnp.int32(RUN), accelerator=lambda: jnp.int32(GRANULE))
    return -(-largest_across(counts.max()) // run) * run


def _repeated(step: Callable[[T], T], count: int, state: T) -> T:
    return (
        lax.scan(lambda s, _: (step(s), None), state, length=count)[0] if count > 1 else step(state)
    )


def _by_time(x: Array, like: Array) -> Array:
    return x.reshape(-1, *[1] * like.ndim)


def _row(wave: Wave, k: Array) -> Array:
    return _by_time(lax.dynamic_index_in_dim(wave.coefficients, k, keepdims=False), wave.v)


def _pushed(series: _Series, wave: Wave, v: Array) -> Array:
    """Return the change of d in one step."""
    return series.scale * ((0 if wave.force is None else wave.force) - series.operator(v))


@lenient_promotion()
def _forward(series: _Series, keep: Array | None = None) -> _Sum:
    """Sum the series. Terms beyond a time's count do not touch it, even if they overflow."""

    def terms(k: Array, states: list[_State]) -> Array:
        total = sum(_row(wave, k) * v for wave, (v, _) in zip(series.waves, states, strict=True))
        return jnp.where(_by_time(k < series.counts, states[0][0]), total, 0)

    def step(s: _Sum) -> _Sum:
        states = []
        for wave, (v, d) in zip(series.waves, s.states, strict=True):
            d += _pushed(series, wave, v)
            states.append((v + d, d))
        return s._replace(
            total=s.total + terms(s.steps + 1, states), steps=s.steps + 1, states=states
        )

    def run(s: _Sum) -> _Sum:
        s = _repeated(lambda s: step(step(s)), RUN // 2, s)  # so the total is passed over once
        peaks = jnp.stack([abs(lax.stop_gradient(v)).max() for v, _ in s.states])
        s = s._replace(peaks=lax.dynamic_update_index_in_dim(s.peaks, peaks, s.steps // RUN - 1, 0))
        if keep is None:
            return s
        is_kept = functools.partial(jnp.where, s.steps <= keep)
        return s._replace(kept=jax.tree.map(is_kept, (s.steps, s.states), s.kept))

    first, count, states = series.waves[0], _longest(series.counts), [x[:2] for x in series.waves]
    peaks = jnp.zeros((len(first.coefficients) // RUN, len(states)), first.v.dtype)
    total = terms(zero := jnp.zeros_like(count), states)
    peaks, kept = varying_over(varying_axes(total), peaks), None if keep is None else (zero, states)
    return _in_runs(run, lambda s: count - s.steps, _Sum(total, zero, states, peaks, kept))


class _Adjoint(NamedTuple):
    steps: Array
    states: list[_State]
    parameters: list[Array]  # their cotangents, like those below
    waves: list[Wave]


def _inexact(tree: Any) -> list[Array]:
    return [x for x in jax.tree.leaves(tree) if jnp.issubdtype(x.dtype, jnp.inexact)]


@lenient_promotion()
def _backward(series: _Series, steps: Array, states: list[_State], cotangent: Array) -> _Adjoint:
    """Undo the steps of `_forward`. XLA drops the cotangents that the caller does not use.

    That of d is carried times -scale, as the cotangent of the operator's image.
    """

    def step(s: _Adjoint) -> _Adjoint:
        k, parameters, states, waves = s.steps - 1, s.parameters, [], []
        for wave, (v, d), of in zip(series.waves, s.states, s.waves, strict=True):
            v, of_image = v - d, of.d - series.scale * of.v
            states.append((v, d - _pushed(series, wave, v)))
            in_parameters, in_v = series.operator.pull_back(v, of_image)
            parameters = list(map(jnp.add, parameters, in_parameters))
            of_v = of.v + in_v + (_row(wave, k) * cotangent).sum(axis=0)
            of_force = None if of.force is None else of.force - of_image
            of_row = (cotangent * v).sum(axis=range(1, cotangent.ndim))
            of_c = lax.dynamic_update_index_in_dim(of.coefficients, of_row, k, 0)
            waves.append(Wave(of_v, of_image, of_force, of_c))
        return _Adjoint(k, states, parameters, waves)

    zeros = jax.tree.map(jnp.zeros_like, (_inexact(series.operator), series.waves))
    start = _Adjoint(steps, states, *zeros)
    end = _in_runs(functools.partial(_repeated, step, RUN), lambda s: s.steps, start)
    return end._replace(waves=[x._replace(d=-x.d / series.scale) for x in end.waves])


def _stable_steps(series: _Series) -> Array:
    """Return how many terms of any field keep half their digits.

    With a strong drift, those of a derivative may grow although those of the value do not.
    """
    first = series.waves[0]
    probe = at_rest(series.operator, series.scale, random_like(first.v), None, first.coefficients)
    peaks = _forward(series._replace(waves=[probe])).peaks[:, 0]
    is_stable = peaks * jnp.finfo(peaks.dtype).eps ** 0.5 < 1
    return RUN * jnp.where(is_stable, len(peaks), jnp.arange(len(peaks), dtype=jnp.int32)).min()


def _has_returned(series: _Series, end: _Adjoint) -> Array:
    """Tell whether the adjoint came back to the first terms. A complex spectrum prevents that."""
    pairs = zip(series.waves, end.states, strict=True)
    return jnp.stack(
        [
            abs(v - x.v).max() <= jnp.finfo(v.dtype).eps ** 0.3 * (abs(x.v) + abs(x.d)).max()
            for x, (v, _) in pairs
            if x.force is None
        ]
    ).all()


def _linear(apply: Callable[[T], Array], transpose: Callable[[Array], T], x: T, like: Array) -> Any:
    """Return apply(x), which JAX will transpose as told.

    A custom linear solve is the one public way to give a transpose that also works under `vmap`.
    It wants a square system, so the input and the output stand side by side.
    """

    def zeros(tree: Any) -> Any:
        return jax.tree.map(jnp.zeros_like, tree)

    def nothing_of(tree: Any) -> Array:
        """Every part must depend on the rest, or JAX fails on a derivative that is absent."""
        return 0 * jnp.stack([y.sum().real.astype(like.dtype) for y in jax.tree.leaves(tree)]).sum()

    # The solve makes all its input vary over the axes of a `shard_map`, which these two undo.
    axes = varying_axes(like)
    lacking = jax.tree.map(lambda y: axes - varying_axes(y), x)

    def shared(own: T) -> T:
        return jax.tree.map(lambda y, names: lax.pmean(y, tuple(names)), own, lacking)

    def spread(own: T) -> T:
        shares = jax.tree.map(lambda y, names: y / devices_along(tuple(names)), own, lacking)
        return varying_over(axes, shares)

    given = jax.tree.map(lambda y: y + nothing_of(x).astype(y.dtype), (x, zeros(like)))
    nothing, image = lax.custom_linear_solve(
        lambda pair: pair,
        varying_over(axes, given),
        lambda _, pair: (zeros(pair[0]), apply(shared(pair[0]))),
        lambda _, pair: (spread(transpose(pair[1])), zeros(pair[1])),
    )
    return image + nothing_of(nothing)


@lenient_promotion()
def _change(raises: bool, primals: tuple[_Series], changes: tuple[_Series]) -> Any:
    """A second derivative would miss how the linear solve depends on the series."""
    guard = functools.partial(refusing_derivative, _FIRST_ONLY) if raises else lax.stop_gradient
    series = jax.tree.map(guard, *primals)
    (leaves, structure), given = jax.tree.flatten(series), jax.tree.leaves(changes)
    moved = {n: x for n, x in enumerate(given) if not isinstance(x, SymbolicZero)}
    places = [n for n, x in enumerate(leaves) if _inexact(x)]

    is_stable, keep = True, None
    if not series.operator.is_symmetric:
        is_stable = series.counts <= _stable_steps(series)
        keep = _longest(jnp.where(is_stable, series.counts, 0))
    end = _forward(series, keep)

    def total(own: dict[int, Array]) -> Array:
        changed = jax.tree.unflatten(structure, [own.get(n, x) for n, x in enumerate(leaves)])
        return _forward(changed).total

    def apply(change: dict[int, Array]) -> Array:
        return jax.jvp(total, ({n: leaves[n] for n in moved},), (change,))[1]

    def transpose(cotangent: Array) -> dict[int, Array]:
        steps, states = end.kept or (end.steps, end.states)
        back = _backward(series, steps, states, cotangent)
        found = dict(zip(places, jax.tree.leaves((back.parameters, back.waves)), strict=False))
        is_right = ~jnp.isnan(cotangent).any()  # as it is at a time that failed, and has no terms
        is_right &= keep is None or _has_returned(series, back)
        is_wrong = functools.partial(largest_across, (~is_right).astype(jnp.int32))
        return {n: jnp.where(is_wrong(varying_axes(found[n])), jnp.nan, found[n]) for n in moved}

    mask = _by_time(jnp.where(is_stable, 1, jnp.nan), series.waves[0].v).astype(end.total.dtype)
    mask += (
        0
        if raises
        else no_slope(jnp.bool(True), jnp.stack([x.sum() for x in _inexact(primals)]).sum())
    )
    change = chain(mask, _linear(apply, transpose, moved, end.total))
    return (end.total, end.peaks), (change, SymbolicZero(jax.typeof(end.peaks).to_tangent_aval()))


def chebyshev_sum(
    operator: Operator, scale: Array, waves: list[Wave], counts: Array, raises: bool
) -> tuple[Array, Array]:
    """Return the sum of all the series by time, and the largest |v| by run and wave.

    The sum has first derivatives, in both modes. A second one `raises`, or else is NaN.
    """

    @jax.custom_jvp
    def summed(series: _Series) -> tuple[Array, Array]:
        end = _forward(series)
        return end.total, end.peaks

    summed.defjvp(functools.partial(_change, raises), symbolic_zeros=True)
    waves = varying_over(varying_axes((operator, waves, counts)), waves)
    return summed(_Series(operator, waves, lax.stop_gradient(scale), counts))
