"""Whether a solution can be trusted, and if not, why. Every method's result passes through here."""

import dataclasses
import enum
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import chain, known_value, lenient_promotion, nan_unless
from wrightjax._mathematics import is_double
from wrightjax.diffusion._fields.response import factor_of, memory_time
from wrightjax.diffusion._fields.sources import Drive, Term, past_changes
from wrightjax.diffusion._laplace.memory import NO_MEMORY, Memory, is_memory
from wrightjax.diffusion._time.integrals import has_nan, warn_of_nan

_TOLERANCE_DOUBLE, _TOLERANCE_SINGLE = 1e-10, 1e-3


class Failure(enum.IntEnum):
    """Why the solution at one time is NaN. Of several causes, the first is given."""

    NONE, TIME, ORDER, MEDIUM, OPERATOR, RATE, FIELD, ROUGH_SOURCE = range(8)
    TERMS, DRIFT, SPECTRUM, FRONT, ROUNDING, RESPONSE, MEMORY, GROWTH = range(8, 16)
    STEPS, BLOW_UP, NEWTON = range(16, 19)


_EXPLANATIONS = {
    Failure.TIME: "t must be finite and at least 0.",
    Failure.ORDER: "alpha must be above 0 and at most 2.",
    Failure.MEDIUM: "D and a wall's transfer must be at least 0, and so must inner. "
    "spacing must be above 0, space_order in (0, 2], and the medium finite.",
    Failure.OPERATOR: "The operator must be linear and finite, and a bound finite and at least 0. "
    "Give a constant term as the source.",
    Failure.RATE: "initial_rate must be 0 unless alpha > 1.",
    Failure.FIELD: "The initial field, a source or a wall's value is not finite.",
    Failure.ROUGH_SOURCE: "The g of a Varying has a jump, a kink or too many periods. Write it as "
    "a sum of smooth parts that begin at different times, and add their solutions.",
    Failure.TERMS: "The series is too short for so long a time. max_terms={terms} would do.",
    Failure.DRIFT: "The drift makes the terms of the series grow. Take a shorter time, or a box "
    "with a lower Peclet number.",
    Failure.SPECTRUM: "The operator has an eigenvalue that is above the bound, negative or "
    "complex, or it is far from symmetric. Raise the bound, or leave it to be estimated.",
    Failure.FRONT: "A sharp front is crossing the line. Take a later time, a shorter line or a "
    "larger D; for a uniform column, use breakthrough.",
    Failure.ROUNDING: "Rounding errors are above the tolerance. Use float64 or a coarser grid; if "
    "a decay is negative, take a shorter time.",
    Failure.STEPS: "The steps are too few for the tolerance. Double steps, or raise tolerance.",
    Failure.BLOW_UP: "The solution grew until a step could not be solved, and so may blow up. "
    "If it should stay finite, double steps.",
    Failure.NEWTON: "Newton's method did not converge on a step. Double steps, and check that the "
    "reaction is smooth and finite, and that the solution does not blow up.",
    Failure.MEMORY: NO_MEMORY,
    Failure.GROWTH: "With a Memory, no decay may be negative.",
    Failure.RESPONSE: "A mode overflows, or oscillates too fast for this precision or for the "
    "integral over a Varying. Take a shorter time, a coarser grid or float64.",
}


class Solution(NamedTuple):
    """What a method returns, by time."""

    u: Array
    failure: Array
    terms: Array  # a `max_terms` that would do, if that has failed


def tolerance_for(x: Array) -> float:
    """Return the error that a solution may have in this precision, as a share of its size."""
    return _TOLERANCE_DOUBLE if is_double(x) else _TOLERANCE_SINGLE


def _amplitude(operator: Callable[[Array], Array], term: Term, t: Array, alpha: Array) -> Array:
    """Return how large a term's solution is, unless it happens to pass through 0 at t.

    The field acts like a mode of the rate |A field| / |field|. For a wall, that gives its value.
    """
    size = abs(term.field).max()
    if term.kind == "initial":
        return size
    rate = abs(operator(term.field / jnp.where(size > 0, size, 1))).max()
    steady = 1 / rate if term.kind == "source" else rate ** (-1 / alpha)
    peak = 1 if term.history is None else abs(term.history).max(axis=1)
    return size * peak * jnp.minimum(factor_of(term, t, alpha), steady)


def judged(
    operator: Callable[[Array], Array],
    terms: list[Term],
    t: Array,
    alpha: Array,
    found: Solution,
    error: Array,
) -> Solution:
    """Put NaN, and keep the failure, where the error is too large for the size of the solution."""
    operator, terms, t, alpha, u = lax.stop_gradient((operator, terms, t, alpha, found.u))
    sizes = [_amplitude(operator, term, t, alpha) for term in terms]
    size = functools.reduce(jnp.maximum, sizes, abs(u).max(axis=range(1, u.ndim)))
    is_right = (error <= tolerance_for(t) * size) & (size < jnp.inf)
    u = nan_unless(is_right.reshape(-1, *[1] * (u.ndim - 1)), found.u)
    return found._replace(u=u, failure=jnp.where(is_right, Failure.NONE, found.failure))


def _one_or_nan(valid: Array, like: Array) -> Array:
    return jnp.where(valid, 1, jnp.nan).astype(like.dtype)


def _terms(drive: Drive, alpha: Array) -> list[Term]:
    """Return the terms in one shape, with the constant sources as one."""
    terms, steady = (
        [Term("initial", drive.initial)],
        [x.field for x in drive.source if x.history is None],
    )
    if drive.initial_rate is not None:
        terms.append(Term("rate", chain(_one_or_nan(alpha > 1, alpha), drive.initial_rate)))
    terms += [Term("source", functools.reduce(jnp.add, steady))] if steady else []
    terms += [x for x in drive.source if x.history is not None]
    zero = functools.reduce(jnp.add, [jnp.zeros_like(x.field) for x in terms])
    return [dataclasses.replace(x, field=x.field + zero) for x in terms]


@jax.jit
@lenient_promotion()
def _screened(drive: Drive, failure: Array) -> tuple[list[Term], Array, Array, Array, Array]:
    """Return the terms, harmless t and alpha, and by time what is wrong and whether to mask it.

    A fault of a field is not masked, so that the mask does not spoil the linearity in the fields.
    """
    t, alpha, rate = drive.t.ravel(), drive.alpha, drive.initial_rate
    swings = [past_changes(x.history)[1].sum(axis=1) for x in drive.source if x.history is not None]
    outside = {
        Failure.TIME: ~((t >= 0) & (t < jnp.inf)),
        Failure.ORDER: ~((alpha > 0) & (alpha <= 2)),
        Failure.ROUGH_SOURCE: ~(sum(map(abs, swings), 0 * alpha) <= 1),
    }
    for cause, where in outside.items():
        failure = jnp.where(where & (failure == Failure.NONE), cause, failure)
    valid, alpha = failure == Failure.NONE, jnp.where(outside[Failure.ORDER], 1, alpha)
    terms = _terms(drive, alpha)
    is_finite = jnp.stack([jnp.isfinite(x.field).all() for x in terms]).all()
    of_fields = jnp.where(is_finite, Failure.NONE, Failure.FIELD)
    if rate is not None:
        of_fields = jnp.where((alpha <= 1) & (rate != 0).any(), Failure.RATE, of_fields)
    return terms, jnp.where(valid, t, 0), alpha, jnp.where(valid, of_fields, failure), valid


@lenient_promotion()
def _screened_with_memory(
    drive: Drive, failure: Array
) -> tuple[list[Term], Array, Array, Array, Array]:
    """Like `_screened`, but the terms carry the memory, and t is its `memory_time`."""
    memory, one = drive.alpha, jnp.ones((), drive.t.dtype)
    failure = jnp.where(is_memory(memory, drive.t.ravel()), failure, Failure.MEMORY)
    terms, t, alpha, failure, valid = _screened(drive._replace(alpha=one), failure)
    times = jnp.where(t > 0, t, 1)
    terms = [dataclasses.replace(x, memory=memory, times=times) for x in terms]
    return terms, jnp.where(t > 0, memory_time(memory, times), 0), alpha, failure, valid


@functools.partial(jax.jit, static_argnums=0)
@lenient_promotion()
def _masked(shape: tuple[int, ...], found: Solution, failure: Array, valid: Array) -> Solution:
    mask = _one_or_nan(valid, found.u).reshape(-1, *[1] * (found.u.ndim - 1))
    u = (chain(mask, found.u) + (mask - 1)).reshape(shape + found.u.shape[1:])
    return Solution(u, jnp.where(failure == Failure.NONE, found.failure, failure), found.terms)


def on_domain(
    method: Callable[[list[Term], Array, Array], Solution],
    drive: Drive,
    failure: Array,
    only_decays: bool | None,
) -> Solution:
    """Return method(terms, t, alpha) where those are valid, and the operator has no `failure`."""
    if not (drive.t.size and drive.initial.size):
        u = jnp.zeros(drive.t.shape + drive.initial.shape, drive.t.dtype)
        return Solution(u, failure, failure)
    screened = _screened_with_memory if isinstance(drive.alpha, Memory) else _screened
    terms, t, alpha, failure, valid = screened(drive, failure)
    terms = [dataclasses.replace(x, only_decays=bool(only_decays)) for x in terms]
    return _masked(drive.t.shape, method(terms, t, alpha), failure, valid)


def explained(function: str, solution: Solution) -> Array:
    """Return u. If it is known and has a NaN, warn of the causes."""
    if has_nan(solution.u):
        failures, terms = (np.asarray(known_value(x)) for x in solution[1:])
        causes = np.unique(failures[failures != Failure.NONE]).tolist() or [Failure.RESPONSE]
        words = " ".join(_EXPLANATIONS[cause] for cause in causes)
        most = np.max(terms, where=failures == Failure.TERMS, initial=1)
        warn_of_nan(function, words.format(terms=2 ** int(np.ceil(np.log2(min(most, 2.0**62))))))
    return solution.u
