"""Likelihoods for particle tracks and for independent displacements."""

from wrightjax.fit.walks._independent import fit_displacements
from wrightjax.fit.walks._tracks import fit_tracks

__all__ = ["fit_displacements", "fit_tracks"]
