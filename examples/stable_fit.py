"""Fit a stable law by maximum likelihood, to draws on the scale of daily returns."""

import scipy.stats

from wrightjax import fit, stats

returns = scipy.stats.levy_stable.rvs(1.5, 0.4, 0.001, 0.005, size=3000, random_state=1)
print(fit.fit_law(stats.levy_stable, returns))
