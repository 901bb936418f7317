"""Fractional solutions as averages of classical ones over a random time."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax, nn
from jax.scipy.special import erfc
from jax.typing import ArrayLike

from wrightjax._backend import aligned, nan_unless
from wrightjax._mathematics import horner, is_double, sum_over_nodes
from wrightjax._wright import decaying_W, floats, public

# The trapezoidal rule in q, with log s falling by _WIDTH * _STEP a node away from the peak of M.
# That spacing resolves a front of relative width 0.045, which is this Peclet number, to 1e-9.
_NODES, _STEP, _WIDTH = 1024, 0.125, 0.3
MAX_PECLET = 1000.0
_FALL = 100.0  # the first node is where log M has fallen by this much
# Nearer than this to alpha = 1, M is too sharp for floats, and the result is linear in alpha.
_GAP_DOUBLE, _GAP_SINGLE = 1e-6, 3e-3
# The series of q exp(q**2) erfc(q) in 1 / q**2, which has 13 digits from q = _ASYMPTOTIC.
_ASYMPTOTIC = 8.0
_SCALED_ERFC = [math.prod(0.5 - k for k in range(1, n + 1)) / math.sqrt(math.pi) for n in range(12)]


@jax.jit
def _random_times(alpha: Array) -> tuple[Array, Array]:
    """Return nodes s and weights that average against M_alpha(s), along a new first axis.

    Going down from the right tail, the nodes step through the peak in proportion to its width
    1 - alpha, then spread geometrically to an even spacing in log s, then run off to 0.
    """
    q = _STEP * jnp.arange(_NODES, dtype=alpha.dtype).reshape(-1, *[1] * alpha.ndim)
    order = lax.stop_gradient(alpha)[None]
    gap = 1 - order
    fine = gap / (1 + 4 * gap)
    first = gap * jnp.log(_FALL / gap) - order * jnp.log(order)
    turn = q - jnp.log(_WIDTH / fine) - 6
    run_off = jnp.exp(q - _STEP * _NODES + 3.5)
    s = jnp.exp(first - fine * q - (_WIDTH - fine) * nn.softplus(turn) - run_off)
    weights = (
        decaying_W(-alpha[None], 1 - alpha[None], -s)
        * s
        * (fine + (_WIDTH - fine) * nn.sigmoid(turn) + run_off)
    )
    # M has unit mass. Dividing by the sum removes the rounding of the nodes inside a sharp peak.
    return s, weights / weights.sum(axis=0, keepdims=True)


def subordinate(f: Callable[[Array], Array], t: ArrayLike, alpha: ArrayLike) -> Array:
    """Turn the classical solution f(t) into the fractional one, for 0 < alpha <= 1.

    The result is the integral over tau > 0 of f(tau) t**-alpha M_alpha(tau / t**alpha).

    Args:
        f: a JAX function of time. It receives arrays of the broadcast shape of t and alpha, and
            may return any shape that those broadcast to. It should be smooth on the scale of 5%
            of its argument, and no more singular at 0 than tau**-0.6.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.subordinate(lambda tau: tau, 1.0, 0.5):.5f}")  # 1 / Gamma(3/2)
        1.12838
    """
    if not callable(f):
        raise TypeError(f"subordinate: f must be a function of time, not {type(f).__name__}.")
    t, alpha = floats("subordinate", t=t, alpha=alpha)
    least = _GAP_DOUBLE if is_double(t) else _GAP_SINGLE
    nearly_classical = alpha > 1 - least
    order = jnp.where(nearly_classical, 1 - least, alpha)
    share = jnp.where(nearly_classical, (1 - alpha) / (1 - order), 1)
    rule = _random_times(order)
    with jax.numpy_rank_promotion("allow"):
        ordinary = (t > 0) & (t < jnp.inf)
        scale = jnp.where(ordinary, jnp.where(ordinary, t, 1) ** alpha, lax.stop_gradient(t))
        centre = jnp.asarray(f(scale))
        like = aligned(centre, scale)[0] * jnp.ones((), jnp.result_type(centre, float))
        mean = sum_over_nodes(lambda s, weight: weight * f(scale * s), rule, like)
        value = jnp.where(nearly_classical, centre + share * (mean - centre), mean)
        return nan_unless((alpha > 0) & (alpha <= 1) & (t >= 0), value)


def _classical_step(x: Array, tau: Array, v: Array, D: Array) -> Array:
    """Return the solution of Ogata and Banks, with its second term kept in range."""
    spread = 2 * jnp.sqrt(D) * jnp.sqrt(tau)
    ahead, behind = (x - v * tau) / spread, (x + v * tau) / spread
    # Downstream of the mirror source, exp(v x / D) erfc(behind) is a huge times a tiny number.
    large = behind > _ASYMPTOTIC
    inverse = 1 / jnp.where(large, behind, _ASYMPTOTIC)
    tail = inverse * horner(inverse**2, _SCALED_ERFC) * jnp.exp(-(jnp.clip(ahead, -30, 30) ** 2))
    direct = jnp.exp(jnp.where(large, 0, v * x / D)) * erfc(jnp.clip(behind, -30, _ASYMPTOTIC + 1))
    return (erfc(jnp.clip(ahead, -30, 30)) + jnp.where(large, tail, direct)) / 2


@public()
def breakthrough(
    x: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike,
    v: ArrayLike,
    D: ArrayLike,
    *,
    pulse: ArrayLike | None = None,
) -> Array:
    """The concentration under D_t**alpha c = D c_xx - v c_x on x >= 0, for 0 < alpha <= 1.

    The inlet x = 0 is held at 1 from t = 0, for ever or for the time `pulse`. The step has the
    Laplace transform exp(x (v - sqrt(v**2 + 4 D s**alpha)) / (2 D)) / s. The error is absolute,
    and within 1e-9. For alpha < 1, a front with v x / D above 1000 is too sharp, and gives NaN.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.breakthrough(1, 1, 1, 0, 0.25):.5f}")  # erfc(1)
        0.15730
    """
    x, t, alpha, v, D, length = floats(
        "breakthrough", x=x, t=t, alpha=alpha, v=v, D=D, pulse=1.0 if pulse is None else pulse
    )
    x, t, v, D, length, order = aligned(x, t, v, D, length, alpha)
    times = t[None] if pulse is None else jnp.stack([t, jnp.where(t > length, t - length, -1)])
    valid = (x >= 0) & (t >= 0) & (D > 0) & (length > 0)
    valid &= (v * x <= MAX_PECLET * D) | (order == 1) | jnp.isinf(x)
    x, v, D = x[None], v[None], D[None]
    running, far = (times > 0) & (times < jnp.inf), jnp.isinf(x)
    near = jnp.where(far, 0, x)
    steps = subordinate(
        lambda tau: _classical_step(near, tau, v, D), jnp.where(running, times, 1), alpha
    )
    settled = jnp.exp(jnp.minimum(v, 0) * near / D)
    limit = jnp.where(times > 0, settled, ((x == 0) & (times == 0)).astype(x.dtype))
    steps = nan_unless(~jnp.isnan(steps), jnp.where(far, 0, jnp.where(running, steps, limit)))
    return nan_unless(valid, steps[0] if pulse is None else steps[0] - steps[1])
