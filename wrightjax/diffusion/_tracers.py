"""Tracer curves: advection and dispersion on x >= 0, with fractional retention."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._wright import broadcast_floats, public
from wrightjax.diffusion._inversion import Transport, density, distribution


def _transport(
    name: str, capacity: ArrayLike | None, **given: ArrayLike
) -> tuple[Transport, Array, Array]:
    """Return the problem, where it is valid, and any last argument."""
    beta, x, t, alpha, v, D, *last = broadcast_floats(
        name, capacity=1.0 if capacity is None else capacity, **given
    )
    valid = (x >= 0) & (t >= 0) & (alpha > 0) & (alpha <= 1) & (D >= 0) & (beta >= 0)
    valid &= jnp.isfinite(v) & jnp.isfinite(D) & jnp.isfinite(beta)
    linear = jnp.zeros_like(x) + (capacity is not None) * 1.0
    return Transport(x, t, alpha, v, D, linear, beta), valid, (last or [t])[0]


def _ordinary(p: Transport) -> tuple[Transport, Array, Array]:
    """Put stand-ins where the curve is a limit. Also return where it is not, and F(0)."""
    moves = (p.x < jnp.inf) & ((p.D > 0) | (p.v > 0))
    running, upstream = moves & (p.t > 0) & (p.t < jnp.inf), moves & (p.v < 0)
    x, D = jnp.where(moves, p.x, 0), jnp.where(moves, p.D, 1)
    mass = jnp.exp(jnp.where(upstream, p.v, 0) * x / jnp.where(upstream, D, 1))
    safe = p._replace(x=x, t=jnp.where(running, p.t, 1), D=D)
    return safe, running, jnp.where(moves | (p.x == 0), mass, 0)


@public()
def slug(
    x: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike,
    v: ArrayLike,
    D: ArrayLike,
    *,
    capacity: ArrayLike | None = None,
) -> Array:
    """The response at x to a unit instantaneous injection: the t-derivative of `breakthrough`.

    Its Laplace transform is exp(-2 x psi / (v + sqrt(v**2 + 4 D psi))), for 0 < alpha <= 1 and
    D >= 0. The relative error is within 1e-7 from the front to the far tail. Where the response is
    a spike, as at x = 0, or at D = 0 and alpha = 1, the result is 0.

    Args:
        capacity: beta >= 0, for the mobile-immobile model c_t + beta D_t**alpha c = D c_xx - v c_x,
            where psi = s + beta s**alpha. Without it, psi = s**alpha.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.slug(1, 1, 0.5, 1, 0):.5f}")  # exp(-1/4) / sqrt(4 pi)
        0.21970
    """
    p, valid, _ = _transport("slug", capacity, x=x, t=t, alpha=alpha, v=v, D=D)
    safe, running, mass = _ordinary(p)
    return nan_unless(valid, jnp.where(running, mass * density(safe), 0))


@public()
def breakthrough(
    x: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike,
    v: ArrayLike,
    D: ArrayLike,
    *,
    pulse: ArrayLike | None = None,
    capacity: ArrayLike | None = None,
) -> Array:
    """The concentration under D_t**alpha c = D c_xx - v c_x on x >= 0, for 0 < alpha <= 1.

    The inlet x = 0 is held at 1 from t = 0, for ever or for the time `pulse`. The step has the
    Laplace transform of `slug` over s. See there for `capacity`, the ranges and the accuracy.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.breakthrough(1, 1, 1, 0, 0.25):.5f}")  # erfc(1)
        0.15730
    """
    p, valid, length = _transport(
        "breakthrough",
        capacity,
        x=x,
        t=t,
        alpha=alpha,
        v=v,
        D=D,
        pulse=1.0 if pulse is None else pulse,
    )
    times = [p.t] if pulse is None else [p.t, jnp.where(p.t > length, p.t - length, -1)]
    p = Transport(*(jnp.stack([field] * len(times)) for field in p))._replace(t=jnp.stack(times))
    safe, running, mass = _ordinary(p)
    settled = ((p.t > 0) | ((p.x == 0) & (p.t == 0))).astype(mass.dtype)
    risen, rest = distribution(safe)
    risen, rest = jnp.where(running, risen, settled), jnp.where(running, rest, 1 - settled)
    if pulse is None:
        return nan_unless(valid, mass[0] * risen[0])
    between = jnp.where(rest[1] < 0.5, rest[1] - rest[0], risen[0] - risen[1])
    return nan_unless(valid & (length > 0), mass[0] * between)
