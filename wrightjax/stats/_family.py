"""The functions of a distribution that is a monotonic image of the standard Mainardi one."""

import abc
import functools
import inspect
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import aligned, change_of, nan_unless
from wrightjax._driver import floats, interpolated, public
from wrightjax._mathematics import quick_log
from wrightjax.stats import _mainardi
from wrightjax.stats._common import probability, sample_shape, standardised
from wrightjax.stats._quantiles import with_implicit_slopes

FUNCTIONS = ("logpdf", "pdf", "logcdf", "cdf", "logsf", "sf", "ppf", "isf", "sample")


def _with_ends(y: Array, inside: Array, value: Array, left: float, right: float) -> Array:
    """Return `value` where y is `inside` the support, and the constants to its left and right."""
    ends = jnp.where(y > 0, right, left).astype(y.dtype)
    return nan_unless(~jnp.isnan(y), jnp.where(inside, value, ends))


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
        self._tails = {x: interpolated(functools.partial(self._log_tail, x)) for x in (True, False)}
        self._quantiles = {x: interpolated(self._differentiable_root(x)) for x in (True, False)}

    def _log_tail(self, lower: bool, order: Array, log_y: Array) -> Array:
        return _mainardi.log_tails(self.power(order) * log_y, order)[lower != self.rises]

    def _differentiable_root(self, lower: bool) -> Callable[..., Array]:
        """Return the y at which a tail is q, as a function of the order and q."""

        def solve(order: Array, q: Array) -> Array:
            hazard = -jnp.log1p(-q) if lower == self.rises else -jnp.log(q)
            return jnp.exp(_mainardi.log_quantile(jnp.log(hazard), order) / self.power(order))

        return with_implicit_slopes(
            solve,
            lambda order, y: self._log_tail(lower, order, quick_log(y)),
            lambda order, y: self.log_density(order, y, quick_log(y)),
            lower,
        )

    def _checked(self, *arguments: ArrayLike) -> list[Array]:
        """Return x, the order, loc and scale, each NaN where it is invalid."""
        names = "x", self.order_name, "loc", "scale"
        x, order, loc, scale = floats(
            self.name, may_be_complex=(), **dict(zip(names, arguments, strict=True))
        )
        valid = ((order > 0) | (self.rises & (order == 0))) & (order < 1)
        return [x, nan_unless(valid, order), loc, nan_unless(scale > 0, scale)]

    def _standardised(self, *arguments: ArrayLike) -> list[Array]:
        """Return y, NaN where anything is invalid; log y, or 0 at the ends; the order and scale."""
        x, order, loc, scale = self._checked(*arguments)
        y = nan_unless(~jnp.isnan(order), standardised(x, loc, scale))
        inside = (y > 0) & (y < jnp.inf)
        # Taken apart, the slopes of the logarithm stay in range at any y.
        apart = quick_log(jnp.where(inside, x - loc, 1)) - quick_log(scale)
        log_y = quick_log(lax.stop_gradient(y)) + change_of(apart)
        return [y, jnp.where(inside, log_y, 0), order, scale]

    def _log_probability(self, lower: bool, *arguments: ArrayLike) -> Array:
        y, log_y, order, _ = self._standardised(*arguments)
        inside, ends = (y > 0) & (y < jnp.inf), (-jnp.inf, 0.0) if lower else (0.0, -jnp.inf)
        return _with_ends(y, inside, self._tails[lower](order, log_y), *ends)

    def _quantile(self, lower: bool, *arguments: ArrayLike) -> Array:
        q, order, loc, scale = self._checked(*arguments)
        inside, valid = (q > 0) & (q < 1), (q >= 0) & (q <= 1) & ~jnp.isnan(order + scale)
        y = self._quantiles[lower](order, jnp.where(inside, q, 0.5))
        end = jnp.where(q == (0 if lower else 1), 0, jnp.inf).astype(y.dtype)
        return nan_unless(valid, loc + jnp.where(inside, scale * y, end))

    def logpdf(
        self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """The logarithm of the density."""
        y, log_y, order, scale = self._standardised(x, order, loc, scale)
        inside = ((y >= 0) if self.rises else (y > 0)) & (y < jnp.inf)
        log = self.log_density(order, jnp.where(inside, y, 1), log_y) - jnp.log(scale)
        return _with_ends(y, inside, log, -jnp.inf, -jnp.inf)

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
