"""Derivatives and averages of a function of time."""
