"""The defining series of W in ball arithmetic, sharing nothing with the library."""

import functools
import math
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx
from scipy.special import gammaln, loggamma


class Reference(NamedTuple):
    """W, its derivatives in a, b and z, and |W| + |a W_a| + |b W_b| + |z W_z|, over 2**twos."""

    value: complex
    d_a: complex
    d_b: complex
    z_d_z: complex
    d_z: complex
    sensitivity: float
    twos: int


def _log_terms(a, b, z, count):
    """Return an upper bound on the logarithm of each term, leaving out the zeros at the poles."""
    k = np.arange(count, dtype=float)
    x = a * k + b
    left = x.real < 0.5
    log_gamma = (loggamma if isinstance(b, complex) else gammaln)(np.where(left, 1 - x, x)).real
    log_z = math.log(abs(z)) if z else -1e4
    return k * log_z - gammaln(k + 1) + np.where(left, log_gamma + np.pi * abs(x.imag), -log_gamma)


def _sums(a, b, z, indices):
    real = not (isinstance(b, complex) or isinstance(z, complex))
    number, step = arb if real else acb, arb(2) ** -56
    a, b, z = arb(a), number(b), number(z)
    value = d_a = d_b = d_z = number(0)
    previous = None
    for k in map(int, indices):
        if previous != k - 1:
            power = z**k / arb(k + 1).gamma()
            lower = z ** (k - 1) / arb(k).gamma() if k else number(0)
        x = a * k + b
        gamma = x.rgamma()
        slope = ((x + step).rgamma() - gamma) / step
        value, d_z = value + power * gamma, d_z + lower * gamma
        d_a, d_b = d_a + k * power * slope, d_b + power * slope
        previous, lower, power = k, power, power * z / (k + 1)
    sensitivity = abs(value) + abs(a * d_a) + abs(b * d_b) + abs(z * d_z)
    return (value, d_a, d_b, z * d_z, d_z), sensitivity, complex if not real else float


@functools.lru_cache(maxsize=256, typed=True)
def wright(a, b, z, *, budget=3e6):
    """Return the `Reference`, or None if terms times bits would exceed the budget."""
    a, b, z = (complex(x) if np.iscomplexobj(x) else float(x) for x in (a, b, z))
    bits, count = 192, 64
    while True:
        logs = _log_terms(a, b, z, count)
        wanted = logs > logs.max() - 0.7 * (bits - 60) - 20
        if wanted[-8:].any() or logs[-1] > logs[-2] or a * count + np.real(b) < 0 < a - 1e-2:
            count *= 2
            if count > budget / 30:
                return None
            continue
        wanted[:3] = True
        if wanted.sum() * bits * max(1, bits / 512) > budget:
            return None
        with ctx.workprec(bits):
            sums, sensitivity, kind = _sums(a, b, z, np.flatnonzero(wanted))
            dropped = arb(float(logs[~wanted].max())).exp() * count
            error = sum(x.rad() for x in sums[:4]) + dropped
            if sensitivity > error * 2.0**62:
                twos = int((sensitivity.log() / arb(2).log()).mid().floor().unique_fmpz())
                scaled = [x * arb(2) ** -twos for x in sums]
                return Reference(*map(kind, scaled), float(sensitivity * arb(2) ** -twos), twos)
        bits *= 2


def value(a, b, z):
    """Return W as a Python number."""
    reference = wright(a, b, z, budget=3e7)
    return reference.value * 2.0**reference.twos
