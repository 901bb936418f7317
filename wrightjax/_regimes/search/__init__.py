"""The contour that is found by search: the regime of last resort."""

from wrightjax._regimes.domain import in_main_domain as suits
from wrightjax._regimes.search.contour import method

__all__ = ["method", "suits"]
