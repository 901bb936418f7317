"""The contour that is found by search: the regime of last resort.

It is the method of steepest descent (DLMF 2.4(iv)), with the paths followed numerically.
"""

from wrightjax._regimes.domain import in_main_domain as suits
from wrightjax._regimes.search.contour import method

__all__ = ["method", "suits"]
