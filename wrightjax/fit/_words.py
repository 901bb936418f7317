"""Pieces of the sentences that fits write."""

from collections.abc import Iterable

OFF_SCALE = "off-scale"
"""The limit in which the readings see only a sliver of a far larger curve. It is no model."""


def listed(words: Iterable[str]) -> str:
    """Join words as a sentence does."""
    *first, last = ["", *words]
    return " and ".join(filter(None, [", ".join(first[1:]), last]))


def p_text(p: float) -> str:
    """Write a p-value."""
    return f"p = {p:.2g}" if p > 1e-300 else "p < 1e-300"


def only_if(condition: object, *texts: str) -> tuple[str, ...]:
    """Return the texts if the condition holds, and otherwise none."""
    return texts if condition else ()


def limit_in_words(limit: str) -> str:
    """Say what a fit has become at its limit."""
    return "a curve far larger than the readings" if limit == OFF_SCALE else f"the {limit} model"
