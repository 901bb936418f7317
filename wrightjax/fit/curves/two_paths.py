"""The sum of two classical tracer curves.

The closed forms are those of Kreft and Zuber (Chem. Eng. Sci. 33, 1978). They are in NumPy, with
slopes by complex steps, since compiling them would add 2 s to every comparison.
"""

import numpy as np
from scipy import special

from wrightjax.fit.curves.injection import Injection
from wrightjax.fit.model.hints import Response
from wrightjax.fit.model.parameters import Known

_STEP = 1e-9


def _since(
    injection: Injection, x: np.ndarray, t: np.ndarray, v: complex, D: complex
) -> np.ndarray:
    """Return the response to a slug or a step, a time t after it."""
    started, t = t > 0, np.where(t > 0, t, 1)
    width = 2 * np.sqrt(D * t)
    ahead = (x - v * t) / width
    gauss = np.exp(-(ahead**2))
    density = 2 * gauss / (np.sqrt(np.pi) * width)
    image = gauss * special.erfcx((x + v * t) / width)
    if injection.slug:
        curve = v * (density - v / (2 * D) * image) if injection.resident else x / (2 * t) * density
    elif injection.resident:
        curve = (special.erfc(ahead) - (1 + v * (x + v * t) / D) * image) / 2 + v * t * density
    else:
        curve = (special.erfc(ahead) + image) / 2
    return np.where(started, curve, 0)


def _one_path(
    injection: Injection, x: np.ndarray, t: np.ndarray, v: float, D: float
) -> list[np.ndarray]:
    """Return a curve, and its slopes in v and D."""

    def curve(v: complex, D: complex) -> np.ndarray:
        ended = _since(injection, x, t - injection.pulse, v, D) if injection.pulse else 0
        return np.asarray(_since(injection, x, t, v, D) - ended)

    dv, dD = _STEP * (abs(v) + D / x.max()), _STEP * D
    along_v = curve(v + 1j * dv, D)
    return [along_v.real, along_v.imag / dv, curve(v, D + 1j * dD).imag / dD]


def on_two_paths(injection: Injection, x: np.ndarray, t: np.ndarray, p: Known) -> Response:
    """Return the curve in which a `share` moves with v and D, and the rest with v2 and D2."""
    with np.errstate(all="ignore"):
        first, *in_first = _one_path(injection, x, t, p["v"], p["D"])
        second, *in_second = _one_path(injection, x, t, p["v2"], p["D2"])
    share, rest = p["share"], 1 - p["share"]
    slopes = [*(share * x for x in in_first), *(rest * x for x in in_second), first - second]
    names = "v", "D", "v2", "D2", "share"
    return share * first + rest * second, dict(zip(names, slopes, strict=True), alpha=0 * first)
