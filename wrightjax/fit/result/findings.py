"""The plain records that a result holds beside its estimates."""

from typing import Any, Literal, NamedTuple

import numpy as np

from wrightjax.fit.solver.problem import Problem

Verdict = Literal["classical", "anomalous", "undecided"]


class About(NamedTuple):
    """What a summary says of a model and its data."""

    name: str
    description: str
    left_out: dict[str, int]
    order: str | None  # the parameter whose classical value is tested
    held: tuple[str, ...]  # by the model itself
    absent: tuple[str, ...]  # which these data cannot have
    limit: str | None  # the simpler model that this one has become
    logarithmic: bool  # whether the misfit is in the logarithm

    @classmethod
    def of(cls, problem: Problem, values: np.ndarray) -> "About":
        """Describe a problem at its optimum."""
        named = problem.named(values)
        return cls(
            problem.name,
            problem.description,
            dict(problem.left_out),
            next(iter(problem.classical), None),
            tuple(problem.held),
            tuple(name for name, x in problem.absent.items() if named[name] == x),
            problem.limit(values),
            problem.logarithmic,
        )


class Finding(NamedTuple):
    """The answer."""

    verdict: Verdict
    reason: str  # the rest of the sentence that begins with the verdict, if there is a question
    best: str = ""  # the name of the preferred model
    notes: tuple[str, ...] = ()


NOT_COMPARED = Finding("undecided", "no rival models were fitted. A comparison would decide it.")
NO_QUESTION = Finding("undecided", "")
"""The finding where no model is anomalous."""


class Row(NamedTuple):
    """A model's line in the table."""

    name: str
    classical: bool
    behind: float | None  # its penalised deviance less the best's, if they can be compared


class Comparison(NamedTuple):
    """The finding, the other results by name, their table, and figures that need no model."""

    finding: Finding
    rivals: dict[str, Any]
    rows: tuple[Row, ...]
    facts: dict[str, float]
