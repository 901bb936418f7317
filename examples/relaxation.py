"""Fit a model of your own: Mittag-Leffler relaxation towards a level, against two exponentials."""

import jax.numpy as jnp
import numpy as np
from scipy.special import erfcx

from wrightjax import fit
from wrightjax.special import mittag_leffler

# The data have alpha = 1/2 and tau = 3, where the Mittag-Leffler function is erfcx.
t = np.r_[0, np.geomspace(0.01, 1000, 60)]
y = np.random.default_rng(1).normal(0.2 + erfcx(np.sqrt(t / 3)), 0.003)

relaxation = fit.Model(
    lambda t, alpha, tau, level: level + mittag_leffler(alpha, 1, -((t / tau) ** alpha)),
    {"alpha": fit.Between(0, 1), "tau": fit.Positive(), "level": fit.Real()},
    classical={"alpha": 1},
    name="fractional",
)
two_rates = fit.Model(
    lambda t, a, fast, b, slow, level: level + a * jnp.exp(-t / fast) + b * jnp.exp(-t / slow),
    dict.fromkeys(("a", "fast", "b", "slow"), fit.Positive()) | {"level": fit.Real()},
    name="two_rates",
)

result = fit.fit_curve(relaxation, t, y, rivals=[two_rates])
print(result)
print(f"\nAt t = 3 the curve is {result.predict(3.0):.3f}, and the truth {0.2 + erfcx(1):.3f}.")
