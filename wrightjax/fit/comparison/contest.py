"""The comparison of models: which is preferred, whether the data refute one, and the result."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from wrightjax.fit._findings import Comparison, Finding, Row
from wrightjax.fit._result import FitResult
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import gain_p_value

LEVEL = 0.01
"""The p-value below which a classical model does not explain the data."""
_PER_PARAMETER = 5.4  # the deviance that a needless parameter gains in one fit of 50


class Contest(NamedTuple):
    """Fits whose deviances can be compared, by name, and the names of the classical ones."""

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
        price = _PER_PARAMETER * (fit.free + fit.vague) + self.handicap * (
            name not in self.classical
        )
        return self.closest.gain_over(fit) + price

    def preferred(self, among: Iterable[str] | None = None) -> str:
        """Return the best of these, which is not one that has run into a limit."""
        names = [name for name in among or self.fits if name in self.fits]
        limits = {
            name: self.fits[name].problem.limit(self.fits[name].optimum.values) for name in names
        }
        return min(names, key=lambda name: (bool(limits[name]), self.score(name)))

    def p_value(self, name: str, against: str) -> float:
        """Test one model by how much better another fits.

        If it is no special case of the other, a chance gain is smaller still, so the test is safe.
        """
        fit, other = self.fits[name], self.fits[against]
        count = max(other.free - fit.free, 1)
        return gain_p_value(other.gain_over(fit), count, other.scrutiny.degrees)

    def rows(self) -> list[Row]:
        """Return the table of models, the best first."""
        best = self.score(self.preferred())
        return [
            Row(name, name in self.classical, self.score(name) - best)
            for name in sorted(self.fits, key=lambda x: (x != self.preferred(), self.score(x)))
        ]


def concluded(
    own: Fit,
    fits: Mapping[str, Fit],
    rows: Sequence[Row],
    finding: Finding,
    facts: Mapping[str, float] | None = None,
) -> FitResult:
    """Return the result of the model asked for, with its rivals and what was found."""
    name = own.problem.name
    shared = Comparison(finding._replace(notes=()), {}, (), dict(facts or {}))
    rivals = {
        key: dataclasses.replace(fit.result, _comparison=shared)
        for key, fit in fits.items()
        if key != name
    }
    comparison = Comparison(finding, rivals, tuple(rows), shared.facts)
    warnings = tuple(dict.fromkeys([*own.result.warnings, *finding.notes]))
    return dataclasses.replace(own.result, warnings=warnings, _comparison=comparison)
