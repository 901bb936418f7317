"""Curves: their readings, least squares, the built-in models and their fits."""
