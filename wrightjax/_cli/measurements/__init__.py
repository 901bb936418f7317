"""The kinds of measurement that `wrightjax fit` reads, one in each file."""

from wrightjax._cli.measurements import breakthrough, displacements, profile, relaxation, tracks
from wrightjax._cli.measurements.common import Data, Kind

KINDS = {
    "profile": Kind("a concentration profile u(x, t)", profile.configure, profile.read),
    "displacements": Kind(
        "independent displacements dx over times t", displacements.configure, displacements.read
    ),
    "breakthrough": Kind(
        "a tracer curve c(t) at distance x", breakthrough.configure, breakthrough.read
    ),
    "relaxation": Kind("a relaxation curve y(t)", relaxation.configure, relaxation.read),
    "tracks": Kind(
        "particle tracks, as a tracker saves them", tracks.configure, tracks.read, tracks.join
    ),
}

__all__ = ["KINDS", "Data"]
