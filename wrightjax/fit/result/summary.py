"""A result as text: the answer, the table of models, the estimates, and a few notes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from wrightjax.fit._words import OFF_SCALE, only_if, p_text
from wrightjax.fit.result.findings import About, Comparison, Finding, Row
from wrightjax.fit.solver.problem import GOODNESS_LEVEL

_MOST_NOTES = 4
_FACTS = {"msd_slope": "Slope of the mean squared displacement: {:.2f}"}


class Entry(NamedTuple):
    """A `FitResult` and what it knows of its model."""

    result: Any
    about: About

    @property
    def is_usable(self) -> bool:
        """Whether the estimates are worth showing beside those of a better model."""
        near = self.result.misfit is not None and self.result.misfit < 5 * GOODNESS_LEVEL
        return not self.about.limit and (near or self.result.goodness >= GOODNESS_LEVEL)

    def estimate(self, name: str, digits: int = 5) -> str:
        """Write one estimate with its error."""
        if name not in self.result.params:
            return ""
        value, error = f"{self.result.params[name]:.{digits}g}", self.result.stderr[name]
        if name in self.result.fixed:
            return value if name in self.about.held else f"{value} (fixed)"
        return f"{value} +/- {error:.2g}" if math.isfinite(error) else f"{value} (undetermined)"

    @property
    def misfit(self) -> str:
        """The size of a curve's residuals."""
        misfit = self.result.misfit
        return f"{misfit:.2g} in the log" if self.about.logarithmic else f"{100 * misfit:.3g}%"

    @property
    def quality(self) -> str:
        """How well the model fits."""
        if self.result.misfit is not None:
            return f"misfit {self.misfit}"
        goodness = self.result.goodness
        return "not tested" if math.isnan(goodness) or goodness == 1 else p_text(goodness)

    @property
    def remark(self) -> str:
        """Why the fit cannot be the best, if it cannot."""
        if self.about.limit:
            return (
                "runs off the scale"
                if self.about.limit == OFF_SCALE
                else f"reduces to {self.about.limit}"
            )
        return "" if self.result.converged else "NOT converged"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _models(rows: Sequence[Row], entries: dict[str, Entry], finding: Finding) -> list[str]:
    """Return the table of models. Where none is anomalous, it has neither kinds nor orders."""
    order = next(filter(None, (entry.about.order for entry in entries.values())), "")
    lines = [["model", "kind", order, "fit", "excess deviance", ""]]
    # A best model whose likelihood is of other data, as the walk's is, has no deviance to compare.
    comparable = all(row.behind is not None for row in rows if row.name == finding.best)
    for name, classical, gap in rows:
        entry, kind = entries[name], "classical" if classical else "anomalous"
        place = "" if gap is None or gap < 0 or not comparable else f"{gap:.1f}"
        place = "best" if name == finding.best else place
        lines.append([name, kind, entry.estimate(order, 3), entry.quality, place, entry.remark])
    return _table(lines if order else [[name, *rest] for name, _, _, *rest in lines])


def _estimates(shown: Sequence[Entry]) -> list[str]:
    names = dict.fromkeys(
        name for entry in shown for name in entry.result.params if name not in entry.about.absent
    )
    header = ["", *(entry.result.model for entry in shown)]
    return _table([header, *([name, *(entry.estimate(name) for entry in shown)] for name in names)])


def _shown(
    best: Entry, own: Entry, entries: dict[str, Entry], comparison: Comparison
) -> list[Entry]:
    """Beside the best, show the model asked for, or a classical one that is still in the race."""
    other = own
    if own is best and comparison.finding.verdict == "undecided":
        other = next((entries[row.name] for row in comparison.rows if row.classical), best)
    return [best, other] if other is not best and other.is_usable else [best]


def summary(name: str, entries: dict[str, Entry], comparison: Comparison) -> str:
    """Describe the fit called `name` among its rivals."""
    finding, own = comparison.finding, entries[name]
    best = entries.get(finding.best, own)
    state = "converged" if own.result.converged else "NOT converged"
    lines = [f"{finding.verdict.capitalize()}: {finding.reason}", ""] if finding.reason else []
    lines.append(f"Fit to {own.about.description}: {state}")
    lines += [f"Left out: {count} {what}." for what, count in own.about.left_out.items()]
    lines += [
        text.format(comparison.facts[key])
        for key, text in _FACTS.items()
        if key in comparison.facts
    ]
    if comparison.rows:
        lines += ["", *_models(comparison.rows, entries, finding)]
    else:
        lines.append(f"Quality of the fit: {own.quality}")
    lines += ["", *_estimates(_shown(best, own, entries, comparison))]
    lost = only_if(
        best is not own and not own.result.converged,
        f"The {name} fit, which was asked for, did not converge. Try initial values.",
    )
    notes = list(dict.fromkeys([*lost, *finding.notes, *best.result.warnings]))[:_MOST_NOTES]
    return "\n".join([*lines, *only_if(notes, ""), *(f"Note: {note}" for note in notes)])
