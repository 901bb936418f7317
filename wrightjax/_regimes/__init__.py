"""The methods that compute W, one each."""

from wrightjax._regimes.arc_ray import arc_ray
from wrightjax._regimes.limits import limits
from wrightjax._regimes.polynomial import is_polynomial, polynomial
from wrightjax._regimes.search.contour import saddle_contour
from wrightjax._regimes.series import series

__all__ = ["arc_ray", "is_polynomial", "limits", "polynomial", "saddle_contour", "series"]
