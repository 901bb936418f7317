"""The solution for any operator with a real spectrum, as a Chebyshev series.

A mode's `response`, as a function of its rate, is expanded by a cosine transform, and the series is
applied to the field. For a source b with the response R, the function expanded is -rate * R, and b
is the force of the recurrence. Its terms are then as large as the solution, and not as b t**alpha.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import CPU_BLOCK, branch, compiled_for, expected_block, lenient_promotion
from wrightjax._mathematics import sin_pi
from wrightjax.diffusion._fields.chebyshev import (
    GRANULE,
    RUN,
    Operator,
    Wave,
    at_rest,
    chebyshev_sum,
)
from wrightjax.diffusion._fields.checks import Failure, Solution, judged, tolerance_for
from wrightjax.diffusion._fields.response import factor_of, response
from wrightjax.diffusion._fields.sources import Term
from wrightjax.diffusion._time.integrals import power_of_time

MAX_TERMS = 2**15
_SHORT = (1024, 4096)  # the lengths of the transform that a CPU takes, if one is ample
_TIMES_AT_ONCE = (
    16  # at least. Each has `max_terms` coefficients, and ten times that in temporaries.
)
_TERMS_A_ROOT = 20  # the most terms that were needed for each sqrt(|z|), over 0 < alpha <= 2


class _Expansion(NamedTuple):
    coefficients: Array  # by term and time
    errors: Array  # that a term of size 1 gives, by run and time
    counts: Array  # of the terms that are kept, by time
    excess: Array  # what is dropped, over the size of the function, by time


def _in_chunks(f: Callable[[Array], Array], z: Array, last: Array, chunk: int) -> Array:
    """Return f(z), which is elementwise. Chunks of columns beyond the `last` are left at 0."""
    if chunk >= z.shape[1]:
        return f(z)

    def if_needed(own: tuple[Array, Array]) -> Array:
        return branch(own[0] <= last, lambda: f(own[1]), lambda: jnp.zeros_like(own[1]), own[1])

    chunks = jnp.pad(z, [(0, 0), (0, -z.shape[1] % chunk)]).reshape(len(z), -1, chunk)
    firsts = np.arange(0, z.shape[1], chunk, dtype=np.int32)
    values = lax.map(if_needed, (firsts, chunks.swapaxes(0, 1)))
    return values.swapaxes(0, 1).reshape(len(z), -1)[:, : z.shape[1]]


def _cosine_transform(nodes: int, length: int, values: Array) -> Array:
    """Return `nodes` coefficients by time, from the values at the first `length` + 1 points."""
    spectrum = jnp.fft.rfft(jnp.hstack([values[:, : length + 1], values[:, length - 1 : 0 : -1]]))
    return jnp.pad(spectrum.real.T[:length], [(0, nodes - length), (0, 0)])


def _truncated(
    transform: Array, length: Array, size: Array, is_forced: bool, cells: int
) -> _Expansion:
    """The last quarter of the coefficients shows their noise, or that they have not converged."""
    k, eps = jnp.arange(len(transform), dtype=jnp.int32)[:, None], jnp.finfo(size.dtype).eps
    coefficients = transform / jnp.where(k == 0, 2 * length, length)
    c = lax.stop_gradient(coefficients)
    # The terms of a force grow as k**2.
    least = eps * (abs(c).max(axis=0) if is_forced else size / 4)
    cut = jnp.maximum(least, 3 * jnp.where(4 * k >= 3 * length, abs(c), 0).max(axis=0))
    counts = (jnp.where(abs(c) > cut, k, 0).max(axis=0) // RUN + 1) * RUN
    dropped = cut * (1 + counts / 32)
    # A rounding of d moves the slow modes on at each later step. Many cells average that out.
    # The factor is twice the most that was seen, for dense matrices in float32.
    rounding = eps * abs(c) * (1 + k * jnp.sqrt(1 + k / cells) / 3)
    errors = jnp.where(k < counts, rounding, 0) + jnp.where(k == counts - 1, dropped, 0)
    return _Expansion(
        jnp.where(k < counts, coefficients, 0),
        errors.reshape(-1, RUN, len(size)).sum(axis=1),
        counts,
        (dropped + abs(jnp.where(k < counts, 0, c).sum(axis=0))) / jnp.where(size > 0, size, 1),
    )


def _nodes_for(width: Array, t: Array, alpha: Array) -> Array:
    """Return a length of the transform that is enough, by time."""
    return lax.stop_gradient(4 / 3 * _TERMS_A_ROOT * (1 + jnp.sqrt(width * t**alpha)))


@functools.partial(jax.jit, static_argnums=(0, 1))
@lenient_promotion()
def _expansions(
    nodes: int, cells: int, terms: list[Term], t: Array, alpha: Array, low: Array, width: Array
) -> list[_Expansion]:
    """Expand each term's response, for rates from `low` to `low + width`."""

    lengths = [*(n for n in _SHORT if n < nodes and expected_block() == CPU_BLOCK), nodes]
    wanted = jnp.where(low < 0, jnp.inf, 2 * _nodes_for(width, t, alpha).max())
    choice = (wanted > np.array(lengths[:-1], t.dtype)).sum()
    length, expansions = jnp.asarray(lengths, jnp.int32)[choice], []
    transforms = [functools.partial(_cosine_transform, nodes, n) for n in lengths]
    places = np.arange(nodes + 1, dtype=t.dtype)
    rates = width * sin_pi(jnp.minimum(places / (2 * length), 0.5)) ** 2
    z = -power_of_time(t, alpha)[:, None] * (low + rates)
    for term in terms:
        of_chunk: Any = functools.partial(response, term, alpha)
        of_chunk = of_chunk if term.history is term.memory is None else jax.checkpoint(of_chunk)
        values = _in_chunks(of_chunk, z, length, lengths[0] + 1)
        values *= factor_of(term, t, alpha)[:, None]
        if term.kind == "source":  # a constant has no effect, but its rounding would
            values = jnp.where(
                places <= length, (rates * values)[:, length, None] - rates * values, 0
            )
        size = abs(lax.stop_gradient(values)).max(axis=1)
        expansions.append(
            _truncated(
                lax.switch(choice, transforms, values), length, size, term.kind == "source", cells
            )
        )
    return expansions


def _sizes(wave: Wave, peaks: Array, counts: Array) -> tuple[Array, Array]:
    """Return the size of the terms by run, and by time whether they have grown."""
    first, runs = abs(wave.v).max(), jnp.arange(len(peaks), dtype=counts.dtype)[:, None]
    sizes = jnp.where(jnp.isnan(peaks), jnp.inf, jnp.maximum(peaks, first))[:, None]
    most = first if wave.force is None else abs(wave.d).max() * counts.astype(first.dtype) ** 2
    return sizes, ((RUN * runs < counts) & (sizes > 10 * most)).any(axis=0)


def _error_of_products(operator: Operator, u: Array, power: Array) -> Array:
    """Return how far the operator's own rounding moves a solution u, which it does steadily.

    A stencil of fluxes keeps a constant field exactly, but a matrix gives it a rate of rounding.
    """
    size = abs(u).max()
    u = u / jnp.where(size > 0, size, 1)
    image = operator(u)
    noise = sum(abs((u * (operator(c * u) / c - image)).sum()) for c in (1.1, 1.7))
    return (
        size * power * noise / jnp.maximum(jnp.maximum((u * u).sum(), 1), power * (u * image).sum())
    )


@lenient_promotion()
def _summed(
    method: "Series", terms: list[Term], t: Array, alpha: Array, series: list[_Expansion]
) -> Solution:
    """Terms that grow show a spectrum outside the bound, or an operator far from symmetric."""
    operator, scale, waves = method.operator, 4 / method.width, []
    for term, x in zip(terms, series, strict=True):
        v, force = (0 * term.field, term.field) if term.kind == "source" else (term.field, None)
        waves.append(at_rest(operator, scale, v, force, x.coefficients))
    excess = jnp.stack([x.excess for x in series]).max(axis=0)
    converged = excess <= tolerance_for(t)
    counts = jnp.where(converged, jnp.stack([x.counts for x in series]).max(axis=0), 0)
    total, peaks = chebyshev_sum(operator, scale, waves, counts, method.raises)

    error, failure = jnp.where(converged, 0, jnp.inf), jnp.asarray(Failure.ROUNDING)
    if method.if_terms_grow == Failure.SPECTRUM:
        fixed, by_time = lax.stop_gradient((operator, (total, t**alpha)))
        error += lax.map(lambda x: _error_of_products(fixed, *x), by_time)
    for wave, x, sampled in zip(lax.stop_gradient(waves), series, peaks.T, strict=True):
        sizes, has_grown = _sizes(wave, sampled, counts)
        error += jnp.where(x.errors > 0, x.errors * sizes, 0).sum(axis=0)
        failure = jnp.where(has_grown, method.if_terms_grow, failure)
    failure = jnp.where(converged, failure, jnp.where(excess > 0, Failure.TERMS, Failure.RESPONSE))
    needed = jnp.maximum(_nodes_for(method.width, t, alpha), 2 * method.max_terms)
    found = Solution(total, failure.astype(jnp.int32), needed)
    return judged(operator, terms, t, alpha, found, error)


@jax.jit
@lenient_promotion()
def _widened(width: Array, t: Array, alpha: Array) -> Array:
    """With a narrower spectrum than this, rounding would hide the slopes in the operator."""
    return lax.stop_gradient(jnp.maximum(width, jnp.where(t.max() > 0, t.max(), 1) ** -alpha))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Series:
    """The method for `operator + low`, where the spectrum of `operator` is in [0, width]."""

    operator: Operator
    low: Array | float
    width: Array
    max_terms: int = dataclasses.field(metadata={"static": True})
    if_terms_grow: Failure = dataclasses.field(metadata={"static": True})
    raises: bool = dataclasses.field(default=True, metadata={"static": True})
    """Whether a second derivative raises an error. Otherwise it is NaN."""

    def _at_few_times(self, terms: list[Term], t: Array, alpha: Array) -> Solution:
        own = dataclasses.replace(self, width=_widened(self.width, t, alpha))
        nodes = -(-self.max_terms // GRANULE) * GRANULE
        # A drift may gather the rounding errors of all the cells in one.
        cells = 1 if self.if_terms_grow == Failure.DRIFT else terms[0].field.size
        series = _expansions(nodes, cells, terms, t, alpha, own.low, own.width)
        return compiled_for(_summed, own)(own, terms, t, alpha, series)

    def __call__(self, terms: list[Term], t: Array, alpha: Array) -> Solution:
        """Return the solution at valid times. Many go in groups, each with its own recurrence."""
        most = max(_TIMES_AT_ONCE, len(t) * terms[0].field.size // (10 * self.max_terms))
        if len(t) <= most:
            return self._at_few_times(terms, t, alpha)

        @jax.checkpoint
        def group(own: tuple[Array, list[Any]]) -> Solution:
            pairs = zip(terms, own[1], strict=True)
            own_terms = [dataclasses.replace(x, history=g, times=when) for x, (g, when) in pairs]
            return self._at_few_times(own_terms, own[0], alpha)

        groups = -(-len(t) // most)
        index = np.minimum(np.arange(groups * -(-len(t) // groups)), len(t) - 1).reshape(groups, -1)
        by_time = t, [(x.history, x.times) for x in terms]
        found = lax.map(group, jax.tree.map(lambda x: x[index], by_time))
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[: len(t)], found)


def checked_length(function: str, max_terms: Any) -> int:
    """Return `max_terms`, which must be a positive integer."""
    if not (isinstance(max_terms, int | np.integer) and max_terms > 0):
        raise ValueError(f"{function}: max_terms must be a positive integer, not {max_terms!r}.")
    return int(max_terms)
