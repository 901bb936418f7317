"""The standard stable law, with loc = 0 and scale = 1.

Its Fourier integral, turned onto r = i k and taken in w = log r, is

    density = Im integral of exp(E + w) dw / pi,    upper tail = Im integral of exp(E) dw / pi.

`exponent` has E, `path` the contour, and `standard` mirrors a point so that these suit it.

The forms S0 and S1 are those of Nolan, Univariate Stable Distributions (2020).
"""

from wrightjax.stats._stable.quantiles import quantile
from wrightjax.stats._stable.sampling import draw
from wrightjax.stats._stable.standard import log_density, log_tail, sine_and_cosine, skew_shift

__all__ = ["draw", "log_density", "log_tail", "quantile", "sine_and_cosine", "skew_shift"]
