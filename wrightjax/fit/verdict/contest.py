"""Fits of rival models to the same data: which is preferred, and whether the data refute one."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from wrightjax.fit.result.findings import Row
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import gain_p_value

LEVEL = 0.01
"""The p-value below which a classical model does not explain the data."""
PER_PARAMETER = 5.4  # the deviance that a needless parameter gains in one fit of 50


class Contest(NamedTuple):
    """Fits whose deviances can be compared, by name, and the names of the classical models.

    A classical model that could not be fitted is among those names, but has no fit.
    """

    fits: Mapping[str, Fit]
    classical: Collection[str]
    handicap: float = 0.0  # the further deviance that the others must gain

    @property
    def closest(self) -> Fit:
        """The fit with the least deviance, whose residuals are the nearest to pure noise."""
        return min(self.fits.values(), key=lambda fit: fit.optimum.deviance)

    def score(self, name: str) -> float:
        """Return a penalised deviance. Estimates that say nothing cost one more parameter."""
        fit = self.fits[name]
        handicap = 0 if name in self.classical else self.handicap
        return self.closest.gain_over(fit) + PER_PARAMETER * (fit.free + fit.vague) + handicap

    def is_eligible(self, name: str) -> bool:
        """Tell whether a fit has converged, and to no limit, and so may be the best."""
        return self.fits[name].result.converged and not self.fits[name].limit

    def preferred(self, among: Iterable[str] | None = None) -> str:
        """Return the best of these, which is an eligible one if any is."""
        names = [name for name in among or self.fits if name in self.fits]
        return min(
            names,
            key=lambda x: (
                not self.is_eligible(x),
                not self.fits[x].result.converged,
                self.score(x),
            ),
        )

    def p_value(self, name: str, against: str) -> float:
        """Test one model by how much better another fits.

        If it is no special case of the other, a chance gain is smaller still, so the test is safe.
        """
        fit, other = self.fits[name], self.fits[against]
        count = max(other.free - fit.free, 1)
        return gain_p_value(other.gain_over(fit), count, other.diagnostics.degrees)

    def rows(self) -> list[Row]:
        """Return the table of models, the best first. A fit that is not eligible has no place."""
        best = self.preferred()
        ranked = sorted(
            self.fits, key=lambda x: (x != best, not self.is_eligible(x), self.score(x))
        )
        behind = {x: self.score(x) - self.score(best) for x in ranked if self.is_eligible(x)}
        return [Row(name, name in self.classical, behind.get(name)) for name in ranked]
