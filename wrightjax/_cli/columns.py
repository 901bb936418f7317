"""Which column plays which role."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from wrightjax._cli.cells import decimal_mark, is_missing, is_number, to_number
from wrightjax._cli.clock import is_clock
from wrightjax._cli.layout import Layout, Selector, matches

_AXES = "time", "dis", "distance", "depth", "position", "date"  # never the reading
_NEVER_TIME = "temp", "temperature"
_COUNTERS = "", "#", "n", "no", "id", "index", "row", "record", "sample"
_READINGS = "c", "u", "y", "dx"


class Wanted(NamedTuple):
    """The columns to read, by role."""

    required: Mapping[str, Selector]
    optional: Mapping[str, Selector]
    inferable: Sequence[str] = ()  # roles that the only column left may take


def column_label(header: list[str], n: int, otherwise: str = "") -> str:
    """Name a column before the user."""
    return f"column {n + 1} ({header[n] or otherwise})"


def _is_constant(cells: Iterable[str]) -> bool:
    """Tell whether a column has several numbers, all of which are equal."""
    filled = [cell for cell in cells if not is_missing(cell)]
    if len(filled) < 2 or not all(map(is_number, filled[:50])):
        return False
    values = (to_number(x, decimal_mark([x]) or ".", True) if is_number(x) else x for x in filled)
    first = next(values)
    return all(x == first for x in values)


def _could_be(role: str, name: str, cells: Sequence[str]) -> bool:
    """Tell whether a column has numbers that vary, and a name that allows the role."""
    filled = [cell for cell in cells if not is_missing(cell)]
    numeric = 2 * sum(map(is_number, filled[:50])) > len(filled[:50]) and len(set(filled)) > 1
    numeric = numeric and not _is_constant(filled)
    other = matches([name], _AXES if role in _READINGS else _NEVER_TIME)
    return numeric and not other and name.casefold().rstrip(".") not in _COUNTERS


def _clock_columns(rows: Sequence[list[str]], left: Sequence[int]) -> list[int]:
    """Return the columns that begin with a time of day, with or without its date."""
    firsts = {n: next((row[n] for row in rows if not is_missing(row[n])), "") for n in left}
    return [n for n, cell in firsts.items() if ":" in cell and is_clock(cell)]


def _unfound(
    layout: Layout,
    missing: Mapping[str, Selector],
    candidates: Mapping[str, list[int]],
    places: Mapping[str, list[int]],
) -> str:
    names = " or ".join(repr(selector[0]) for selector in missing.values())
    start = f"there is no column {names}. Line {layout.start} has {', '.join(layout.header)}."
    role, found = next(iter(candidates.items()), ("", []))
    if len(missing) == 1 and found:
        listed = ", ".join(column_label(layout.header, n) for n in found)
        option = f"--{role}-column {shlex.quote(layout.header[found[0]].partition(', ')[0])}"
        return f"{start} It could be {listed}. Choose one, as with {option}."
    options = " and ".join(f"--{role}-column" for role in missing)
    taken = "".join(
        f" {role} is taken from {column_label(layout.header, n)}, unless --{role}-column says "
        "otherwise."
        for role, (n, *_) in places.items()
    )
    return f"{start} Choose by name or number with {options}.{taken}"


def _varying(header: list[str], rows: Sequence[list[str]], selector: Selector) -> list[int]:
    """Like `matches`, but pass over a column that does not vary, as a creep test's stress."""
    while (found := matches(header, selector)) and _is_constant(row[found[0]] for row in rows):
        header = ["" if n in found else name for n, name in enumerate(header)]
    return found


def assign(
    layout: Layout, wanted: Wanted, rows: Sequence[list[str]], taken: Sequence[int]
) -> tuple[dict[str, list[int]], str]:
    """Return the columns that each role selects, and the role that was inferred, if one was."""
    places: dict[str, list[int]] = {}
    note = ""
    for role, selector in [*wanted.required.items(), *wanted.optional.items()]:
        found = matches(layout.header, selector)
        if found and role in _READINGS and role in wanted.inferable:
            label, found = (
                column_label(layout.header, found[0]),
                _varying(layout.header, rows, selector),
            )
            note = "" if found else f"{label} does not vary, so it is not the reading, and "
        if found and found not in places.values():
            places[role] = found
        elif found and role in wanted.required:
            listed = ", ".join(layout.header)
            raise ValueError(f"column {found[0] + 1} is chosen twice. The columns are {listed}.")
    missing = {role: x for role, x in wanted.required.items() if role not in places}
    if not missing:
        return places, ""
    left = [
        n
        for n in range(len(layout.header))
        if n not in {*taken, *(k for x in places.values() for k in x)}
    ]
    candidates = {
        role: [n for n in left if _could_be(role, layout.header[n], [row[n] for row in rows])]
        for role in missing
        if role in wanted.inferable
    }
    if "t" in candidates and (clocks := _clock_columns(rows, left)):
        candidates["t"] = clocks
        if len(clocks) == 1 and len(missing) > 1:
            places["t"] = candidates.pop("t")
            del missing["t"]
    role = next(iter(missing))
    if len(missing) > 1 or len(candidates.get(role, ())) != 1:
        raise ValueError(note + _unfound(layout, missing, candidates, places))
    return places | candidates, role
