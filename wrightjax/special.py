"""Special functions that are values of W, and so differentiable in their order too."""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._wright import W, broadcast_floats, compiled, log_W, nan_unless

__all__ = ["airy_ai", "bessel_i", "bessel_j", "gaussian_derivative", "log_bessel_i"]


def _parity(n: Array) -> Array:
    return 1 - 2 * lax.stop_gradient(n % 2)


def _with_mirror_image(
    mirrored: Array, order: Array, x: Array, image: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Stack two evaluations: the function's own, and at its `image` under a symmetry.

    At an integer order a large part of the function vanishes. Where `mirrored`, the image gives
    the value and the x-derivatives, but only the function itself has the derivative in the order.
    """
    orders = [order, jnp.where(mirrored, lax.stop_gradient(image[0]), 0)]
    points = [jnp.where(mirrored, lax.stop_gradient(x), x), jnp.where(mirrored, image[1], -1)]
    return jnp.stack(orders), jnp.stack(points)


def _combined(mirrored: Array, own: Array, image: Array) -> Array:
    slope_only = jnp.where(jnp.isfinite(own), own - lax.stop_gradient(own), 0)
    return jnp.where(mirrored, image + slope_only, own)


def _log_bessel(nu: Array, x: Array, kind: int) -> tuple[Array, Array]:
    """Return the logarithm and sign of (|x| / 2)**nu W(1, nu + 1, kind x**2 / 4), for x != 0."""
    z = kind * (x / 2) ** 2
    log, sign = log_W(1, nu + 1, z, return_sign=True)
    log += nu * jnp.log(abs(x) / 2)
    if kind > 0:  # where z overflows, log I is x to rounding
        return jnp.where(jnp.isinf(z) & ~jnp.isnan(nu), abs(x), log), sign
    return nan_unless(jnp.isfinite(z), log), sign


def _bessel_at_zero(nu: Array, x: Array, kind: int) -> Array:
    """Return the value at x = 0, with the leading powers of x that make its derivatives right."""
    n, pole = abs(nu), (nu < 0) & (nu != jnp.round(nu))
    leading = jnp.where(n == 0, 1 + kind * x * x / 4, jnp.where(n == 2, x * x / 8, 0))
    leading = jnp.where(n == 1, jnp.where(nu < 0, kind * x, x) / 2, leading)
    return nan_unless(~jnp.isnan(nu), jnp.where(pole, -_parity(jnp.floor(nu)) * jnp.inf, leading))


def _bessel(nu: Array, x: Array, kind: int) -> Array:
    integer = nu == jnp.round(nu)
    mirrored = integer & (nu < 0)
    ordinary = (x != 0) & ~jnp.isinf(x)
    safe = jnp.where(ordinary, x, 1)
    log, sign = _log_bessel(*_with_mirror_image(mirrored, nu, safe, (-nu, safe)), kind)
    own, image = sign * jnp.exp(log)
    value = _combined(mirrored, own, image * _parity(nu) if kind < 0 else image)
    limit = jnp.where(
        x == 0, _bessel_at_zero(nu, jnp.where(x == 0, x, 0), kind), jnp.inf if kind > 0 else 0
    )
    value = jnp.where(ordinary, value, nan_unless(~jnp.isnan(nu), limit))
    return nan_unless((x >= 0) | integer, value * jnp.where(x < 0, _parity(nu), 1))


@compiled
def bessel_j(nu: ArrayLike, x: ArrayLike) -> Array:
    """The Bessel function J_nu(x) = (x / 2)**nu W(1, nu + 1, -x**2 / 4), for real order.

    As in SciPy, negative x gives NaN unless the order is an integer.

    Examples:
        >>> from wrightjax import special
        >>> print(f"{special.bessel_j(0, 1):.5f}")
        0.76520
    """
    nu, x = broadcast_floats("bessel_j", nu=nu, x=x)
    return _bessel(nu, x, -1)


@compiled
def bessel_i(nu: ArrayLike, x: ArrayLike) -> Array:
    """The modified Bessel function I_nu(x) = (x / 2)**nu W(1, nu + 1, x**2 / 4), for real order.

    As in SciPy, negative x gives NaN unless the order is an integer.
    """
    nu, x = broadcast_floats("bessel_i", nu=nu, x=x)
    return _bessel(nu, x, 1)


@compiled
def log_bessel_i(nu: ArrayLike, x: ArrayLike) -> Array:
    """The logarithm of `bessel_i`, finite beyond the float range, and NaN where I is negative."""
    nu, x = broadcast_floats("log_bessel_i", nu=nu, x=x)
    integer = nu == jnp.round(nu)
    mirrored = integer & (nu < 0)
    safe = jnp.where(x == 0, 1, x)
    (own, image), (sign, _) = _log_bessel(*_with_mirror_image(mirrored, nu, safe, (-nu, safe)), 1)
    # The slope in the order is that of I itself, over the true value of I.
    ratio = sign * jnp.exp(jnp.where(mirrored, own - lax.stop_gradient(image), 0))
    log = jnp.where(mirrored, _combined(mirrored, ratio, image), own)
    at_zero = _bessel_at_zero(nu, jnp.where(x == 0, x, 0), 1)
    log_at_zero = jnp.where(
        at_zero == 0, -jnp.inf, jnp.log(jnp.where((x == 0) & (at_zero != 0), at_zero, 1))
    )
    positive = ((x >= 0) | (nu % 2 == 0)) & (mirrored | (sign >= 0) | (x == 0))
    return nan_unless(positive, jnp.where(x == 0, log_at_zero, log))


@compiled
def airy_ai(x: ArrayLike) -> Array:
    """The Airy function Ai(x) = 3**(-2/3) M_{1/3}(3**(1/3) x), for real x.

    For x < -1 it uses the same function written with a = 1, because 1/3 is not a float and the
    phase of the oscillation depends on it.
    """
    (x,) = broadcast_floats("airy_ai", x=x)
    left, infinite = x < -1, jnp.isinf(x)
    x = jnp.where(infinite, 0, x)
    cube = jnp.where(left, x, 0) ** 3 / 9
    one = jnp.ones_like(x)
    first, second = W(
        jnp.stack([jnp.where(left, one, -1 / 3), one]),
        jnp.stack([one * (2 / 3), one * (4 / 3)]),
        jnp.stack([jnp.where(left, cube, -math.cbrt(3) * x), cube]),
    )
    value = 3 ** (-2 / 3) * first - jnp.where(left, 3 ** (-4 / 3) * x * second, 0)
    return jnp.where(infinite, 0, nan_unless(jnp.isfinite(cube), value))


@compiled
def gaussian_derivative(n: ArrayLike, x: ArrayLike) -> Array:
    """The n-th derivative of exp(-x**2 / 4) / sqrt(pi), which is W(-1/2, (1 - n) / 2, x).

    A fractional n is the Liouville derivative from -infinity, and a negative n an integral.
    For n = 0, 1, 2, ... both tails keep their relative accuracy.
    """
    n, x = broadcast_floats("gaussian_derivative", n=n, x=x)
    mirrored = (n == jnp.round(n)) & (n >= 0) & (x > 0)
    orders, points = _with_mirror_image(mirrored, n, x, (n, -x))
    own, image = W(-0.5, (1 - orders) / 2, points)
    return _combined(mirrored, own, _parity(n) * image)
