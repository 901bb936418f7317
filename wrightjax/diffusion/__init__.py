"""Solutions of the time-fractional diffusion equation D_t**alpha u = D Laplacian(u).

The derivative is Caputo's. Throughout, l = sqrt(D t**alpha) and nu = alpha / 2. Every function
broadcasts and is differentiable in each continuous argument. At t = 0 and in the far tails it
gives the limit; for t < 0, D <= 0 or an alpha out of range it gives NaN.
"""

from wrightjax.diffusion._bodies import frap, release
from wrightjax.diffusion._caputo import caputo
from wrightjax.diffusion._evolve import evolve
from wrightjax.diffusion._green import green, log_green, signalling, step_response
from wrightjax.diffusion._laplace import invert_laplace
from wrightjax.diffusion._medium import Wall
from wrightjax.diffusion._solve import solve
from wrightjax.diffusion._sources import Varying
from wrightjax.diffusion._subordination import subordinate
from wrightjax.diffusion._tracers import breakthrough, slug

__all__ = [
    "Varying",
    "Wall",
    "breakthrough",
    "caputo",
    "evolve",
    "frap",
    "green",
    "invert_laplace",
    "log_green",
    "release",
    "signalling",
    "slug",
    "solve",
    "step_response",
    "subordinate",
]
