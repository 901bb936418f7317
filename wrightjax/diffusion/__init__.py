"""Solutions of the time-fractional diffusion equation D_t**alpha u = D Laplacian(u).

The derivative is Caputo's. Throughout, l = sqrt(D t**alpha) and nu = alpha / 2. Every function is
differentiable in each continuous argument, and gives NaN for t < 0 or a D or an alpha out of range.
The closed forms broadcast, and give the limit at t = 0 and in the far tails. `solve` and `evolve`
take one field and one alpha; use `vmap` for a batch. A `Memory` can stand in place of alpha.
"""

import sys

from wrightjax.diffusion._fields.evolve import evolve
from wrightjax.diffusion._fields.medium import Wall
from wrightjax.diffusion._fields.solve import solve
from wrightjax.diffusion._fields.sources import Varying
from wrightjax.diffusion._green.solutions import green, log_green, signalling, step_response
from wrightjax.diffusion._laplace.bodies import frap, release
from wrightjax.diffusion._laplace.inversion import invert_laplace
from wrightjax.diffusion._laplace.memory import Memory
from wrightjax.diffusion._laplace.tracers import breakthrough, slug
from wrightjax.diffusion._time.caputo import caputo
from wrightjax.diffusion._time.subordination import subordinate

# isort: split
# These are not public. They are the forms in which `fit` compiles the least.
from wrightjax.diffusion._green.profiles import log_profile as log_profile
from wrightjax.diffusion._green.space_time import log_space_time_slopes as log_space_time_slopes
from wrightjax.diffusion._laplace.tracers import any_tracer_curve as any_tracer_curve
from wrightjax.diffusion._time.subordination import random_times as random_times

__all__ = [
    "Memory",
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

# Pickles of version 0.5 look for `Wall` and `Varying` in these modules.
sys.modules.update({f"{__name__}.{x}": sys.modules[__name__] for x in ("_medium", "_sources")})
