"""The contour that is found by search: the regime of last resort."""
