"""The functions of a distribution that is a monotonic image of the standard Mainardi one."""

import abc
import functools
import inspect
from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._wright import broadcast_floats, public
from wrightjax.stats import _mainardi
from wrightjax.stats._common import probability, sample_shape

FUNCTIONS = ("logpdf", "pdf", "logcdf", "cdf", "logsf", "sf", "ppf", "isf", "sample")


def _with_ends(y: Array, inside: Array, value: Array, left: float, right: float) -> Array:
    """Return `value` where y is `inside` the support, and the constants to its left and right."""
    ends = jnp.where(y > 0, right, left).astype(y.dtype)
    return nan_unless(~jnp.isnan(y), jnp.where(inside, value, ends))


class Family(abc.ABC):
    """The law of loc + scale * y, where a function of y > 0 has the density M."""

    name: str
    order_name: str
    rises: bool  # whether that function rises, and so reaches 0 with y

    @abc.abstractmethod
    def to_mainardi(self, y: Array, order: Array) -> tuple[Array, Array | float]:
        """Return that function, and the logarithm of its slope's size."""

    @abc.abstractmethod
    def from_log(self, log: Array, order: Array) -> Array:
        """Return y, given the logarithm of that function."""

    def _checked(self, *arguments: ArrayLike) -> list[Array]:
        """Return x, the order, loc and scale, and where the parameters are valid."""
        names = "x", self.order_name, "loc", "scale"
        x, order, loc, scale = broadcast_floats(
            self.name, **dict(zip(names, arguments, strict=True))
        )
        valid = ((order > 0) | (self.rises & (order == 0))) & (order < 1) & (scale > 0)
        return [x, order, loc, scale, valid]

    def _standardised(self, *arguments: ArrayLike) -> list[Array]:
        """Return (x - loc) / scale, the order and the scale, all NaN where invalid."""
        x, order, loc, scale, valid = self._checked(*arguments)
        y = jnp.where(jnp.isinf(x), x, (jnp.where(jnp.isinf(x), 0, x) - loc) / scale)
        return [nan_unless(valid, v) for v in (y, order, scale)]

    def _log_tails(self, *arguments: ArrayLike) -> tuple[Array, Array]:
        y, order, _ = self._standardised(*arguments)
        inside = (y > 0) & (y < jnp.inf)
        tails = _mainardi.log_tails(self.to_mainardi(jnp.where(inside, y, 1), order)[0], order)
        below, above = tails if self.rises else tails[::-1]
        return _with_ends(y, inside, below, -jnp.inf, 0), _with_ends(y, inside, above, 0, -jnp.inf)

    def _quantile(self, lower: bool, *arguments: ArrayLike) -> Array:
        q, order, loc, scale, valid = self._checked(*arguments)
        inside = (q > 0) & (q < 1)
        safe, order = jnp.where(inside, q, 0.5), nan_unless(valid, order)
        hazard = -jnp.log1p(-safe) if lower == self.rises else -jnp.log(safe)
        y = self.from_log(_mainardi.log_quantile(jnp.log(hazard), order), order)
        end = jnp.where(q == (0 if lower else 1), 0, jnp.inf).astype(y.dtype)
        return nan_unless(valid & (q >= 0) & (q <= 1), loc + jnp.where(inside, scale * y, end))

    def logpdf(
        self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """The logarithm of the density."""
        y, order, scale = self._standardised(x, order, loc, scale)
        inside = ((y >= 0) if self.rises else (y > 0)) & (y < jnp.inf)
        s, log_slope = self.to_mainardi(jnp.where(inside, y, 1), order)
        log = _mainardi.log_density(s, order) + log_slope - jnp.log(scale)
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
        return self._log_tails(x, order, loc, scale)[0]

    def cdf(
        self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """P(X <= x)."""
        return probability(self.logcdf(x, order, loc, scale))

    def logsf(
        self, x: ArrayLike, order: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1
    ) -> Array:
        """The logarithm of P(X > x)."""
        return self._log_tails(x, order, loc, scale)[1]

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
        _, *parameters = self._checked(0, order, loc, scale)
        order, loc, scale, valid = sample_shape(f"{self.name}.sample", shape, parameters)
        return nan_unless(
            valid, loc + scale * self.from_log(_mainardi.log_sample(key, order), order)
        )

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
        return public(name=f"{self.name}.{name}")(function)

    def functions(self) -> list[Callable[..., Array]]:
        """Return the public functions, in the order of `FUNCTIONS`."""
        return [self._function(name) for name in FUNCTIONS]
