"""The laws of `wrightjax.stats` as NumPyro distributions. They need the `numpyro` extra.

Each has `log_prob`, `sample`, `cdf`, `icdf`, `mean` and `variance`:

    >>> from wrightjax.distributions import LevyStable
    >>> print(f"{LevyStable(1.0, 0.0).cdf(1.0):.2f}")
    0.75
"""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gamma
from jax.typing import ArrayLike

from wrightjax import stats
from wrightjax._backend import is_traced
from wrightjax._driver import number

try:
    from numpyro.distributions import Distribution, biject_to, constraints
    from numpyro.distributions.util import promote_shapes, validate_sample
except ImportError as error:
    raise ImportError("wrightjax.distributions needs NumPyro: pip install numpyro") from error

__all__ = ["LevyStable", "MWright", "OneSidedStable", "Tweedie"]


class _Law(Distribution):
    """A module of `wrightjax.stats`, whose parameters are named in `arg_constraints`."""

    _module: ModuleType
    pytree_aux_fields = ("_options",)

    def __init__(self, *values: ArrayLike, validate_args: bool | None, **options: str) -> None:
        name = type(self).__name__
        values = tuple(number(name, x) if np.ma.isMaskedArray(x) else x for x in values)
        for name, value in zip(self.arg_constraints, promote_shapes(*values), strict=True):
            setattr(self, name, value)
        self._options = tuple(options.items())
        shape = jnp.broadcast_shapes(*map(jnp.shape, values))
        super().__init__(batch_shape=shape, validate_args=validate_args)

    def _call(self, f: Callable[..., Array], first: Any, **more: Any) -> Array:
        parameters = {name: getattr(self, name) for name in self.arg_constraints}
        return f(first, **parameters, **dict(self._options), **more)

    def sample(self, key: Any, sample_shape: Sequence[int] = ()) -> Array:
        """Draw samples."""
        return self._call(self._module.sample, key, shape=(*sample_shape, *self.batch_shape))

    @validate_sample
    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Array:
        """The logarithm of the density."""
        return self._call(self._module.logpdf, value)

    def cdf(self, value: ArrayLike) -> Array:
        """P(X <= value)."""
        return self._call(self._module.cdf, value)

    def icdf(self, q: ArrayLike) -> Array:
        """The value at which `cdf` is q."""
        return self._call(self._module.ppf, q)


class _HalfOpen(constraints.interval):
    """An interval without its lower end, or else without its upper one."""

    open_below: bool

    def __call__(self, x: Any) -> Any:
        return super().__call__(x) & (
            x != (self.lower_bound if self.open_below else self.upper_bound)
        )


class _OpenBelow(_HalfOpen):
    open_below = True


class _OpenAbove(_HalfOpen):
    open_below = False


for _kind in (_OpenBelow, _OpenAbove):
    biject_to.register(
        _kind, lambda x: biject_to(constraints.interval(x.lower_bound, x.upper_bound))
    )

_PLACE = {"loc": constraints.real, "scale": constraints.positive}


class LevyStable(_Law):
    """`stats.levy_stable`. Fit it with parameterization="S0", which is smooth at alpha = 1.

    The default is "S1". Its support is the real line.
    For alpha < 1 and |beta| = 1, `log_prob` is -inf on part of that.
    """

    _module = stats.levy_stable
    arg_constraints = {
        "alpha": _OpenBelow(0, 2),
        "beta": constraints.interval(-1, 1),
        **_PLACE,
    }
    support = constraints.real
    reparametrized_params = list(arg_constraints)
    alpha: Array
    beta: Array
    loc: Array
    scale: Array

    def __new__(cls, *args: Any, parameterization: str | None = None, **kwargs: Any) -> Any:
        # NumPyro rebuilds a distribution as type(law)(**numbers), so the type must know the form.
        is_s0 = cls is LevyStable and parameterization == "S0"
        return super().__new__(_LevyStableS0 if is_s0 else cls)

    def __init__(
        self,
        alpha: ArrayLike,
        beta: ArrayLike,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        *,
        parameterization: str = "S1",
        validate_args: bool | None = None,
    ) -> None:
        if parameterization not in ("S0", "S1"):
            raise ValueError(
                f'LevyStable: parameterization must be "S0" or "S1", not {parameterization!r}.'
            )
        super().__init__(
            alpha, beta, loc, scale, validate_args=validate_args, parameterization=parameterization
        )

    @property
    def mean(self) -> Array:
        """The mean. For alpha <= 1 it is NaN, or infinite if only one tail is heavy."""
        centre = self.loc
        if dict(self._options)["parameterization"] == "S0":
            centre = centre - self.scale * self.beta * jnp.tan(jnp.pi / 2 * (self.alpha % 2))
        heavy = jnp.where(jnp.abs(self.beta) == 1, self.beta * jnp.inf, jnp.nan)
        return jnp.broadcast_to(jnp.where(self.alpha > 1, centre, heavy), self.batch_shape)

    @property
    def variance(self) -> Array:
        """2 scale**2 at alpha = 2, and otherwise infinite."""
        return jnp.broadcast_to(
            jnp.where(self.alpha == 2, 2 * self.scale**2, jnp.inf), self.batch_shape
        )


class _LevyStableS0(LevyStable):
    def __init__(self, *args: Any, parameterization: str = "S0", **kwargs: Any) -> None:
        super().__init__(*args, parameterization=parameterization, **kwargs)


class _AboveLoc(_Law):
    loc: Array
    scale: Array

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        """The values from `loc` on. NumPyro's `MixtureSameFamily` takes it only if that is 0."""
        from_zero = not is_traced(self.loc) and not np.any(np.asarray(self.loc))
        return constraints.nonnegative if from_zero else constraints.greater_than_eq(self.loc)


class OneSidedStable(_AboveLoc):
    """`stats.one_sided_stable`."""

    _module = stats.one_sided_stable
    arg_constraints = {"alpha": constraints.open_interval(0, 1), **_PLACE}
    reparametrized_params = list(arg_constraints)

    def __init__(
        self,
        alpha: ArrayLike,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(alpha, loc, scale, validate_args=validate_args)

    @property
    def mean(self) -> Array:
        """Infinite."""
        return jnp.full(self.batch_shape, jnp.inf)

    @property
    def variance(self) -> Array:
        """Infinite."""
        return jnp.full(self.batch_shape, jnp.inf)


class MWright(_AboveLoc):
    """`stats.mwright`."""

    _module = stats.mwright
    nu: Array
    arg_constraints = {"nu": _OpenAbove(0, 1), **_PLACE}
    reparametrized_params = list(arg_constraints)

    def __init__(
        self,
        nu: ArrayLike,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(nu, loc, scale, validate_args=validate_args)

    @property
    def mean(self) -> Array:
        """loc + scale / Gamma(1 + nu)."""
        return jnp.broadcast_to(self.loc + self.scale / gamma(1.0 + self.nu), self.batch_shape)

    @property
    def variance(self) -> Array:
        """scale**2 (2 / Gamma(1 + 2 nu) - 1 / Gamma(1 + nu)**2)."""
        standard = 2 / gamma(1.0 + 2 * self.nu) - gamma(1.0 + self.nu) ** -2
        return jnp.broadcast_to(self.scale**2 * standard, self.batch_shape)


class Tweedie(_Law):
    """`stats.tweedie`. It has a mass at 0, so use it for observations, not for latent variables."""

    _module = stats.tweedie
    arg_constraints = {
        "mu": constraints.positive,
        "p": constraints.open_interval(1, 2),
        "phi": constraints.positive,
    }
    support = constraints.nonnegative
    mu: Array
    p: Array
    phi: Array

    def __init__(
        self, mu: ArrayLike, p: ArrayLike, phi: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(mu, p, phi, validate_args=validate_args)

    def sample(self, key: Any, sample_shape: Sequence[int] = ()) -> Array:
        """Draw samples, which have no derivatives."""
        parameters = jax.lax.stop_gradient((self.mu, self.p, self.phi))
        return stats.tweedie.sample(key, *parameters, shape=(*sample_shape, *self.batch_shape))

    @property
    def mean(self) -> Array:
        """mu."""
        return jnp.broadcast_to(self.mu, self.batch_shape)

    @property
    def variance(self) -> Array:
        """phi mu**p."""
        return self.phi * self.mu**self.p
