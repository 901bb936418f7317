"""The laws of `wrightjax.stats` as NumPyro distributions. They need the `numpyro` extra.

Each has `log_prob`, `sample`, `cdf` and `icdf`:

    >>> from wrightjax.distributions import LevyStable
    >>> print(f"{LevyStable(1.0, 0.0).cdf(1.0):.2f}")
    0.75
"""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax import stats

try:
    from numpyro.distributions import Distribution, constraints
    from numpyro.distributions.util import promote_shapes, validate_sample
except ImportError as error:
    raise ImportError("wrightjax.distributions needs NumPyro: pip install numpyro") from error

__all__ = ["LevyStable", "MWright", "OneSidedStable", "Tweedie"]


class _Law(Distribution):
    """A module of `wrightjax.stats`, whose parameters are named in `arg_constraints`."""

    _module: ModuleType
    pytree_aux_fields = ("_options",)

    def __init__(self, *values: ArrayLike, validate_args: bool | None, **options: str) -> None:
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
    def log_prob(self, value: ArrayLike) -> Array:
        """The logarithm of the density."""
        return self._call(self._module.logpdf, value)

    def cdf(self, value: ArrayLike) -> Array:
        """P(X <= value)."""
        return self._call(self._module.cdf, value)

    def icdf(self, q: ArrayLike) -> Array:
        """The value at which `cdf` is q."""
        return self._call(self._module.ppf, q)


_PLACE = {"loc": constraints.real, "scale": constraints.positive}


class LevyStable(_Law):
    """`stats.levy_stable`. Fit it with parameterization="S0", which is smooth at alpha = 1.

    Its support is the real line. For alpha < 1 and |beta| = 1, `log_prob` is -inf on part of that.
    """

    _module = stats.levy_stable
    arg_constraints = {
        "alpha": constraints.interval(0, 2),
        "beta": constraints.interval(-1, 1),
        **_PLACE,
    }
    support = constraints.real
    reparametrized_params = list(arg_constraints)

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
        super().__init__(
            alpha, beta, loc, scale, validate_args=validate_args, parameterization=parameterization
        )


class _AboveLoc(_Law):
    loc: Array

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        """The values from `loc` on."""
        return constraints.greater_than_eq(self.loc)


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


class MWright(_AboveLoc):
    """`stats.mwright`."""

    _module = stats.mwright
    arg_constraints = {"nu": constraints.unit_interval, **_PLACE}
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
