"""A result as text: the answer, the table of models, the estimates, and a few notes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from wrightjax.fit._findings import Comparison, Row
from wrightjax.fit.solver.problem import MISFIT, Problem, p_text

_MOST_NOTES = 4
_FACTS = {"msd_slope": "Slope of the mean squared displacement: {:.2f}"}


class Entry(NamedTuple):
    """A `FitResult` and its problem."""

    result: Any
    problem: Problem

    @property
    def limit(self) -> str | None:
        """The model that this one has become."""
        return self.problem.limit(self.problem.ordered(self.result.params))

    @property
    def is_usable(self) -> bool:
        """Whether the estimates are worth showing beside those of a better model."""
        near = self.result.misfit is not None and self.result.misfit < 5 * MISFIT
        return not self.limit and (near or self.result.goodness >= MISFIT)

    def estimate(self, name: str, digits: int = 5) -> str:
        """Write one estimate with its error."""
        if name not in self.result.params:
            return ""
        value, error = f"{self.result.params[name]:.{digits}g}", self.result.stderr[name]
        if name in self.result.fixed:
            return value + " (fixed)" * (name not in self.problem.held)
        return f"{value} +/- {error:.2g}" if math.isfinite(error) else f"{value} (undetermined)"

    @property
    def quality(self) -> str:
        """How well the model fits."""
        misfit, goodness = self.result.misfit, self.result.goodness
        if misfit is not None:
            logarithmic = getattr(self.problem, "logarithmic", False)
            return (
                f"misfit {misfit:.2g} in the log" if logarithmic else f"misfit {100 * misfit:.3g}%"
            )
        return "not tested" if math.isnan(goodness) or goodness == 1 else p_text(goodness)


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _model_line(row: Row, entry: Entry, best: str) -> list[str]:
    behind = "" if row.behind is None else f"{row.behind:.1f}"
    remark = (
        f"became {entry.limit}" if entry.limit else "NOT converged" * (not entry.result.converged)
    )
    kind = "classical" if row.classical else "anomalous"
    return [
        row.name,
        kind,
        entry.estimate("alpha", 3),
        entry.quality,
        "best" if row.name == best else behind,
        remark,
    ]


def _estimates(shown: Sequence[Entry]) -> list[str]:
    names = dict.fromkeys(name for entry in shown for name in entry.result.params)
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
    lines = [f"{finding.verdict.capitalize()}: {finding.reason}", ""]
    lines.append(f"Fit to {own.problem.description}: {state}")
    lines += [f"Left out: {count} {what}." for what, count in own.problem.left_out.items()]
    lines += [
        text.format(comparison.facts[key])
        for key, text in _FACTS.items()
        if key in comparison.facts
    ]
    if comparison.rows:
        header = ["model", "kind", "alpha", "fit", "behind by", ""]
        models = [_model_line(row, entries[row.name], finding.best) for row in comparison.rows]
        lines += ["", *_table([header, *models])]
    else:
        lines.append(f"Quality of the fit: {own.quality}")
    lines += ["", *_estimates(_shown(best, own, entries, comparison))]
    notes = list(dict.fromkeys([*finding.notes, *best.result.warnings]))[:_MOST_NOTES]
    return "\n".join([*lines, *[""] * bool(notes), *(f"Note: {note}" for note in notes)])
