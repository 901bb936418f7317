"""Infer alpha and D from the example profile with NUTS. Needs `pip install numpyro`.

python examples/numpyro_nuts.py [--samples 500]
"""

import argparse
from pathlib import Path

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

from wrightjax import diffusion

jax.config.update("jax_enable_x64", True)


def model(x, t, u):
    alpha = numpyro.sample("alpha", dist.Uniform(0.05, 1.9))
    D = numpyro.sample("D", dist.LogNormal(0, 2))
    amplitude = numpyro.sample("amplitude", dist.LogNormal(0, 2))
    noise = numpyro.sample("noise", dist.HalfNormal(0.1))
    numpyro.sample("u", dist.Normal(amplitude * diffusion.green(x, t, alpha, D), noise), obs=u)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--samples", type=int, default=500)
samples = parser.parse_args().samples
table = np.loadtxt(Path(__file__).with_name("profile.csv"), delimiter=",", skiprows=2)
sampler = MCMC(NUTS(model, init_strategy=init_to_median), num_warmup=samples, num_samples=samples)
sampler.run(jax.random.key(0), *table.T)
sampler.print_summary()
draws = sampler.get_samples()
print(f"alpha = {draws['alpha'].mean():.2f} (true 0.6), D = {draws['D'].mean():.2f} (true 0.5)")
