"""What a fit returns."""

import dataclasses
import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from wrightjax.fit import _figures
from wrightjax.fit._problem import MISFIT, Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def p_text(p: float) -> str:
    """Write a p-value."""
    return f"p = {p:.2g}" if p > 1e-300 else "p < 1e-300"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult:
    """Estimates and their uncertainty. Print it for a summary.

    Attributes:
        params: the estimates, by name.
        stderr: their standard errors: 0 for a fixed parameter, inf for an undetermined one.
        covariance: in the order of `params`.
        converged: whether the optimiser reached a minimum.
        warnings: what to know before trusting the estimates.
        fixed: the names of the parameters that were held.
        classical: the fit with alpha = 1. It has no `classical` of its own.
        delta_aic: Akaike's criterion for the classical fit less that for this one. Above about 4,
            the data favour this one.
        p_value: of the likelihood-ratio test of alpha = 1. None if alpha was fixed.
        goodness: the p-value of a test of the fitted model against the data. Below 0.01 the model
            does not describe them, and `p_value` is then no evidence of fractional diffusion.
    """

    params: dict[str, float]
    stderr: dict[str, float]
    covariance: np.ndarray
    converged: bool
    warnings: tuple[str, ...]
    fixed: tuple[str, ...]
    classical: "FitResult | None" = None
    delta_aic: float | None = None
    p_value: float | None = None
    goodness: float = math.nan  # unknown in a pickle from version 0.1
    _problem: Problem

    def _estimate(self, name: str) -> str:
        error = "(fixed)" if name in self.fixed else f"+/- {self.stderr[name]:.2g}"
        return f"{self.params[name]:.5g} {error}"

    def _verdict(self, p_value: float) -> str:
        if self.goodness < MISFIT:
            return "No verdict: neither model describes the data."
        if p_value >= 0.05:
            return "Classical diffusion is not rejected at the 5% level."
        if not self.converged:
            return "No verdict: the fit did not converge."
        return "Classical diffusion is rejected at the 5% level."

    def summary(self) -> str:
        """Return the estimates, the comparison with alpha = 1 and the warnings, as text."""
        state = "converged" if self.converged else "NOT converged"
        lines = [f"Fit to {self._problem.description}: {state}"]
        if self.classical:
            lines.append(f"  {'':10} {'fractional':26} classical")
        for name in self.params:
            beside = self.classical._estimate(name) if self.classical else ""
            lines.append(f"  {name:10} {self._estimate(name):26} {beside}".rstrip())
        lines += [f"Left out: {count} {what}." for what, count in self._problem.left_out.items()]
        if not math.isnan(self.goodness):
            lines.append(f"Goodness of fit: {p_text(self.goodness)}")
        if self.delta_aic is not None:
            lines.append(f"Against alpha = 1: delta AIC = {self.delta_aic:.1f}")
        if self.p_value is not None:
            lines[-1] += f", {p_text(self.p_value)}. {self._verdict(self.p_value)}"
        return "\n".join([*lines, *(f"Note: {warning}" for warning in self.warnings)])

    __repr__ = summary

    def as_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values for JSON, with None for an infinite error."""

        def finite(x: float) -> float | None:
            return x if math.isfinite(x) else None

        return {
            "params": dict(self.params),
            "stderr": {name: finite(x) for name, x in self.stderr.items()},
            "covariance": [[finite(x) for x in row] for row in self.covariance.tolist()],
            "converged": self.converged,
            "warnings": list(self.warnings),
            "fixed": list(self.fixed),
            "classical": self.classical and self.classical.as_dict(),
            "delta_aic": self.delta_aic,
            "p_value": self.p_value,
            "goodness": finite(self.goodness),
            "left_out": self._problem.left_out,
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the data, both fits and the residuals, and save them to `path` if one is given.

        Needs matplotlib, which the `plot` extra installs.
        """
        fits = [self] + ([self.classical] if self.classical else [])
        figure = _figures.new_figure()
        self._problem.draw(figure, [self._problem.ordered(fit.params) for fit in fits])
        if path is not None:
            _figures.save(figure, path)
        return figure
