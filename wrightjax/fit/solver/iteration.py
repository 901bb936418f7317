"""The Levenberg-Marquardt iteration within bounds (Marquardt, J. SIAM 11, 1963).

It has no branches and evaluates no model. Its caller evaluates each trial, and then calls `updated`
and `next_step`: a single fit does so with NumPy arrays, and a batch under `vmap`. `xp` is the
module of the arrays. A batch's matrices have a few rows, and are inverted by arithmetic that `vmap`
fuses on any platform. A single fit's are `Arrow` matrices, since it may have groups.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from wrightjax.fit._compiled import in_float64
from wrightjax.fit.solver.blocks import Arrow

_FEW_ROWS = 10


def inverse(xp: Any, information: Any) -> Any:
    """Invert small positive matrices by Gauss-Jordan steps, which `vmap` turns into plain sums.

    A ridge of the size of rounding keeps a singular matrix's inverse finite.
    """
    diagonal = xp.diagonal(information, axis1=-2, axis2=-1)
    identity = np.eye(diagonal.shape[-1], dtype=information.dtype)
    scales = xp.where(diagonal > 0, diagonal, 1) ** -0.5
    of_rows, of_columns = scales[..., None], scales[..., None, :]
    matrix = information * of_columns * of_rows + ridge(information) * identity
    for n, unit in enumerate(identity):
        row = xp.where(unit > 0, 1, matrix[..., n, :]) / matrix[..., n, n, None]
        column = xp.where(unit > 0, -1, matrix[..., n])
        matrix = matrix * np.outer(1 - unit, 1 - unit) - column[..., None] * row[..., None, :]
    return matrix * of_columns * of_rows


def ridge(like: Array) -> float:
    """Return what `inverse` adds to a diagonal of ones."""
    return float(jnp.finfo(like.dtype).eps) ** 0.8


def solve_positive(matrix: Array, vector: Array) -> Array:
    """Solve a positive system by elimination, which needs no pivots and so no library call."""
    if len(vector) > _FEW_ROWS:
        return jnp.linalg.solve(matrix, vector)
    rows = jnp.column_stack([matrix, vector])
    for n, unit in enumerate(jnp.eye(len(vector), dtype=bool)):
        row = rows[n] / rows[n, n]
        rows = jnp.where(unit[:, None], row[None], rows - rows[:, n, None] * row[None])
    return rows[:, -1]


_LONGEST_STEP = 1.5
# The damping starts at the first value. It eases after a step that gains half of what it promised,
# and else stiffens, by more if the step gained nothing. Beyond `STALLED`, rounding has won.
FIRST_DAMPING, _LEAST_DAMPING, STALLED = 1e-3, 1e-12, 1e6
_EASE, _STIFFEN, _STIFFEN_MORE = 1 / 5, 4, 10
# Within `_NEAR` times the distance that is sought, a step that fails has met the model's own
# rounding. Wherever the steps end, they have converged within `_CLOSE_ENOUGH` standard errors.
_NEAR, _NEAREST, _CLOSE_ENOUGH = 100, 0.055, 1e-2
_NEAR_ROUNDING = 30  # times the gain that rounding hides
_SHORT, _SHORT_ENOUGH = 1e-11, 1e-8  # lengths of a step, which decide where there is no noise
_FLAT_STEPS, _FLAT_GAIN = 12, 1e-2  # so many steps that gain so little are on a flat floor


class Tolerance(NamedTuple):
    """When to stop."""

    steps: int
    closeness: float  # to the minimum, in standard errors
    precision: Any  # the change of cost that a move by one standard error brings
    rounding: Any = 0.0  # twice the gain that rounding hides

    def negligible(self, xp: Any) -> Any:
        """Return twice the gain that is too small to matter."""
        return xp.maximum(self.closeness**2 * self.precision, self.rounding)


class Iteration(NamedTuple):
    """The state between two steps."""

    best: Any  # a tuple of arrays, with the `cost`, `gradient` and `information` among them
    damping: Any
    costs: Any  # the best cost after each of the latest steps
    steps: Any


class Step(NamedTuple):
    """The next trial, and whether it is needed."""

    theta: Any
    promised: Any  # the gain in cost that it should bring
    held: Any  # the coordinates that are fixed, or that the gradient presses against a bound
    is_near: Any
    has_ended: Any
    has_converged: Any


def started(xp: Any, nowhere: Any, damping: float = FIRST_DAMPING) -> Iteration:
    """Return the state before any evaluation, given a point whose cost is infinite."""
    costs = xp.full(_FLAT_STEPS + 1, nowhere.cost)
    return Iteration(nowhere, xp.asarray(damping, costs.dtype), costs, xp.zeros((), "int32"))


def updated(xp: Any, state: Iteration, tried: Any, promised: Any) -> Iteration:
    """Keep a trial if it is better, and adapt the damping. A cost that is not finite is inf."""
    gain = state.best.cost - tried.cost
    best = jax.tree.map(lambda new, old: xp.where(gain > 0, new, old), tried, state.best)
    as_promised = (gain > promised / 2) & (promised > 0)
    factor = xp.where(as_promised, _EASE, xp.where(gain > 0, _STIFFEN, _STIFFEN_MORE))
    least = xp.where(gain > promised / 10, _LEAST_DAMPING, FIRST_DAMPING)
    damping = xp.where(state.steps == 0, state.damping, xp.maximum(state.damping * factor, least))
    return Iteration(best, damping, xp.append(state.costs[1:], best.cost), state.steps + 1)


def _scale_by_information() -> optax.GradientTransformationExtraArgs:
    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Any, Any]:
        own = jnp.diag(extra["information"])
        ridge = extra["damping"] * own + 1e-14 * own.sum() + (own == 0).astype(own.dtype)
        return solve_positive(extra["information"] + jnp.diag(ridge), gradient), state

    return optax.GradientTransformationExtraArgs(lambda _: optax.EmptyState(), update)


_OPTIMISER = optax.chain(
    _scale_by_information(), optax.clip_by_global_norm(_LONGEST_STEP), optax.scale(-1)
)


@jax.jit
def _damped(theta: Array, gradient: Array, information: Array, damping: Array, *box: Array) -> Any:
    updates, _ = _OPTIMISER.update(
        gradient, _OPTIMISER.init(theta), information=information, damping=damping
    )
    return optax.projections.projection_box(optax.apply_updates(theta, updates), *box)


_damped_in_each_group = jax.jit(jax.vmap(_damped, (0, 0, 0, None, 0, 0)))


def _damped_with_groups(
    theta: np.ndarray, gradient: np.ndarray, information: Arrow, damping: Any, *box: np.ndarray
) -> np.ndarray:
    """The shared parameters step first, knowing how the groups will follow. Then those do."""
    (shared, own), schur, edges, blocks = information
    reduced = gradient
    if own.size:
        damped = blocks * (1 + damping * np.eye(own.shape[1]))
        schur, directions = information.eliminated(_pseudoinverse(damped))
        reduced = gradient @ directions
    trial = theta.copy()
    if shared.size:
        bounds = (x[shared] for x in box)
        trial[shared] = in_float64(_damped, theta[shared], reduced, schur, damping, *bounds)
    if own.size:
        left, bounds = gradient[own] + edges @ (trial - theta)[shared], (x[own] for x in box)
        trial[own] = in_float64(_damped_in_each_group, theta[own], left, blocks, damping, *bounds)
    return trial


def _pseudoinverse(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(matrices, 1e-13, hermitian=True) if matrices.size else matrices


def _holding(xp: Any, point: Any, held: Any) -> tuple[Any, Any]:
    """Return the gradient and the information, with some coordinates held."""
    gradient = xp.where(held, 0, point.gradient)
    if xp is np:
        return gradient, point.information.scaled(~held)
    return gradient, xp.where(held | held[:, None], 0, point.information)


def damped_step(xp: Any, point: Any, theta: Any, held: Any, damping: Any, *box: Any) -> Any:
    """Return the coordinates after one step, within the lower and the upper bounds."""
    step = _damped_with_groups if xp is np else _damped
    return step(theta, *_holding(xp, point, held), damping, *box)


def _newton(xp: Any, point: Any, held: Any) -> tuple[Any, Any]:
    """Return minus the step to the minimum, and twice the gain that it promises."""
    gradient, information = _holding(xp, point, held)
    if xp is np:
        own, inverses = information.layout.own, _pseudoinverse(information.blocks)
        schur, directions = information.eliminated(inverses)
        step = directions @ np.linalg.lstsq(schur, gradient @ directions, rcond=1e-13)[0]
        step[own] += np.sum(inverses * gradient[own][:, None], axis=-1)
    else:
        step = jnp.sum(inverse(jnp, information) * gradient, axis=-1)
    return step, abs(xp.sum(step * gradient))


def _convergence(
    xp: Any, state: Iteration, newton: Any, gain: Any, tolerance: Tolerance
) -> tuple[Any, Any, Any]:
    """Tell whether the minimum is near, whether the steps end here, and whether they converged."""
    steps, closeness, precision, rounding = tolerance
    length, near = abs(newton).max(), min(_NEAR * closeness, _NEAREST)
    is_close = (gain <= tolerance.negligible(xp)) | (length < _SHORT)
    is_near = gain <= xp.maximum(near**2 * precision, _NEAR_ROUNDING * rounding)
    is_near |= length < _SHORT_ENOUGH
    lately, has_failed = state.costs[0] - state.costs[-1], state.costs[-1] == state.costs[-2]
    flat_gain = min(_NEAR * near**2, _FLAT_GAIN) * xp.minimum(precision, 1)
    is_flat, is_finite = (lately > 0) & (lately < flat_gain), xp.isfinite(state.best.cost)
    is_lost = (state.damping > STALLED) | (state.steps > steps) | ~is_finite
    has_converged = is_near | is_flat | (gain < _CLOSE_ENOUGH**2 * precision)
    has_ended = is_close | is_flat | (is_near & has_failed) | is_lost
    return is_near, has_ended, has_converged & is_finite


def next_step(
    xp: Any, state: Iteration, theta: Any, fixed: Any, tolerance: Tolerance, *box: Any
) -> Step:
    """Return the step from the best point, which has the coordinates theta."""
    point, outward = state.best, xp.where(theta <= box[0], 1, xp.where(theta >= box[1], -1, 0))
    held = fixed | (outward * point.gradient > 0)
    newton, gain = _newton(xp, point, held)
    # A step that would leave the bounds goes along them, if there is something to gain there.
    blocked = held | (outward * newton > 0)
    still = xp.where(_newton(xp, point, blocked)[1] > tolerance.negligible(xp), blocked, held)
    trial = damped_step(xp, point, theta, still, state.damping, *box)
    move = trial - theta
    pull = point.information @ move if xp is np else xp.sum(point.information * move, axis=-1)
    promised = -xp.sum(move * (point.gradient + pull / 2))
    return Step(trial, promised, held, *_convergence(xp, state, newton, gain, tolerance))
