"""Fit Havriliak-Negami relaxation in time, although only its Laplace transform is simple."""

import numpy as np
from scipy import special

from wrightjax import diffusion, fit


def relaxation(t, alpha, gamma, tau):
    """The susceptibility is 1 / (1 + (s tau)**alpha)**gamma."""
    return diffusion.invert_laplace(lambda s: (1 - (1 + (s * tau) ** alpha) ** -gamma) / s, t)


ranges = {"alpha": fit.Between(0, 1), "gamma": fit.Between(0, 1), "tau": fit.Positive()}
model = fit.Model(relaxation, ranges, classical={"gamma": 1, "alpha": 1})

# Cole-Davidson relaxation, with alpha = 1, gamma = 0.4 and tau = 2, has a closed form.
t = np.geomspace(0.001, 20, 80)
y = np.random.default_rng(0).normal(special.gammaincc(0.4, t / 2), 0.003)
print(fit.fit_curve(model, t, y))
