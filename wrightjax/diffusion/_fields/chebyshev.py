"""A Chebyshev series of a linear operator, applied to fields, with a length that follows the data.

For an operator X with a spectrum in [-1, 1], the terms obey v[k + 1] = 2 X v[k] - v[k - 1]. That
recurrence is as stable backwards as forwards, so the adjoint recomputes the terms from the last
two, and keeps no history.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from wrightjax._backend import by_platform, lenient_promotion, without_derivative

T = TypeVar("T")


class Operator(NamedTuple):
    """A linear function of a field v, which depends on parameters p."""

    apply: Callable[[Any, Array], Array]  # given p and v
    pull_back: Callable[[Any, Array, Array], tuple[Any, Array]]  # a cotangent, to those of p and v
    is_symmetric: bool = False  # whether that is known


# The terms between two tests of the loop. An accelerator's host waits at each test, and so it takes
# long runs first.
_CPU_RUNS, _ACCELERATOR_RUNS = (16,), (4096, 1024, 256, 64)
GRANULE = _ACCELERATOR_RUNS[-1]
"""The number of coefficients must be a multiple of this."""

_Pair = tuple[Array, Array]


class _Series(NamedTuple):
    """All that the sum depends on smoothly. The lists have an entry for each field."""

    parameters: Any
    coefficients: list[Array]  # by term, and then by result
    starts: list[_Pair]  # v[-1] and v[0]


class Sum(NamedTuple):
    """The sum, and what tells whether its terms stayed bounded."""

    total: Array  # by result, and then by cell
    steps: Array  # that were taken
    ends: list[_Pair]  # the last two terms
    peaks: list[Array]  # the largest size of a term in each cell, as far as it was sampled


def _in_runs(run: Callable[[T, int], T], left: Callable[[T], Array], start: T) -> T:
    """Repeat run(state, length) until no term is `left`."""

    def with_lengths(lengths: tuple[int, ...], state: T) -> T:
        for n in lengths:
            proceed = functools.partial(lambda least, s: left(s) > least, n - lengths[-1])
            state = lax.while_loop(proceed, functools.partial(lambda n, s: run(s, n), n), state)
        return state

    return by_platform(
        start,
        cpu=functools.partial(with_lengths, _CPU_RUNS),
        accelerator=functools.partial(with_lengths, _ACCELERATOR_RUNS),
    )


def _repeated(step: Callable[[T], T], count: int, state: T) -> T:
    """Two steps a trip leave each term of a pair in its own buffer, so that none is copied."""
    return lax.scan(lambda s, _: (step(step(s)), None), state, length=count // 2)[0]


def _row(coefficients: Array, k: Array, like: Array) -> Array:
    return lax.dynamic_index_in_dim(coefficients, k, keepdims=False).reshape(-1, *[1] * like.ndim)


@lenient_promotion()
def _forward(doubled: Operator, series: _Series, count: Array) -> Sum:
    def terms(k: Array, pairs: list[_Pair]) -> Any:
        return sum(_row(c, k, v) * v for c, (_, v) in zip(series.coefficients, pairs, strict=True))

    def step(s: Sum) -> Sum:
        ends = [(v, doubled.apply(series.parameters, v) - before) for before, v in s.ends]
        return Sum(s.total + terms(s.steps + 1, ends), s.steps + 1, ends, s.peaks)

    def shortest_run(s: Sum, _: None) -> tuple[Sum, None]:
        s = _repeated(step, _CPU_RUNS[0], s)
        sizes = [abs(lax.stop_gradient(v)) for _, v in s.ends]
        return s._replace(peaks=list(map(jnp.maximum, s.peaks, sizes))), None

    def run(s: Sum, length: int) -> Sum:
        return lax.scan(shortest_run, s, length=length // _CPU_RUNS[0])[0]

    zero, peaks = jnp.zeros_like(count), [jnp.zeros_like(v) for _, v in series.starts]
    start = Sum(terms(zero, series.starts), zero, series.starts, peaks)
    return _in_runs(run, lambda s: count - s.steps, start)


class _Adjoint(NamedTuple):
    steps: Array
    terms: list[_Pair]  # v[steps - 1] and v[steps]
    cotangents: list[_Pair]  # of those, the first with its sign changed
    coefficients: list[Array]  # their cotangents
    parameters: Any  # their cotangents


@lenient_promotion()
def _backward(doubled: Operator, series: _Series, end: Sum, cotangent: Array) -> _Series:
    """Return the cotangent of the series. XLA drops the parts that the caller does not use.

    The last term is below the rounding of the sum, and is left out.
    """

    def step(s: _Adjoint) -> _Adjoint:
        k, parameters, parts = s.steps - 1, s.parameters, []
        for c, (v, after), (own, later), slopes in zip(
            series.coefficients, s.terms, s.cotangents, s.coefficients, strict=True
        ):
            image = doubled.apply(series.parameters, v)
            in_parameters, in_v = doubled.pull_back(series.parameters, v, later)
            parameters = jax.tree.map(jnp.add, parameters, in_parameters)
            own = in_v - own + (_row(c, k, v) * cotangent).sum(axis=0)
            slope = (cotangent * v).sum(axis=range(1, cotangent.ndim))
            slopes = lax.dynamic_update_index_in_dim(slopes, slope, k, 0)
            parts.append(((image - after, v), (later, own), slopes))
        terms, cotangents, coefficients = map(list, zip(*parts, strict=True))
        return _Adjoint(k, terms, cotangents, coefficients, parameters)

    zeros = jax.tree.map(jnp.zeros_like, series)
    start = _Adjoint(end.steps, end.ends, zeros.starts, zeros.coefficients, zeros.parameters)
    s = _in_runs(lambda s, length: _repeated(step, length, s), lambda s: s.steps, start)
    return _Series(s.parameters, s.coefficients, [(-x, y) for x, y in s.cotangents])


def _starts(doubled: Operator, parameters: Any, v: Array) -> _Pair:
    return doubled.apply(parameters, v) / 2, v


def random_like(field: Array) -> Array:
    """Return a fixed field that has a part in every mode."""
    return jnp.zeros_like(field) + jax.random.normal(jax.random.key(0), field.shape, field.dtype)


def _is_stable(doubled: Operator, series: _Series, count: Array) -> Array:
    """Tell whether the terms of any field keep half their digits.

    With a strong drift, those of a derivative may grow although those of the value do not.
    """
    probe = random_like(series.starts[0][1])
    starts = [_starts(doubled, series.parameters, probe)]
    run = _forward(doubled, _Series(series.parameters, series.coefficients[:1], starts), count)
    return run.peaks[0].max() * jnp.finfo(probe.dtype).eps ** 0.5 < 1


def _linear(apply: Callable[[T], Array], transpose: Callable[[Array], T], x: T, like: Array) -> Any:
    """Return apply(x), which JAX will transpose as told.

    A custom linear solve is the one public way to give a transpose that also works under `vmap`.
    It wants a square system, so the input and the output stand side by side.
    """

    def zeros(tree: Any) -> Any:
        return jax.tree.map(jnp.zeros_like, tree)

    return lax.custom_linear_solve(
        lambda pair: pair,
        (x, zeros(like) * jax.tree.leaves(x)[0].sum()),  # every part must be linear in x
        lambda _, pair: (zeros(pair[0]), apply(pair[0])),
        lambda _, pair: (transpose(pair[1]), zeros(pair[1])),
    )[1]


@without_derivative
def gradient_of_evolve(x: Array) -> Array:
    """Pass x on. A second derivative would miss how the linear solve depends on it."""
    return x


@lenient_promotion()
def _change(doubled: Operator, primals: tuple[_Series, Array], changes: Any) -> tuple[Sum, Sum]:
    series, count = jax.tree.map(gradient_of_evolve, primals[0]), primals[1]
    (leaves, structure), given = jax.tree.flatten(series), jax.tree.leaves(changes[0])
    moved = {n: x for n, x in enumerate(given) if not isinstance(x, SymbolicZero)}
    end = _forward(doubled, series, count)

    def total(own: dict[int, Array]) -> Array:
        changed = jax.tree.unflatten(structure, [own.get(n, x) for n, x in enumerate(leaves)])
        return _forward(doubled, changed, count).total

    def apply(change: dict[int, Array]) -> Array:
        return jax.jvp(total, ({n: leaves[n] for n in moved},), (change,))[1]

    def transpose(cotangent: Array) -> dict[int, Array]:
        found = jax.tree.leaves(_backward(doubled, series, end, cotangent))
        return {n: found[n] for n in moved}

    still = jax.tree.map(lambda x: SymbolicZero(jax.typeof(x).to_tangent_aval()), end)
    change = _linear(apply, transpose, moved, end.total)
    if not doubled.is_symmetric:
        change *= jnp.where(_is_stable(doubled, series, count), 1, jnp.nan).astype(change.dtype)
    return end, still._replace(total=change)


def chebyshev_sum(
    doubled: Operator, parameters: Any, coefficients: list[Array], fields: list[Array], count: Array
) -> Sum:
    """Return the sum of coefficients[j][k] T_k(X) fields[j], over j and at least `count` of k.

    `doubled` is 2 X. The total has first derivatives, in both modes, in all the arrays but `count`.
    """
    summed = jax.custom_jvp(functools.partial(_forward, doubled))
    summed.defjvp(functools.partial(_change, doubled), symbolic_zeros=True)
    starts = [_starts(doubled, parameters, v) for v in fields]
    return summed(_Series(parameters, coefficients, starts), count)
