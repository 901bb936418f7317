"""One optimiser, and one comparison of models, for every kind of data. None of it is public."""

from wrightjax.fit.solver._assessment import Fit
from wrightjax.fit.solver._comparison import LEVEL, Contest, concluded
from wrightjax.fit.solver._compiled import in_float64, space_time_slopes, with_slopes
from wrightjax.fit.solver._estimate import checked, estimate, fitted, gain_p_value, rival_fit

__all__ = [
    "LEVEL",
    "Contest",
    "Fit",
    "checked",
    "concluded",
    "estimate",
    "fitted",
    "gain_p_value",
    "in_float64",
    "rival_fit",
    "space_time_slopes",
    "with_slopes",
]
