"""`evolve`: a user's function as the operator of a series."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import (
    Closure,
    compiled_for,
    largest_across,
    lenient_promotion,
    on_own_mesh,
)
from wrightjax.diffusion._fields.chebyshev import random_like
from wrightjax.diffusion._fields.checks import Failure, Solution, explained, on_domain
from wrightjax.diffusion._fields.implicit import Bounded, LinearPart, NoOperator
from wrightjax.diffusion._fields.reaction import STEPS, Reaction
from wrightjax.diffusion._fields.response import factor_of, response
from wrightjax.diffusion._fields.series import MAX_TERMS, Series, checked_length
from wrightjax.diffusion._fields.sources import (
    Drive,
    Source,
    Term,
    field_function,
    one_number,
    only_decays,
    promoted_together,
)
from wrightjax.diffusion._laplace.memory import Memory

_POWER_STEPS, _MARGIN = 64, 1.2  # of the estimate of a bound, which the steps approach from below


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _Function:
    """The operator of a function, of which nothing is known."""

    closure: Closure
    is_symmetric = False

    def __call__(self, v: Array) -> Array:
        return self.closure(v).astype(v.dtype)

    def pull_back(self, v: Array, cotangent: Array) -> tuple[list[Array], Array]:
        in_self, in_v = jax.vjp(_Function.__call__, self, v)[1](cotangent)
        return [x for x in jax.tree.leaves(in_self) if x.dtype != jax.dtypes.float0], in_v


@lenient_promotion()
def _bound(operator: _Function, like: Array, given: Array | None) -> tuple[Array, Array]:
    """Return the bound, by the power method if none is given, and whether the operator fails."""
    operator, probe = lax.stop_gradient(operator), random_like(like)
    image = operator(probe)
    is_linear = abs(operator(-2 * probe) + 2 * image).max() <= 1e-5 * abs(image).max()

    def step(v: Array, _: None) -> tuple[Array, None]:
        return operator(v / jnp.maximum(abs(v).max(), jnp.finfo(v.dtype).tiny)), None

    if given is None:
        # Inside `shard_map`, the operator may join the fields of several devices.
        given = _MARGIN * largest_across(abs(lax.scan(step, image, length=_POWER_STEPS)[0]).max())
    valid = is_linear & (given >= 0) & (given < jnp.inf)
    return jnp.where(valid, given, 0), jnp.where(valid, Failure.NONE, Failure.OPERATOR)


def _without_operator(terms: list[Term], t: Array, alpha: Array) -> Solution:
    """Every cell is a mode of the rate 0."""
    shares = (factor_of(x, t, alpha) * response(x, alpha, 0 * t[:, None])[:, 0] for x in terms)
    u: Any = sum(jnp.tensordot(share, x.field, 0) for share, x in zip(shares, terms, strict=True))
    return Solution(u, jnp.zeros(t.shape, jnp.int32), 0 * t)


@jax.jit
@lenient_promotion()
def _with_no_operator(drive: Drive) -> Solution:
    return on_domain(_without_operator, drive, jnp.int32(Failure.NONE), True)


def _itself(linear: LinearPart, _: Array) -> LinearPart:
    return linear


def _evolved(
    f: Callable[[Array], Array] | None,
    max_terms: int,
    decays: bool | None,
    reaction: Reaction | None,
    drive: Drive,
    bound: Any,
) -> Solution:
    if f is None:
        found, linear = _with_no_operator(drive), cast(LinearPart, NoOperator())
    else:
        operator = _Function(field_function("evolve: operator", f, drive.initial))
        width, failure = compiled_for(_bound, operator)(operator, drive.initial, bound)
        series = Series(operator, 0.0, width, max_terms, Failure.SPECTRUM)
        found, linear = on_domain(series, drive, failure, decays), Bounded(operator, width)
    return reaction.added(_itself, linear, drive, found) if reaction else found


def evolve(
    operator: Callable[[Array], Array] | None,
    initial: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike | Memory,
    *,
    bound: ArrayLike | None = None,
    source: Source | None = None,
    initial_rate: ArrayLike | None = None,
    max_terms: int = MAX_TERMS,
    reaction: Callable[[Array, Array], Array] | None = None,
    steps: int = STEPS,
    tolerance: float | None = None,
) -> Array:
    """Solve D_t**alpha u = -operator(u) + source + reaction(u, t), for 0 < alpha <= 2.

    Without a reaction it takes one step to any time, and the error is within 1e-10, or 1e-3 in
    float32, of the largest of the solution and the initial field. Otherwise the result is NaN, as
    when the bound is too low, and outside `jit` a warning says why.

    It has first derivatives, forward and in reverse, in every argument and in whatever the operator
    closes over. The memory of a gradient does not grow with the number of terms.

    Args:
        operator: a linear JAX function of an array like `initial`, with a real spectrum that is
            not negative: a graph's Laplacian, finite elements, a stencil. Its matrix products are
            taken at the highest precision. With a reaction it may be None.
        t: finite times from 0 on, in any shape.
        alpha: one number, or a `Memory`.
        bound: at least the largest eigenvalue. By default 64 steps of the power method estimate it.
        source: a field, a `Varying`, or a list of those.
        initial_rate: du/dt at t = 0, for alpha > 1. Otherwise it must be 0.
        max_terms: the length of the cosine transform. The operator is applied only as often as the
            values need, which is up to 17 sqrt(bound t**alpha) times. If that is over three
            quarters of `max_terms`, the result is NaN.
        reaction: a smooth JAX function of the whole field and one time, which returns a field. It
            may be stiff, and the result is differentiable in whatever it closes over.
        steps: for a reaction, up to the last time. About a third of them crowd towards t = 0.
        tolerance: for a reaction, the error allowed, as a share of the largest value so far: by
            default 1e-6, or 1e-3 in float32. A solution on fewer steps must agree as closely.

    Returns:
        u, with the shape of t followed by that of `initial`.

    Examples:
        >>> import jax.numpy as jnp
        >>> from wrightjax import diffusion
        >>> laplacian = jnp.array([[0.5, -0.5], [-0.5, 0.5]])
        >>> u = diffusion.evolve(lambda u: laplacian @ u, jnp.array([1.0, -1.0]), 1.0, 0.5)
        >>> print(f"{u[0]:.4f}")  # erfcx(1)
        0.4276
    """
    if not (callable(operator) or (operator is None and reaction is not None)):
        raise TypeError(
            f"evolve: operator must be a function, not {type(operator).__name__}. "
            "For a matrix A, pass lambda u: A @ u."
        )
    drive = Drive.checked("evolve", initial, t, alpha, initial_rate, source)
    with jax.transfer_guard("allow"):
        options = checked_length("evolve", max_terms), only_decays(drive.alpha, 0)
        reacting = Reaction.checked("evolve", reaction, steps, tolerance, drive.t)
        run = on_own_mesh(functools.partial(_evolved, operator, *options, reacting))
        more = {"bound": one_number("evolve", "bound", bound)}
        drive, more = promoted_together("evolve", drive, more, reacting.times if reacting else None)
        return explained("evolve", run(drive, more["bound"]))
