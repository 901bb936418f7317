"""Fit the order alpha and the coefficients of fractional diffusion to measurements.

The fits need no starting guess, work in any units, and run in float64 whatever JAX's setting.
Each takes these keywords:

- `initial`: starting values by name, such as `{"alpha": 0.6}`.
- `fixed`: values to hold, by name.
- `compare`: whether to fit the rival models too, and so reach a verdict. It is on by default.
- `progress`: a function that is called with a line of text at each step.
"""

from wrightjax.fit import _stored
from wrightjax.fit._result import FitResult
from wrightjax.fit.presets.breakthrough import fit_breakthrough
from wrightjax.fit.presets.displacements import fit_displacements
from wrightjax.fit.presets.profile import fit_profile
from wrightjax.fit.presets.tracks import fit_tracks

_stored.register()

__all__ = ["FitResult", "fit_breakthrough", "fit_displacements", "fit_profile", "fit_tracks"]
