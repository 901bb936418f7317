"""Measurements of accuracy, speed and statistical coverage. Run them with `python -m`."""
