"""Fit a model of your own, or one of fractional diffusion, to measurements.

The fits need no starting guess and work in any units. All but `fit_many` run in float64 whatever
JAX's setting. They share these keywords:

- `initial`: starting values by name, such as `{"alpha": 0.6}`.
- `fixed`: values to hold, by name.
- `compare`: whether to fit the rival models too, and so reach a verdict. It is on by default.
- `progress`: a function that is called with a line of text at each step.
"""

from wrightjax.fit import _stored, models
from wrightjax.fit._hints import Hints
from wrightjax.fit._model import Model
from wrightjax.fit._parameters import Between, Positive, Real
from wrightjax.fit._result import FitResult
from wrightjax.fit.presets.breakthrough import fit_breakthrough
from wrightjax.fit.presets.curve import fit_curve
from wrightjax.fit.presets.displacements import fit_displacements
from wrightjax.fit.presets.law import fit_law
from wrightjax.fit.presets.many import FitManyResult, fit_many
from wrightjax.fit.presets.profile import fit_profile
from wrightjax.fit.presets.relaxation import fit_relaxation
from wrightjax.fit.presets.tracks import fit_tracks

_stored.register()

__all__ = [
    "Between",
    "FitManyResult",
    "FitResult",
    "Hints",
    "Model",
    "Positive",
    "Real",
    "fit_breakthrough",
    "fit_curve",
    "fit_displacements",
    "fit_law",
    "fit_many",
    "fit_profile",
    "fit_relaxation",
    "fit_tracks",
    "models",
]
