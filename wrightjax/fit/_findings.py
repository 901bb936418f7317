"""What a comparison of models leaves in a result."""

from typing import Any, Literal, NamedTuple

Verdict = Literal["classical", "anomalous", "undecided"]


class Finding(NamedTuple):
    """The answer."""

    verdict: Verdict
    reason: str  # the rest of the sentence that begins with the verdict
    best: str = ""  # the name of the preferred model
    notes: tuple[str, ...] = ()


NOT_COMPARED = Finding("undecided", "no rival models were fitted. A comparison would decide it.")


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
