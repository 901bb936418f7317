"""The Wright function and the Mainardi function."""

import math
from typing import Literal, overload

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import aligned, materialised
from wrightjax._mathematics import as_complex, minus_multiple_of_ln2
from wrightjax._wright.arguments import compiled, floats, nan_unless
from wrightjax._wright.derivatives import family
from wrightjax._wright.driver import Request


def _outputs(name: str, logarithmic: bool, a: ArrayLike, b: ArrayLike, z: ArrayLike) -> list[Array]:
    a, b, z = floats(name, may_be_complex=("b", "z"), a=a, b=b, z=z)
    if jnp.iscomplexobj(b) or jnp.iscomplexobj(z):
        b, z = as_complex(b), as_complex(z)
    return family(Request(logarithmic=logarithmic), *aligned(a, b, z))


@compiled
def W(a: ArrayLike, b: ArrayLike, z: ArrayLike) -> Array:
    """The Wright function, the sum over k >= 0 of z**k / (k! Gamma(a k + b)).

    The arguments broadcast, and W is differentiable in each of them to any order.

    Args:
        a: real, above -1. A negative integer is allowed if b is an integer: W is then a
            polynomial, whose derivatives in a and b are NaN.
        b: real or complex.
        z: real or complex. At z = +inf or -inf the result is the limit, or NaN if there is none.

    Returns:
        W(a, b | z); a signed inf on overflow, 0 on underflow, and NaN outside the domain.

    Raises:
        TypeError: if a is complex.

    Examples:
        >>> import wrightjax
        >>> print(f"{wrightjax.W(-0.5, 1, 2):.6f}")  # 1 + erf(1)
        1.842701
    """
    return _outputs("W", False, a, b, z)[0]


@overload
def log_W(
    a: ArrayLike, b: ArrayLike, z: ArrayLike, *, return_sign: Literal[False] = ...
) -> Array: ...
@overload
def log_W(
    a: ArrayLike, b: ArrayLike, z: ArrayLike, *, return_sign: Literal[True]
) -> tuple[Array, Array]: ...
def log_W(
    a: ArrayLike, b: ArrayLike, z: ArrayLike, *, return_sign: bool = False
) -> Array | tuple[Array, Array]:
    """The logarithm of `W`, finite also where W overflows or underflows.

    For real arguments it is NaN where W < 0 and -inf where W = 0. For complex arguments it is the
    principal logarithm of W, with imaginary part in [-pi, pi], so it jumps where W is negative.

    Args:
        a, b, z: as for `W`.
        return_sign: return (log|W|, sign) instead. The sign is W / |W|, or 0 where W = 0.

    Examples:
        >>> import wrightjax
        >>> print(f"{wrightjax.log_W(1, 1, 1e6):.2f}")  # log I_0(2000)
        1995.28
    """
    return _signed_log_W(a, b, z) if return_sign else _log_W(a, b, z)


@compiled
def _signed_log_W(a: ArrayLike, b: ArrayLike, z: ArrayLike) -> tuple[Array, Array]:
    log, sign = _outputs("log_W", True, a, b, z)
    if jnp.iscomplexobj(log):
        return log.real, jnp.where(sign == 0, 0, lax.complex(jnp.cos(log.imag), jnp.sin(log.imag)))
    return log, sign


@compiled
def _log_W(a: ArrayLike, b: ArrayLike, z: ArrayLike) -> Array:
    log, sign = _outputs("log_W", True, a, b, z)
    return log if jnp.iscomplexobj(log) else nan_unless(sign >= 0, log)


def _mainardi_arguments(name: str, nu: ArrayLike, x: ArrayLike) -> tuple[Array, Array, Array]:
    nu, x = floats(name, may_be_complex=("x",), nu=nu, x=x)
    return nan_unless((nu >= 0) & (nu < 1), -nu), 1 - nu, -x


@compiled
def M(nu: ArrayLike, x: ArrayLike) -> Array:
    """The Mainardi function W(-nu, 1 - nu, -x), for 0 <= nu < 1 and NaN otherwise.

    On x >= 0 it is a probability density: exp(-x) at nu = 0, a half Gaussian at nu = 1/2, and
    towards nu = 1 a spike at x = 1.

    Examples:
        >>> import wrightjax
        >>> print(f"{wrightjax.M(0.75, 5):.3e}")
        7.053e-29
    """
    return W(*_mainardi_arguments("M", nu, x))


@compiled
def log_M(nu: ArrayLike, x: ArrayLike) -> Array:
    """The logarithm of `M`, finite far into the tail where M underflows.

    Examples:
        >>> import wrightjax
        >>> print(f"{wrightjax.log_M(0.5, 100):.2f}")  # -x**2 / 4 - log(pi) / 2
        -2500.57
    """
    return log_W(*_mainardi_arguments("log_M", nu, x))


def first_regime_log_W(a: ArrayLike, b: ArrayLike, z: ArrayLike) -> Array:
    """Return `log_W` where the arc and ray suffice, and NaN elsewhere. It compiles quickly."""
    arguments = aligned(*floats("log_W", a=a, b=b, z=z))
    log, sign = family(Request(logarithmic=True, first_regime_only=True), *arguments)
    return nan_unless(sign > 0, log)


def log_W_of_exp(a: Array, b: Array, log_z: Array) -> Array:
    """Return log W(a, b | exp(log_z)), also where that argument is outside the float range."""
    far = abs(log_z) > 0.8 * math.log(jnp.finfo(log_z.dtype).max)
    twos = materialised(lax.stop_gradient(jnp.where(far, jnp.round(log_z / math.log(2)), 0)))
    z = jnp.exp(minus_multiple_of_ln2(log_z, twos))
    return family(Request(logarithmic=True), *aligned(a, b, z, twos))[0]
