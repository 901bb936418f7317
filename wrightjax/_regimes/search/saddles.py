"""Where the saddle points of phi are.

The saddle equation A + c = a B is a trinomial in exp(w). Divided by its middle power it reads
X + Y = 1, with X = U exp(-p w), Y = V exp(q w) and p, q > 0, so X, Y and 1 form a triangle. As |U|
and |V| change, each root runs along one curve on which the angles of the triangle are linear in
one another. The curves are labelled by Im w at the end where X and Y are large. One bisection
for each label finds every root exactly once, however close two of them are.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import in_one_kernel, settled
from wrightjax._mathematics import divide, eps_of, is_double, magnitude
from wrightjax._regimes.search.derivatives import SaddleEquation, phi_derivatives

WINDOW = 4
"""Labels up to this far from the middle are searched. Further ones matter only if few terms do."""
_LOGIT_RANGE = 50.0  # beyond it, the logarithm of the short side is linear in the logit
_BISECTIONS, _NEWTON_STEPS = 17, 4


def _tie_breaker(x: Array) -> float:
    """Return an angle far above rounding, by which ties are broken."""
    return 1e-9 if is_double(x) else 1e-5


def _labels(a: Array, angle_az: Array, angle_c: Array, symmetric: bool) -> Array:
    """Return the labels: a window whose ends come first, then those of distant saddles.

    For a > 0 the distant ones are the saddles of the gamma function, where A = -c. For a < 0
    they are those of the algebraic tail, where a B = c. `angle_c` is the argument of -c.
    """
    origin = jnp.where(a > 0, angle_az / (1 + a), angle_c)
    spacing = 2 * math.pi / (1 + jnp.maximum(a, 0))
    inner = range(0 if symmetric else 1 - WINDOW, WINDOW)
    steps = [WINDOW, *inner] if symmetric else [WINDOW, -WINDOW, *inner]
    turns = [angle_c] if symmetric else [angle_c, angle_c - jnp.copysign(2 * math.pi, angle_c)]
    angle_z = angle_az - jnp.where(angle_az > 0, math.pi, -math.pi)
    distant = jnp.stack([jnp.where(a > 0, turn, (angle_z - turn) / a) for turn in turns])
    index = (distant - origin) / spacing
    if symmetric:  # a tie is exact, and goes the way that `_curve` breaks it
        nearest = jnp.round(index + jnp.sign(a) * (_tie_breaker(a) / 16 + eps_of(a) * abs(index)))
    else:
        nearest = jnp.concatenate([jnp.floor(index), jnp.floor(index) + 1])
    # Labels further than this belong to other hills. Repeats cost less to discard.
    last = jnp.ceil(1.5 + jnp.maximum(a, 0))
    window = jnp.clip(jnp.asarray(steps, a.dtype)[:, None], -last, last)
    return origin + spacing * jnp.concatenate([window, nearest])


class _Curve(NamedTuple):
    """One labelled curve. At the logit s, the triangle's angles are, with r = 1 / (1 + exp(s)):

    alpha + (1 - mu) widest r at Y,  beta + mu widest r at X,  and widest (1 - r) between them.
    The root is where (1 - mu) log|X| + mu log|Y| = kappa.
    """

    mu: Array
    kappa: Array
    alpha: Array
    beta: Array
    widest: Array

    def residual(self, odds: Array) -> tuple[Array, Array, Array]:
        """Return the root's equation, log|Y / X| and the angle between X and Y."""
        left = self.widest / (1 + odds)
        at_y = self.alpha + (1 - self.mu) * left
        at_x = self.beta + self.mu * left
        apex = left * odds
        x_side = jnp.sin(jnp.minimum(at_y, at_x + apex))
        ratio = jnp.log(jnp.sin(jnp.minimum(at_x, at_y + apex)) / x_side)
        log_x = jnp.log(x_side / jnp.sin(jnp.minimum(apex, at_x + at_y)))
        return log_x + self.mu * ratio - self.kappa, ratio, apex


def _curve(mu: Array, kappa: Array, angle: Array, rounding: Array) -> _Curve:
    """Return the curve on which Y has the argument `angle` where it is large.

    The angle is lowered by more than its `rounding`. That opens flat triangles, and sends two
    curves that meet at a double root on to different roots: the upper one to the right. If it is
    the lowered curves that meet, both could go the same way, so all are lowered further.
    """
    nu = 1 - mu
    tiny = _tie_breaker(mu)
    angle = angle - tiny * jnp.minimum(mu, nu) - rounding
    tie = (abs(abs(angle) - math.pi * nu) < rounding).any(axis=0)
    angle = settled(angle - jnp.where(tie, 3 * rounding + 300 * eps_of(mu), 0))
    alpha = jnp.maximum(abs(angle), tiny * nu)
    beta = jnp.maximum(math.pi - alpha, tiny * mu)
    lead = beta * nu - alpha * mu
    widest = jnp.where(lead > 0, alpha, beta) / jnp.where(lead > 0, nu, mu)
    return _Curve(mu, kappa, jnp.maximum(-lead, 0) / mu, jnp.maximum(lead, 0) / nu, widest)


def _bisected(curve: _Curve) -> tuple[Array, Array]:
    """Return log|Y / X| and the angle between X and Y, at the root on each curve."""

    def halve(odds: Array, factor: Array) -> tuple[Array, None]:
        return jnp.where(curve.residual(odds)[0] > 0, odds * factor, odds / factor), None

    factors = jnp.asarray(
        np.exp(_LOGIT_RANGE / 2.0 ** np.arange(1, _BISECTIONS + 1)), curve.mu.dtype
    )
    odds, _ = lax.scan(halve, jnp.ones_like(curve.alpha), factors)
    excess, ratio, apex = curve.residual(odds)
    beyond = excess / jnp.where(curve.alpha == 0, 1 - curve.mu, -curve.mu)
    return ratio + jnp.where(odds > math.exp(_LOGIT_RANGE - 0.01), beyond, 0), apex


def _rough_saddles(here: SaddleEquation, symmetric: bool) -> Array:
    """Write the saddle equation as X + Y = 1, and solve it on each labelled curve."""
    a, _, log_c, log_az = here
    first_kind = a >= 0
    # Angles cannot resolve a smaller |a|. Newton's method makes up the difference.
    size = jnp.maximum(abs(a), math.sqrt(eps_of(a)))
    a = jnp.where(first_kind, size, -size)
    labels = in_one_kernel(_labels(a, log_az.imag, log_c.imag, symmetric))
    total = jnp.where(first_kind, 1 + a, 1)
    mu = size / total
    log_u = jnp.where(first_kind, 1, -1) * (log_az.real - log_c.real)
    log_v = -jnp.where(first_kind, log_c, log_az)
    turned = jnp.where(first_kind, 1, 1 + a) * labels
    angle = turned + log_v.imag - 2 * math.pi * jnp.round((turned + log_v.imag) / (2 * math.pi))
    rounding = 4 * eps_of(a) * (abs(turned) + abs(log_v.imag) + 2 * math.pi)
    ratio, apex = _bisected(_curve(mu, (1 - mu) * log_u + mu * log_v.real, angle, rounding))
    return lax.complex(
        (ratio + log_u - log_v.real) / total, labels - jnp.copysign(apex, angle) / total
    )


def find_saddles(here: SaddleEquation, symmetric: bool) -> Array:
    """Return saddles of phi, one row a label. If `symmetric`, those with Im w >= 0 are enough."""

    def newton(_: Array, w: Array) -> Array:
        first, second, third = phi_derivatives(here.a, *here.terms(w, here.log_size(w)))
        step = divide(first, second)
        w = jnp.where(magnitude(step * third) < magnitude(second), w - step, w)
        return lax.complex(w.real, abs(w.imag)) if symmetric else w

    return lax.fori_loop(0, _NEWTON_STEPS, newton, _rough_saddles(here, symmetric))
