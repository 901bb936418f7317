"""Bad input to a fit."""

import numpy as np
import pytest

from wrightjax.fit import fit_breakthrough, fit_displacements, fit_profile

pytestmark = pytest.mark.usefixtures("quick_compile")
X, T = np.tile(np.linspace(0.2, 5, 25), 3), np.repeat([0.25, 1, 4], 25)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_profile(X, T, np.where(X > 1, np.nan, X)), r"u\[5\] is NaN"),
        (lambda: fit_profile(X, T, np.ma.masked_greater(X, 1.1)), r"u\[5\] is NaN"),
        (lambda: fit_profile(X[1:], T, X), "Mismatched lengths: x"),
        (lambda: fit_profile(X, T - 1, X), r"t\[0\] is -0.75, but must be positive or 0"),
        (lambda: fit_profile(X[:3], 1, X[:3]), "Too few points"),
        (lambda: fit_profile([], [], []), "Too few points"),
        (lambda: fit_profile(X, T, 0 * X), "nothing to fit"),
        (lambda: fit_profile(X, T, X, sigma=0), "sigma"),
        (lambda: fit_profile(X, T, X, model="gauss"), "must be one of"),
        (lambda: fit_profile(-X, T, X, model="signalling"), "x >= 0"),
        (lambda: fit_profile(X, T, X, fixed={"v": 1}), "the parameters are"),
        (lambda: fit_profile(X, T, X, free=["offset"]), "can add background and centre"),
        (lambda: fit_profile(X, T, X, free=["skew"]), "without space_order"),
        (lambda: fit_displacements(np.ones((9, 2)), 1, free="space_order"), "one dimension"),
        (lambda: fit_breakthrough(T, X, x=1, model="storage", fixed={"alpha": 0.5}), "has 1"),
        (lambda: fit_breakthrough(T, X, x=1, slug=True, pulse=1), "has no pulse"),
        (lambda: fit_breakthrough(T, -X, x=1, residuals="log"), "no positive reading"),
        (lambda: fit_breakthrough(T, X, x=1, residuals="ln"), "one of absolute, log"),
        (lambda: fit_displacements(np.ones((9, 4)), 1), r"\(n, 3\)"),
        (lambda: fit_displacements(np.zeros((9, 2)), 1), "Every displacement is zero"),
        (lambda: fit_profile(X, T, X, model="couple", dim=2), "along a line"),
        (lambda: fit_breakthrough(T, X, x=1, slug=True, washout=True), "no washout"),
        (lambda: fit_breakthrough(T, X, x=1, fixed={"alpha": 1.2}), "alpha <= 1"),
        (lambda: fit_breakthrough(T, X, x=1, pulse=0), "pulse"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
