"""The stable law, for 0 < alpha <= 2 and -1 <= beta <= 1, with the conventions of SciPy.

In the default form "S1", the logarithm of the characteristic function is

    i k loc - |scale k|**alpha (1 - i beta sign(k) tan(pi alpha / 2)),

with -2 log|k| / pi for the tangent at alpha = 1. That jumps at alpha = 1 unless beta = 0. Nolan's
"S0" is the same law shifted to be smooth there, and is the one to fit. Both tails keep their
relative accuracy, and everything is differentiable.

    >>> from wrightjax.stats import levy_stable
    >>> print(f"{levy_stable.cdf(1.0, 1.0, 0.0):.5f}")  # Cauchy's law
    0.75000
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, ParamSpec

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import aligned, lenient_promotion, nan_unless, settled
from wrightjax._driver import floats, public
from wrightjax._mathematics import compress, quick_log
from wrightjax.stats import _stable
from wrightjax.stats._common import (
    located,
    probability,
    quantile_with_ends,
    sample_shape,
    with_ends,
)

__all__ = ["cdf", "isf", "logcdf", "logpdf", "logsf", "pdf", "ppf", "sample", "sf"]

_P = ParamSpec("_P")
_Form = Literal["S0", "S1"]


class _Law(NamedTuple):
    """The argument, and the parameters, which are NaN where they are invalid."""

    x: Array
    alpha: Array
    beta: Array
    loc: Array
    scale: Array
    s1: bool


def _law(name: str, parameterization: str, **given: ArrayLike) -> _Law:
    if parameterization not in ("S0", "S1"):
        raise ValueError(
            f'levy_stable.{name}: parameterization must be "S0" or "S1", not {parameterization!r}.'
        )
    x, alpha, beta, loc, scale = floats(f"levy_stable.{name}", may_be_complex=(), **given)
    alpha = nan_unless((alpha > 0) & (alpha <= 2) & (abs(beta) <= 1), alpha)
    scale, s1 = nan_unless(scale > 0, scale), parameterization == "S1"
    if s1:
        loc += jnp.where(alpha == 1, 2 / math.pi * beta * scale * jnp.log(scale), 0)
    return _Law(x, alpha, beta, loc, scale, s1)


def _standardised(x: Array, loc: Array, scale: Array) -> Array:
    """Return (x - loc) / scale as `compress` gives it, with no slopes at an infinite x."""
    endless = jnp.isinf(x) & (scale > 0)
    gap = jnp.where(endless, 0, x) - loc
    log_factor = -quick_log(scale) + 0 * scale  # `quick_log` does not keep a NaN
    # Left alone, XLA stores each quotient on the way to the code, and so makes four passes over x.
    return settled(jnp.where(endless, x, compress(gap, gap / scale, log_factor)))


def _inside(law: _Law, f: Callable[..., Array], left: float, right: float) -> Array:
    """Evaluate a function of the standard law, given its limits."""
    y = _standardised(law.x, law.loc, law.scale)
    value = f(law.alpha, law.beta, jnp.where(jnp.isinf(y), 0, y))
    return nan_unless(~jnp.isnan(law.alpha), with_ends(y, ~jnp.isinf(y), value, left, right))


def _quantile(law: _Law, lower: bool) -> Array:
    edge = 0 * law.alpha if law.s1 else -_stable.skew_shift(law.alpha, law.beta)
    ends = (
        jnp.where((law.alpha < 1) & (law.beta == -side), edge, side * jnp.inf) for side in (-1, 1)
    )
    of_tail = functools.partial(_stable.quantile(law.s1), law.alpha, law.beta)
    y = quantile_with_ends(of_tail, law.x, lower, *ends)
    return nan_unless(~jnp.isnan(law.alpha), located(y, law.loc, law.scale))


def _public(name: str) -> Callable[[Callable[_P, Array]], Callable[_P, Array]]:
    return public("parameterization", name=f"levy_stable.{name}", shared=("alpha", "beta"))


@_public("logpdf")
def logpdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: _Form = "S1",
) -> Array:
    """The logarithm of the density, finite also in the light tails."""
    law = _law("logpdf", parameterization, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale)
    return _inside(law, _stable.log_density(law.s1), -jnp.inf, -jnp.inf) - jnp.log(law.scale)


@_public("pdf")
def pdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: _Form = "S1",
) -> Array:
    """The density."""
    return probability(logpdf(x, alpha, beta, loc, scale, parameterization=parameterization))


@_public("logcdf")
def logcdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: _Form = "S1",
) -> Array:
    """The logarithm of P(X <= x)."""
    law = _law("logcdf", parameterization, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale)
    return _inside(law, _stable.log_tail(law.s1, True), -jnp.inf, 0)


@_public("cdf")
def cdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: _Form = "S1",
) -> Array:
    """P(X <= x)."""
    return probability(logcdf(x, alpha, beta, loc, scale, parameterization=parameterization))


@_public("logsf")
def logsf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: _Form = "S1",
) -> Array:
    """The logarithm of P(X > x)."""
    law = _law("logsf", parameterization, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale)
    return _inside(law, _stable.log_tail(law.s1, False), 0, -jnp.inf)


@_public("sf")
def sf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: _Form = "S1",
) -> Array:
    """P(X > x)."""
    return probability(logsf(x, alpha, beta, loc, scale, parameterization=parameterization))


@_public("ppf")
def ppf(
    q: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: _Form = "S1",
) -> Array:
    """The x at which P(X <= x) = q. At q = 0 and 1 it is the end of the support."""
    return _quantile(
        _law("ppf", parameterization, q=q, alpha=alpha, beta=beta, loc=loc, scale=scale), True
    )


@_public("isf")
def isf(
    q: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: _Form = "S1",
) -> Array:
    """The x at which P(X > x) = q."""
    return _quantile(
        _law("isf", parameterization, q=q, alpha=alpha, beta=beta, loc=loc, scale=scale), False
    )


def sample(
    key: Array,
    alpha: ArrayLike,
    beta: ArrayLike,
    shape: Sequence[int] | None = None,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: _Form = "S1",
) -> Array:
    """Draw samples that are differentiable in every parameter.

    `shape` is that of the result, by default that of the parameters.
    """
    with jax.transfer_guard("allow"), lenient_promotion():
        law = _law("sample", parameterization, x=0, alpha=alpha, beta=beta, loc=loc, scale=scale)
        alpha, beta, loc, scale = sample_shape("levy_stable.sample", shape, aligned(*law[1:5]))
        return loc + scale * _stable.draw(law.s1, key, alpha, beta)
