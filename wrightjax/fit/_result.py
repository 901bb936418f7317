"""What a fit returns."""

import dataclasses
import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from wrightjax.fit._problems import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    _problem: Problem

    def _estimate(self, name: str) -> str:
        error = "(fixed)" if name in self.fixed else f"+/- {self.stderr[name]:.2g}"
        return f"{self.params[name]:.5g} {error}"

    def summary(self) -> str:
        """Return the estimates, the comparison with alpha = 1 and the warnings, as text."""
        model, count = self._problem.model, self._problem.t.size
        what = (
            f"{model}-dimensional displacements"
            if isinstance(model, int)
            else f"points, model {model}"
        )
        lines = [f"Fit to {count} {what}: {'converged' if self.converged else 'NOT converged'}"]
        if self.classical:
            lines.append(f"  {'':10} {'fractional':26} classical")
        for name in self.params:
            beside = self.classical._estimate(name) if self.classical else ""
            lines.append(f"  {name:10} {self._estimate(name):26} {beside}".rstrip())
        if self.delta_aic is not None:
            lines.append(f"Against alpha = 1: delta AIC = {self.delta_aic:.1f}")
        if self.p_value is not None:
            verdict = "rejected" if self.p_value < 0.05 else "not rejected"
            p = f"= {self.p_value:.2g}" if self.p_value > 1e-300 else "< 1e-300"
            lines[-1] += f", p {p}. Classical diffusion is {verdict} at the 5% level."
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
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the data, both fits and the residuals, and save them to `path` if one is given.

        Needs matplotlib, which the `plot` extra installs.
        """
        from wrightjax import _plot

        fits = [self] + ([self.classical] if self.classical else [])
        figure = _plot.draw(self._problem, [np.array(list(fit.params.values())) for fit in fits])
        if path is not None:
            _plot.save(figure, path)
        return figure
