"""One optimiser, and one comparison of models, for every kind of data."""

from wrightjax.fit.solver._compiled import in_float64, with_slopes
from wrightjax.fit.solver._estimate import estimate

__all__ = ["estimate", "in_float64", "with_slopes"]
