"""The Wright function and the Mainardi function."""

import functools
from typing import Any, Literal, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import are_known, can_use_numpy, is_traced, nan_unless
from wrightjax._driver import Regime, Request, family, floats, public_eager
from wrightjax._mathematics import VALUE, Orders, as_complex
from wrightjax._wright.regimes import DECAYING, PROMISES, REGIMES, reachable

Promise = Literal["positive", "moderate"] | None


def _known(*values: ArrayLike) -> bool:
    return not any(is_traced(x) or np.iscomplexobj(x) for x in values)


def _compiles_all(z: Array) -> bool:
    """Tell whether the call is one program with all its regimes, as it is off the host."""
    return not (are_known([z]) and can_use_numpy([z], z.size))


def _arguments(
    name: str,
    assume: Promise,
    a: ArrayLike,
    b: ArrayLike,
    z: ArrayLike,
    known: tuple[Any, Any] | None = None,
    logarithmic: bool = False,
) -> tuple[Request, Array, Array, Array]:
    """Promote the arguments, and choose the regimes. `known` is a and b, if they are."""
    if assume is not None and assume not in PROMISES:
        listed = ", ".join(map(repr, PROMISES))
        raise ValueError(f"{name}: assume must be None or one of {listed}, not {assume!r}.")
    known = known or ((a, b) if _known(a, b) else None)
    regimes: tuple[Regime, ...] = PROMISES[assume] if assume else REGIMES
    a, b, z = floats(name, may_be_complex=("b", "z"), a=a, b=b, z=z)
    if jnp.iscomplexobj(b) or jnp.iscomplexobj(z):
        if assume:
            raise TypeError(f"{name}: assume={assume!r} promises real arguments, not complex ones.")
        b, z = as_complex(b), as_complex(z)
    elif known and np.size(known[0]) == np.size(known[1]) == 1 and _compiles_all(z):
        with np.errstate(all="ignore"):
            regimes = reachable(regimes, *(np.asarray(x).astype(z.dtype) for x in known))
    return Request((VALUE,), regimes, logarithmic), a, b, z


@jax.jit
def _where_positive(log: Array, sign: Array) -> Array:
    return log if jnp.iscomplexobj(log) else nan_unless(sign >= 0, log)


@jax.jit
def _with_sign(log: Array, sign: Array) -> tuple[Array, Array]:
    if jnp.iscomplexobj(log):
        return log.real, jnp.where(sign == 0, 0, lax.complex(jnp.cos(log.imag), jnp.sin(log.imag)))
    return log, sign


@public_eager("assume", padded=False)
def W(a: ArrayLike, b: ArrayLike, z: ArrayLike, *, assume: Promise = None) -> Array:
    """The Wright function, the sum over k >= 0 of z**k / (k! Gamma(a k + b)).

    The arguments broadcast, and W is differentiable in each of them to any order.

    Args:
        a: real, above -1. A negative integer is allowed if b is an integer: W is then a
            polynomial, whose derivatives in a and b are NaN.
        b: real or complex.
        z: real or complex. At z = +inf or -inf the result is the limit, or NaN if there is none.
        assume: a promise about real arguments, with which `jit` compiles several times faster.
            A point that breaks the promise gets the right value or NaN.
            "positive" promises a > -1, b >= 0 and a z >= 0, where W is not negative.
            "moderate" promises -0.7 <= a <= 3, 0 <= b <= 10 and |z| <= 30. The value and the slopes
            are then never NaN, and the error is within 1e-13 of |W| + |a W_a| + |b W_b| + |z W_z|.

    Returns:
        W(a, b | z); a signed inf on overflow, 0 on underflow, and NaN outside the domain.

    Raises:
        TypeError: if a is complex.

    Examples:
        >>> import wrightjax
        >>> print(f"{wrightjax.W(-0.5, 1, 2):.6f}")  # 1 + erf(1)
        1.842701
    """
    return family(*_arguments("W", assume, a, b, z))[0]


@overload
def log_W(
    a: ArrayLike,
    b: ArrayLike,
    z: ArrayLike,
    *,
    return_sign: Literal[False] = ...,
    assume: Promise = ...,
) -> Array: ...
@overload
def log_W(
    a: ArrayLike, b: ArrayLike, z: ArrayLike, *, return_sign: Literal[True], assume: Promise = ...
) -> tuple[Array, Array]: ...
@public_eager("return_sign", "assume")
def log_W(
    a: ArrayLike, b: ArrayLike, z: ArrayLike, *, return_sign: bool = False, assume: Promise = None
) -> Array | tuple[Array, Array]:
    """The logarithm of `W`, finite also where W overflows or underflows.

    For real arguments it is NaN where W < 0 and -inf where W = 0. For complex arguments it is the
    principal logarithm of W, with imaginary part in [-pi, pi], so it jumps where W is negative.

    Args:
        a, b, z, assume: as for `W`.
        return_sign: return (log|W|, sign) instead. The sign is W / |W|, or 0 where W = 0.

    Examples:
        >>> import wrightjax
        >>> print(f"{wrightjax.log_W(1, 1, 1e6):.2f}")  # log I_0(2000)
        1995.28
    """
    log, sign = family(*_arguments("log_W", assume, a, b, z, logarithmic=True))
    return _with_sign(log, sign) if return_sign else _where_positive(log, sign)


@functools.partial(jax.jit, static_argnums=0)
def _mainardi_arguments(name: str, nu: ArrayLike, x: ArrayLike) -> tuple[Array, Array, Array]:
    nu, x = floats(name, may_be_complex=("x",), nu=nu, x=x)
    return nan_unless((nu >= 0) & (nu < 1), -nu), 1 - nu, -x


def _mainardi(
    name: str, assume: Promise, nu: ArrayLike, x: ArrayLike, logarithmic: bool = False
) -> tuple[Request, Array, Array, Array]:
    known = (
        (-(order := np.asarray(nu, float)), 1 - order) if _known(nu) and np.size(nu) == 1 else None
    )
    a, b, z = _mainardi_arguments(name, nu, x)
    return _arguments(name, assume, a, b, z, known, logarithmic)


@public_eager("assume")
def M(nu: ArrayLike, x: ArrayLike, *, assume: Promise = None) -> Array:
    """The Mainardi function W(-nu, 1 - nu, -x), for 0 <= nu < 1 and NaN otherwise.

    On x >= 0 it is a probability density: exp(-x) at nu = 0, a half Gaussian at nu = 1/2, and
    towards nu = 1 a spike at x = 1. `assume` is as for `W`: "positive" promises x >= 0, and
    "moderate" bounds nu and x as it bounds -a and z.

    Examples:
        >>> import wrightjax
        >>> print(f"{wrightjax.M(0.75, 5):.3e}")
        7.053e-29
    """
    return family(*_mainardi("M", assume, nu, x))[0]


@public_eager("assume")
def log_M(nu: ArrayLike, x: ArrayLike, *, assume: Promise = None) -> Array:
    """The logarithm of `M`, finite far into the tail where M underflows.

    Examples:
        >>> import wrightjax
        >>> print(f"{wrightjax.log_M(0.5, 100):.2f}")  # -x**2 / 4 - log(pi) / 2
        -2500.57
    """
    return _where_positive(*family(*_mainardi("log_M", assume, nu, x, logarithmic=True)))


def tail_start(nu: Array, fall: float) -> Array:
    """Return the s at which W(-nu, b, -s) has fallen by about exp(-fall), for any moderate b."""
    return lax.stop_gradient((fall * nu / (1 - nu)) ** (1 - nu) / nu)


def decaying_W(a: ArrayLike, b: ArrayLike, z: ArrayLike) -> Array:
    """Return W for -1 < a <= 0, b > -1 and a finite z <= 0. It compiles one regime."""
    return family(Request((VALUE,), DECAYING), *floats("W", a=a, b=b, z=z))[0]


def signed_decaying_log_W(a: ArrayLike, b: ArrayLike, z: ArrayLike) -> list[Array]:
    """Return the logarithm of the size of `decaying_W`, and its sign."""
    return family(Request((VALUE,), DECAYING, logarithmic=True), *floats("log_W", a=a, b=b, z=z))


def decaying_log_W(a: ArrayLike, b: ArrayLike, z: ArrayLike) -> Array:
    """Return the logarithm of `decaying_W`."""
    return _where_positive(*signed_decaying_log_W(a, b, z))


def relative_derivatives(a: ArrayLike, b: ArrayLike, z: ArrayLike, orders: Orders) -> list[Array]:
    """Return log|W|, the sign, and for each later order that derivative over W."""
    return family(Request(orders, REGIMES, True), *floats("W", a=a, b=b, z=z))
