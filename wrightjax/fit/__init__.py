"""Fit a model of your own, or one of fractional diffusion, to measurements.

The fits need no starting guess and work in any units. All but `fit_many` run in float64 whatever
JAX's setting. They share these keywords:

- `initial`: starting values by name, such as `{"alpha": 0.6}`.
- `fixed`: values to hold, by name.
- `compare`: whether to fit the rival models too, and so reach a verdict. It is on by default.
- `progress`: a function that is called with a line of text at each step.
"""

from wrightjax.fit import models
from wrightjax.fit.curves.fitting import fit_curve
from wrightjax.fit.curves.presets import fit_breakthrough, fit_profile, fit_relaxation
from wrightjax.fit.laws.presets import fit_law
from wrightjax.fit.many.presets import FitManyResult, fit_many
from wrightjax.fit.model.hints import Hints
from wrightjax.fit.model.model import Model
from wrightjax.fit.model.parameters import Between, Positive, Real
from wrightjax.fit.result import stored as _stored
from wrightjax.fit.result.fit_result import FitResult
from wrightjax.fit.walks.presets import fit_displacements, fit_tracks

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
