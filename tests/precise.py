"""Functions in many digits, from their definitions. They share nothing with the library."""

import mpmath
import numpy as np
from flint import acb, arb, ctx

BITS = 1200


def summed(term, first=0):
    """Add up term(k) in ball arithmetic, which is far faster than mpmath's."""
    total, small = arb(0), 0
    for k in range(first, 20_000):
        total += (latest := term(k))
        small = small + 1 if abs(latest).mid() <= abs(total).mid() * arb(10) ** -130 else 0
        if small > 25:
            return mpmath.mpf(tuple(map(int, total.mid().man_exp())))
    raise ArithmeticError


def in_balls(f):
    def call(*point):
        with ctx.workprec(BITS):
            return f(*(arb(mpmath.mpf(x)) for x in point))

    return call


@in_balls
def wright(a, b, z):
    return summed(lambda k: z**k / arb.fac_ui(k) * (a * k + b).rgamma())


@in_balls
def mittag_leffler(alpha, beta, z):
    return summed(lambda k: z**k * (alpha * k + beta).rgamma())


def _stable_series(power):
    """Return the density if `power`, or else the tail away from 0, in S1 and for alpha != 1."""

    @in_balls
    def f(x, alpha, beta):
        y, tilt, pi = abs(x), (alpha / 2).tan_pi() * (beta if x > 0 else -beta), arb.pi()
        log_q = acb(1, -tilt).log() - acb(0, pi * alpha / 2)

        def outer(k):
            size = (alpha * k + power).gamma() / (arb.fac_ui(k) * y**power * pi)
            return (-1) ** k * (k * (log_q - alpha * y.log())).exp().imag * size

        def inner(k):
            n = k + power
            if n == 0:
                return -log_q.imag / (alpha * pi)
            size = (n / alpha).gamma() / (arb.fac_ui(k) * alpha * pi)
            return (-y) ** k * (-n / alpha * log_q).exp().imag * size

        return summed(outer, 1) if alpha < 1 else summed(inner)

    return f


stable_pdf, _stable_tail = _stable_series(1), _stable_series(0)


def stable_cdf(x, alpha, beta):
    return 1 - _stable_tail(x, alpha, beta) if x > 0 else _stable_tail(x, alpha, beta)


@in_balls
def space_time(x, alpha, mu, skew):
    """Sum the residues of the Mellin-Barnes integral, for alpha < mu and an irrational mu."""
    tilt, pi = (mu / 2).tan_pi() * (skew if x > 0 else -skew), arb.pi()
    rho, X = 0.5 + tilt.atan() / (pi * mu), abs(x) / (1 + tilt**2) ** (0.5 / mu)

    def term(n):
        whole = (rho * n).sin_pi() * (1 - alpha * n / mu).rgamma() / (n / mu).sin_pi() * X**n
        other = (1 - mu * n).gamma() * (rho * mu * n).sin_pi() * (1 - alpha * n).rgamma()
        both = whole / arb.fac_ui(n - 1) + other * mu / pi * X ** (mu * n)
        return (-1) ** (n - 1) * both / (mu * abs(x))

    return summed(term, 1)


def tracer(step):
    """Invert the transform on Talbot's contour, which suits a low Peclet number."""

    def f(x, t, alpha, v, D, capacity=None, rate=0):
        def transform(s):
            held = (s + rate) ** alpha - rate**alpha
            psi = held if capacity is None else s + capacity * held
            return mpmath.exp(-2 * x * psi / (v + mpmath.sqrt(v * v + 4 * D * psi))) / s**step

        return mpmath.invertlaplace(transform, t, degree=130)

    return f


def inverse(tail, start):
    """Return the quantile of a tail. `start` is only where the secant method begins."""

    def f(q, *parameters):
        # As arrays, the arguments get the program that the tests have compiled anyway.
        x = mpmath.mpf(float(start(*np.array([[q, *parameters]] * 2, float).T)[0]))
        before = x * (1 + mpmath.mpf(1e-14))
        last = tail(before, *parameters) - q
        for _ in range(5):
            if (miss := tail(x, *parameters) - q) == last:
                break
            x, before, last = x - miss * (x - before) / (miss - last), x, miss
        return x

    return f


def green(dim):
    def f(x, t, alpha, D):
        length = mpmath.sqrt(D * t**alpha)
        if dim == 1:
            return wright(-alpha / 2, 1 - alpha / 2, -x / length) / (2 * length)
        return wright(-alpha / 2, 1 - alpha, -x / length) / (4 * mpmath.pi * x * length**2)

    return f


def half_line(b):
    return lambda x, t, alpha, D: wright(-alpha / 2, b, -x / (D * t**alpha) ** 0.5) * t ** (b - 1)


def _poisson_gamma(mu, p, phi):
    """Return the Poisson rate, and the shape and scale of each gamma term."""
    return mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1)


def tweedie_logpdf(y, mu, p, phi):
    rate, a, scale = _poisson_gamma(mu, p, phi)
    peak = y ** (2 - p) / (phi * (2 - p))
    width = (float(peak * (p - 1))) ** 0.5
    stride = max(int(width / 3), 1)
    n = range(max(int(peak - 22 * width - 30), 1), int(peak + 22 * width + 90), stride)
    logs = [
        k * mpmath.log(rate)
        + k * a * mpmath.log(y / scale)
        - mpmath.loggamma(k + 1)
        - mpmath.loggamma(k * a)
        for k in n
    ]
    return mpmath.log(stride * mpmath.fsum(map(mpmath.exp, logs)) / y) - rate - y / scale


def tweedie_cdf(y, mu, p, phi):
    rate, a, scale = _poisson_gamma(mu, p, phi)
    terms = (
        rate**n / mpmath.factorial(n) * mpmath.gammainc(n * a, 0, y / scale, regularized=True)
        for n in range(1, 50)
    )
    return (1 + mpmath.fsum(terms)) * mpmath.exp(-rate)


def gaussian_derivative(n, x):
    return wright(-0.5, (1 - n) / 2, x)


def log_of(f):
    return lambda *point: mpmath.log(f(*point))


def mainardi(nu, x):
    return wright(-nu, 1 - nu, -x)


def exact(f, *arguments):
    """Apply a function of mpmath to arrays."""
    with mpmath.workdps(30):
        return np.vectorize(lambda *p: float(f(*map(mpmath.mpf, p))))(
            *(np.asarray(x, float) for x in arguments)
        )


def planar_green(s, alpha):
    """Return the Green function of the plane at t = D = 1, from the residues of its transform."""
    with ctx.workprec(400):
        s, alpha = (arb(mpmath.nstr(mpmath.mpmathify(x), 110)) for x in (s, alpha))

        def term(k):
            c = alpha * (k + 1)
            logarithms = arb(k + 1).digamma() - (s / 2).log() - alpha / 2 * c.digamma()
            waves = logarithms * c.sin_pi() - alpha / 2 * arb.pi() * c.cos_pi()
            return (s / 2) ** (2 * k) / arb(k + 1).gamma() ** 2 * c.gamma() * waves

        return mpmath.mpf(
            (sum(map(term, range(600))) / (2 * arb.pi() ** 2)).mid().str(90, radius=False)
        )
