"""The functions of a distribution that is a monotonic image of the standard Mainardi one."""

import abc
import functools
import inspect
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import aligned, change_of, nan_unless, settled
from wrightjax._driver import Traits, floats, interpolated, public
from wrightjax._mathematics import compression_limit, quick_log
from wrightjax.stats import _mainardi
from wrightjax.stats._common import (
    located,
    probability,
    quantile_with_ends,
    sample_shape,
    with_ends,
)
from wrightjax.stats._quantiles import differentiable_quantile

FUNCTIONS = ("logpdf", "pdf", "logcdf", "cdf", "logsf", "sf", "ppf", "isf", "sample")


class Family(abc.ABC):
    """The law of loc + scale * y, where a power of y > 0 has the density M."""

    name: str
    order_name: str
    rises: bool  # whether that power is positive

    @abc.abstractmethod
    def power(self, order: Array) -> Array | float:
        """Return the power of y that has the density M."""

    @abc.abstractmethod
    def log_density(self, order: Array, y: Array, log_y: Array) -> Array:
        """Return the logarithm of the density of y."""

    def __init__(self) -> None:
        self._tails = {
            x: interpolated(
                functools.partial(self._log_tail, x), traits=Traits(cost=10, is_smooth=False)
            )
            for x in (True, False)
        }
        self._root = differentiable_quantile(
            self._solve,
            lambda lower, order, y: self._log_tail(lower, order, quick_log(y)),
            lambda order, y: self.log_density(order, y, quick_log(y)),
        )

    def _log_tail(self, lower: Array | bool, order: Array, log_y: Array) -> Array:
        return jnp.where(
            lower == self.rises, *_mainardi.log_tails(self.power(order) * log_y, order)
        )

    def _solve(self, order: Array, tail: Array) -> Array:
        """Return the y that has this `signed_tail`."""
        hazard = -jnp.where((tail < 0) == self.rises, jnp.log1p(-abs(tail)), jnp.log(abs(tail)))
        return jnp.exp(_mainardi.log_quantile(jnp.log(hazard), order) / self.power(order))

    def _checked(self, *arguments: ArrayLike) -> list[Array]:
        """Return x, the order, loc and scale, each NaN where it is invalid."""
        names = "x", self.order_name, "loc", "scale"
        x, order, loc, scale = floats(
            self.name, may_be_complex=(), **dict(zip(names, arguments, strict=True))
        )
        valid = ((order > 0) | (self.rises & (order == 0))) & (order < 1)
        return [x, nan_unless(valid, order), loc, nan_unless(scale > 0, scale)]

    def _standardised(self, *arguments: ArrayLike) -> list[Array]:
        """Return x - loc, NaN where invalid; log y, or 0 at the ends; the order; and the scale."""
        x, order, loc, scale = self._checked(*arguments)
        gap = nan_unless(~jnp.isnan(order + scale), x - loc)
        inside, limit = (gap > 0) & (gap < jnp.inf), compression_limit(gap)
        positive = jnp.where(inside, gap, 1)
        # Taken apart, the logarithm and its slopes stay in range at any y. Whole, it rounds less.
        is_whole = (positive > scale / limit) & (positive < scale * limit)
        value = quick_log(positive / jnp.where(is_whole, scale, 1))
        value -= jnp.where(is_whole, 0, quick_log(scale))
        log_y = settled(lax.stop_gradient(value)) + change_of(
            quick_log(positive) - quick_log(scale)
        )
        return [gap, jnp.where(inside, log_y, 0), order, scale]

    def _log_probability(self, lower: bool, *arguments: ArrayLike) -> Array:
        gap, log_y, order, scale = self._standardised(*arguments)
        inside, ends = (gap > 0) & (gap < jnp.inf), (-jnp.inf, 0.0) if lower else (0.0, -jnp.inf)
        log = self._tails[lower](order, log_y)
        if self.rises and not lower:  # here a second derivative through log y would cancel
            near = (gap / scale > 1 / compression_limit(gap)) & (gap / scale < _mainardi.TINY_X)
            series = _mainardi.log_sf_near_zero(jnp.where(near, gap, 0) / scale, order)
            log = jnp.where(near, lax.stop_gradient(log) + change_of(series), log)
        return with_ends(gap, inside, log, *ends)

    def _quantile(self, lower: bool, *arguments: ArrayLike) -> Array:
        q, order, loc, scale = self._checked(*arguments)
        y = quantile_with_ends(functools.partial(self._root, order), q, lower, 0, jnp.inf)
        return nan_unless(~jnp.isnan(order), located(y, loc, scale))

    def logpdf(
        self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """The logarithm of the density."""
        gap, log_y, order, scale = self._standardised(x, order, loc, scale)
        inside = ((gap >= 0) if self.rises else (gap > 0)) & (gap < jnp.inf)
        log = self.log_density(order, jnp.where(inside, gap, scale) / scale, log_y) - jnp.log(scale)
        return with_ends(gap, inside, log, -jnp.inf, -jnp.inf)

    def pdf(
        self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """The density."""
        return probability(self.logpdf(x, order, loc, scale))

    def logcdf(
        self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """The logarithm of P(X <= x)."""
        return self._log_probability(True, x, order, loc, scale)

    def cdf(
        self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """P(X <= x)."""
        return probability(self.logcdf(x, order, loc, scale))

    def logsf(
        self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """The logarithm of P(X > x)."""
        return self._log_probability(False, x, order, loc, scale)

    def sf(self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
        """P(X > x)."""
        return probability(self.logsf(x, order, loc, scale))

    def ppf(
        self, q: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """The x at which P(X <= x) = q: loc at q = 0, and infinity at q = 1."""
        return self._quantile(True, q, order, loc, scale)

    def isf(
        self, q: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """The x at which P(X > x) = q: infinity at q = 0, and loc at q = 1."""
        return self._quantile(False, q, order, loc, scale)

    def sample(
        self,
        key: Array,
        order: ArrayLike,
        shape: Sequence[int] | None = None,
        loc: ArrayLike = 0,
        scale: ArrayLike = 1,
    ) -> Array:
        """Draw samples that are differentiable in the order, in loc and in scale.

        `shape` is that of the result, by default that of the parameters.
        """
        with jax.transfer_guard("allow"):
            _, *parameters = aligned(*self._checked(0, order, loc, scale))
            order, loc, scale = sample_shape(f"{self.name}.sample", shape, parameters)
            return loc + scale * jnp.exp(_mainardi.log_sample(key, order) / self.power(order))

    def _function(self, name: str) -> Callable[..., Array]:
        """Make a method a public function, in which the order has the family's own name."""
        method = getattr(self, name)

        @functools.wraps(method)
        def function(*args: ArrayLike, **kwargs: ArrayLike) -> Array:
            renamed = {"order" if key == self.order_name else key: x for key, x in kwargs.items()}
            return method(*args, **renamed)

        function.__module__, function.__qualname__ = type(self).__module__, name
        if name == "sample":
            return function
        signature = inspect.signature(method)
        first, order, *rest = signature.parameters.values()
        parameters = [first, order.replace(name=self.order_name), *rest]
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        return public(name=f"{self.name}.{name}", shared=(self.order_name,))(function)

    def functions(self) -> list[Callable[..., Array]]:
        """Return the public functions, in the order of `FUNCTIONS`."""
        return [self._function(name) for name in FUNCTIONS]
