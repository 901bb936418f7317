"""W, log_W and their gradients against the series in ball arithmetic, and against closed forms."""

import math

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import special

from tests import reference, regions
from tests.helpers import QUICK_COMPILE, assert_close, output_of, start_python
from tests.regions import log_gradient_and_value
from wrightjax import log_W

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def W(a, b, z):
    return log_gradient_and_value(a, b, z)[3]


def log_abs_W(a, b, z):
    return log_gradient_and_value(a, b, z)[0]


def assert_accurate(a, b, z, budget=3e6):
    a, b, z = (x.ravel() for x in np.broadcast_arrays(a * 1.0, b * 1.0, z * 1.0))
    references = [reference.wright(*point, budget=budget) for point in zip(a, b, z, strict=True)]
    assert all(references)
    units, slopes = regions.errors(a, b, z, references)
    assert units.max() <= 32
    assert slopes.max() <= 1e-11


def assert_region_accurate(region, seed, count):
    """Check this many points. The series cannot be summed at a few, which are drawn again."""
    points = np.array(regions.draw(region, np.random.default_rng(seed), 2 * count), object).T
    reached = (n for n, point in enumerate(points) if reference.wright(*point))
    rows = [next(reached) for _ in range(count)]
    assert_accurate(*(np.array(x.tolist()) for x in points[rows].T))


@pytest.mark.slow
@pytest.mark.parametrize("region", regions.REGIONS)
def test_random_points_match_the_series(region):
    assert_region_accurate(region, 7, 50)


@pytest.mark.slow
@pytest.mark.parametrize("region", regions.REGIONS)
def test_random_points_obey_the_recurrence(region):
    assert regions.recurrence_units(*regions.draw(region, np.random.default_rng(8), 85)).max() <= 32


@pytest.mark.slow
@seeded
@given(st.floats(-0.7, 4), st.floats(-8, 12), st.floats(-6, 6))
def test_any_moderate_point_matches_the_series(a, b, z):
    a, b, z = (x if abs(x) > 1e-12 else 0.0 for x in (a, b, z))
    if a * z != 0 or b > 0 or b != round(b):  # otherwise W is exactly 0, and has no logarithm
        assert_accurate(*np.array([[a], [b], [z]]), budget=3e6)


@pytest.mark.slow
@seeded
@given(st.floats(-0.9, 4), st.floats(-8, 12), st.floats(-30, 30))
def test_any_moderate_point_obeys_the_recurrence(a, b, z):
    assert regions.recurrence_units(*np.round([[a], [b], [z]], 12)) <= 32


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "b", "z", "expected"),
    [
        (1, 99, 1e5, 3.7928185428722471e24),
        (1, 170, 10, 2.4843299140773592e-305),
        (0.001, 0, 501, 2.1562265602145519e217),
        (100, 0, 1e150, 1.0715102881254669e-6),
        (-0.99, 0.01, -1, 4.4365354291063553),
        (-0.75, 0.25, -5, 7.0532342151839238e-29),
        (-0.9, 0.1, -2, 7.8193669162217504e-17),
        (-0.5, 0.5, -20, 2.0988281156772084e-44),
        (-0.5, 0.999, -1, 0.47956894108016071),
        (1, 20, 1, 8.641603384602536e-18),
    ],
)
def test_inputs_that_break_other_codes(a, b, z, expected):
    assert_close(W(a, b, z), expected, rtol=1e-12)
    wobble = 1 + 1e-3 * np.random.default_rng(0).uniform(-1, 1, (3, 3))
    assert_accurate(a * wobble[0], b * wobble[1], z * wobble[2], budget=3e7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "point",
    [
        (-0.085183790055527286, 1.1708643176290989, 21.493057533757252),  # passes a far real saddle
        (0.05882539871079473, -4.186637874405194, 43.12034351593667),
        (-0.5, -4, 11.263344852761939),  # two saddles on one line, of which the left one counts
        (-0.5, -0.00012795561568193392, 12.969124751487657),
        (92.12395073953688, -2.6839780792457342, 1e300),  # a second peak beyond the end of the arc
        (7.0466816754966546, -933.21867114893132, -222.17476883515661),
        (-0.49999999999999989, -4, -0.36257506891940039),  # a k + b rounds to a half-integer
        (105.22098835826301, 14.900363175693258, -1e300),  # two terms cancel in W and in dW/dz
        (1, -11.571038266811225 + 0j, -39.50775077656045 - 6.047205899199028e-10j),  # a double one
        (-0.5, 4.246353739771108 + 0j, -3.17058478592552e-09 - 7.207056252020009j),
        (1e-9, 0, -30),  # tiny against its integrand
    ],
)
def test_awkward_contours(point):
    assert_accurate(*(np.array([x]) for x in point), budget=3e7)


@pytest.mark.slow
@pytest.mark.parametrize("a", [1, 2, 3])
@pytest.mark.parametrize("b", [-30, -60, -100])
def test_relative_accuracy_where_the_leading_terms_vanish(a, b):
    z, factorial = [-100, -1, 1, 30, 200], math.factorial
    terms = [(k, factorial(k) * factorial(a * k + b - 1)) for k in range(-b // a + 1, 200)]
    exact = [float(sum(flint.fmpq(x**k, below) for k, below in terms)) for x in z]
    assert_close(W(a, b, z), exact, rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(
    "point", [(1, -126, 1236.3), (1 + 7e-15, -84, 481.35), (2, -80 + 1e-9, -9000)]
)
def test_derivatives_where_the_leading_terms_vanish(point):
    assert_accurate(*np.array(point)[:, None], budget=3e7)


@pytest.mark.slow
def test_timing_table_of_the_paper():
    gaussian = math.exp(-9 / 16) / math.sqrt(math.pi)
    assert_close(W(-1 / 2, 1, 2), 1 + math.erf(1), rtol=4e-15)
    assert_close(W(-1 / 2, 1 / 2, 1 / 2), math.exp(-1 / 16) / math.sqrt(math.pi), rtol=4e-15)
    assert_close(W(-1 / 2, -1 / 2, 3 / 2), (9 / 16 - 1 / 2) * gaussian, rtol=1e-13)
    assert_close(
        W(-1 / 3, 2 / 3, 1 / 2), 3 ** (2 / 3) * special.airy(-0.5 / 3 ** (1 / 3))[0], rtol=4e-15
    )
    assert abs(W(1, 3 / 2, -(math.pi**2))) < 1e-15
    assert abs(W(1, 1, -(2.404825557695773**2) / 4)) < 1e-15


@pytest.mark.slow
def test_error_function_and_gaussian_derivatives():
    x = np.linspace(-30, 8, 77)
    assert_close(W(-0.5, 1, x), special.erfc(-x / 2), rtol=2e-13)
    for n in range(6):
        gaussian = (
            (-0.5) ** n * special.eval_hermite(n, x / 2) * np.exp(-x * x / 4) / math.sqrt(math.pi)
        )
        tail = x < -8
        assert_close(W(-0.5, (1 - n) / 2, x)[tail], gaussian[tail], rtol=2e-13)
        assert_close(W(-0.5, (1 - n) / 2, x), gaussian, atol=1e-14)


@pytest.mark.slow
def test_airy_function_and_its_integral():
    x = np.linspace(-12, 12, 25)
    assert_close(W(-1 / 3, 2 / 3, -x), 3 ** (2 / 3) * special.airy(x / 3 ** (1 / 3))[0], atol=5e-14)
    integral = [1 - 3 * float(mpmath.airyai(v / 3 ** (1 / 3), derivative=-1)) for v in x]
    assert_close(W(-1 / 3, 1, -x), integral, atol=5e-14)


@pytest.mark.slow
@pytest.mark.parametrize("nu", [-2.5, 0, 0.5, 1, 7.3])
def test_bessel_functions(nu):
    x = np.linspace(3, 90, 30)
    assert_close(W(1, nu + 1, -x * x / 4) * (x / 2) ** nu, special.jv(nu, x), atol=2e-14)
    assert_close(W(1, nu + 1, x * x / 4) * (x / 2) ** nu, special.iv(nu, x), rtol=1e-13)


@pytest.mark.slow
def test_hypergeometric_function():
    x = np.linspace(-200, 200, 21)
    assert_close(W(2, 1, x), [float(mpmath.hyper([], [0.5, 1], v / 4)) for v in x], rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_differential_equation_of_mainardi(n):
    x, a = np.linspace(0, 6, 25), -1 / n
    derivative = (-1) ** (n - 1) * W(a, 1 + a + (n - 1) * a, -x)
    assert_close(derivative, -((-1) ** n) * x * W(a, 1 + a, -x) / n, atol=1e-14)


@pytest.mark.slow
def test_far_arguments_against_closed_forms():
    x = 10.0 ** np.arange(2, 150, 7)
    assert_close(log_abs_W(-0.5, 0.5, -x), -x * x / 4 - math.log(math.pi) / 2, rtol=1e-13)
    assert_close(log_abs_W(1, 1, x * x / 4), np.log(special.i0e(x)) + x, rtol=1e-13)
    assert_close(W(-0.5, 1, x * x), 2, rtol=1e-13)
    with flint.ctx.workprec(200):
        for z in (1e8, 1e12, 1e18, 1e24):
            root = 2 * flint.arb(z).sqrt()
            assert abs(W(1, 1, -z) - float(root.bessel_j(0))) < 2e-15 * z**0.25


@pytest.mark.slow
def test_a_large_phase_is_better_than_the_working_precision():
    z = np.random.default_rng(0).uniform(2e5, 4e5, 200)  # a phase of 1000, whose spacing is 1e-13
    with flint.ctx.workprec(200):
        exact = [float((2 * flint.arb(x).sqrt()).bessel_j(0)) for x in z]
    assert (abs(W(1, 1, -z) - exact) * np.sqrt(np.pi) * z**0.25).max() < 3e-14


@pytest.mark.slow
def test_far_behind_a_sharp_front():
    a, b, radius = np.meshgrid([-0.9978, -0.99], [0, -1, -4.5, -30], [1e16, 1e19, 1e60])
    z = radius ** (1 + a) / a
    assert_close(log_abs_W(a, b, z), radius * (1 + a) / a, rtol=1e-9)  # the leading term


@pytest.mark.slow
def test_overflow_and_underflow_keep_the_logarithm():
    log, sign, _, value = log_gradient_and_value(
        [5, 0, 0, 1], [1, -0.5, 1, 1e4], [1e300, 800, -800, 1]
    )
    assert_array_equal(value, [np.inf, -np.inf, 0, 0])
    assert_array_equal(sign, [1, -1, 1, 1])
    assert_close(log[0], 1.2 * (5e300) ** (1 / 6), rtol=1e-13)
    assert_close(log[1:], [800 - math.lgamma(-0.5), -800, 1e-4 - math.lgamma(1e4)], rtol=1e-13)


@pytest.mark.slow
def test_lost_phase_is_nan_unless_the_amplitude_underflows():
    assert np.isnan(W([1, 3], 1, -1e200)).all()
    assert W(0.5, 1, -1e200) == 0


@pytest.mark.slow
def test_exact_zeros():
    assert_array_equal(W([0, 0, 0, 0.5, -0.5], [0, -3, -3, -2, 0], [1, -40, 200, 0, 0]), 0)
    slope_in_z = log_gradient_and_value([-0.5, -0.75, -1 / 3], [0.5, 0.75, 1 / 3], 0)[2][2]
    assert_array_equal(slope_in_z, 0)  # 1 / Gamma(a + b)


@pytest.mark.slow
def test_polynomials():
    assert_close(W(-2, 5, 3), 1 / 24 + 3 / 2 + 9 / 2, rtol=1e-15)
    n, m, z = (
        x.ravel()
        for x in np.meshgrid(
            [1, 2, 3, 7, 30], [-2, 0, 1, 2, 9, 40, 120], [-20, -1.25, -0.01, 0, 0.3, 50]
        )
    )

    def exact(n, m, z):
        z, factorial = flint.fmpq(*float(z).as_integer_ratio()), math.factorial
        terms = (
            z**k / (factorial(k) * factorial(m - n * k - 1)) for k in range(max(m + n - 1, 0) // n)
        )
        return float(sum(terms, flint.fmpq(0)))

    values, slopes = (
        np.array([exact(int(p), int(q - k * p), x) for p, q, x in zip(n, m, z, strict=True)])
        for k in (0, 1)
    )
    assert (abs(W(-n, m, z) - values) <= 2e-14 * (abs(values) + abs(z * slopes))).all()


@pytest.mark.slow
def test_outside_the_domain_is_nan_alone():
    a = [-1.5, -2, -1, np.nan, 1, 1, np.inf, 1, 1]
    b = [1, 0.5, 1.5, 1, np.nan, 1, 1, -np.inf, 1]
    z = [1, 1, 0.1, 1, 1, np.nan, 1, 1, 1]
    assert_close(W(a, b, z), [np.nan] * 8 + [special.i0(2)], rtol=1e-15, equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "b", "at_minus", "at_plus"),
    [
        (2, 1, np.nan, np.inf),
        (1, 1, 0, np.inf),
        (1, 0.5, np.nan, np.inf),
        (0.5, -3, 0, np.inf),
        (0, -0.5, 0, -np.inf),
        (0, -1, 0, 0),
        (-0.2, 1, 0, np.nan),
        (-0.5, 0.5, 0, 0),
        (-0.5, 1, 0, 2),
        (-0.5, 2, 0, np.inf),
        (-2, 3, -np.inf, np.inf),
        (-5, 4, 1 / 6, 1 / 6),
    ],
)
def test_limits_at_infinity(a, b, at_minus, at_plus):
    assert_close(W(a, b, [-np.inf, np.inf]), [at_minus, at_plus], rtol=1e-15, equal_nan=True)


@pytest.mark.slow
def test_complex_limits_and_conjugates():
    b, z = np.array([1 + 2j, -3.5 + 0j, 0.5 - 9j]), np.array([3 - 40j, -70 + 0j, 0.1j])
    assert_close(W(0.6, b.conj(), z.conj()), W(0.6, b, z).conj(), rtol=1e-13)
    assert_close(W(0, b, z), np.exp(z) * special.rgamma(b), rtol=1e-13)
    assert_close(W(-2, 5 + 0j, 3j), 1 / 24 + 1.5j - 4.5, rtol=1e-15)


def test_log_is_nan_where_W_is_negative_and_minus_infinity_at_zero():
    assert_close(log_W(0, np.array([-0.5, -1, 1]), 2), [np.nan, -np.inf, 2], equal_nan=True)


@pytest.mark.slow
def test_float32_with_x64_off():
    assert "accurate" in output_of(start_python("-m", "tests.programs.single", **QUICK_COMPILE))
