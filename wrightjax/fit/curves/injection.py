"""A tracer's curve along some paths. All the paths with a memory share one compiled program."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax import diffusion
from wrightjax._backend import FEW
from wrightjax.fit._compiled import value_and_slopes
from wrightjax.fit.model.hints import Response
from wrightjax.fit.model.parameters import Known
from wrightjax.stats import levy_stable

_BATCH = 80  # rows computed at once, unless there are many: these are costly, and padding is waste


class Path(NamedTuple):
    """Advection and dispersion, as in `diffusion.slug`. With no alpha, its store is exponential."""

    v: Any
    D: Any
    alpha: Any
    capacity: Any = None
    rate: Any = None
    share: Any = 1.0  # of the tracer


class Flight(NamedTuple):
    """A path with long jumps. It has no inlet, so flux and resident concentrations agree."""

    v: Any
    D: Any
    order: Any
    skew: Any
    share: Any = 1.0


def _flown(slug: bool, x: Array, t: Array, v: Array, D: Array, order: Array, skew: Array) -> Array:
    before, t = t <= 0, jnp.where(t <= 0, 1, t)
    law = x, order, skew, v * t, (D * t) ** (1 / order)
    # For a slug, the factor v makes the area under the curve about 1, as in the other models.
    return jnp.where(before, 0, v * levy_stable.pdf(*law) if slug else levy_stable.sf(*law))


_FLOWN = {slug: functools.partial(_flown, slug) for slug in (True, False)}


class Injection(NamedTuple):
    """How the tracer went in, and how it is measured."""

    slug: bool
    pulse: float | None
    resident: bool

    def _along(self, path: Path | Flight, x: Array, t: Array) -> Array:
        if isinstance(path, Flight):
            ended = _flown(self.slug, x, t - self.pulse, *path[:-1]) if self.pulse else 0
            return _flown(self.slug, x, t, *path[:-1]) - ended
        options: dict[str, Any] = {"capacity": path.capacity, "rate": path.rate}
        options |= {"concentration": "resident" if self.resident else "flux"}
        options |= {"memory": "exponential" if path.alpha is None else "power"}
        f: Any = (
            diffusion.slug
            if self.slug
            else functools.partial(diffusion.breakthrough, pulse=self.pulse)
        )
        alpha = 1.0 if path.alpha is None else path.alpha
        return f(x, jnp.maximum(t, 0), alpha, path.v, path.D, **options)

    def curve(self, paths: list[Path | Flight], x: Array, t: Array) -> Array:
        """Return the curve, which is 0 before the injection."""
        return functools.reduce(jnp.add, (path.share * self._along(path, x, t) for path in paths))

    def _rows(self, path: Path | Flight, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Return the curve of one path, and its slope in each field of that but the share."""
        size = _BATCH if np.size(t) <= FEW else None

        def rows(f: Callable[..., Array], given: tuple[Any, ...], own: Any) -> np.ndarray:
            points = np.broadcast_arrays(*given, *own)
            return value_and_slopes(f, *points, constants=len(given), size=size)

        if isinstance(path, Flight):
            ended = rows(_FLOWN[self.slug], (x, t - self.pulse), path[:-1]) if self.pulse else 0
            return rows(_FLOWN[self.slug], (x, t), path[:-1]) - ended
        f = diffusion.any_tracer_curve(self.slug, bool(self.pulse), self.resident)
        given = x, np.maximum(t, 0), self.pulse or 0.0, float(path.capacity is not None)
        own = (
            y if y is not None else usual
            for y, usual in zip(path, (0, 0, -1.0, 1.0, 0.0), strict=False)
        )
        return rows(f, given, own)

    def response(
        self, paths: Callable[[Known], list[Any]], p: Known, x: np.ndarray, t: np.ndarray
    ) -> Response:
        """Return `curve` and its slopes. The fields of the paths must be linear in p."""
        zero = dict.fromkeys(p, 0.0)
        value, slopes = 0 * t, dict.fromkeys(p, 0 * t)
        for n, path in enumerate(paths(p)):
            own, *rows = self._rows(path, x, t)
            value, in_fields = value + path.share * own, [*(path.share * y for y in rows), own]
            for name in p:
                pairs = zip(paths(zero)[n], paths(zero | {name: 1.0})[n], in_fields, strict=True)
                slopes[name] = slopes[name] + sum((b - a) * y for a, b, y in pairs if a != b)
        return value, slopes
