"""From clock times to seconds since the start of an experiment."""

import contextlib
import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np

_CELL = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ]+(?:\d{1,2}|[a-z]{3,9})[-/. ]+\d{1,4}|[a-z]{3,9} \d{1,2},? \d{4})"
    r"(?:$|T|,? +))?"
    r"(?:(?P<time>(?:\d{1,2}|^\d{3,5}(?=:\d\d:)):\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r" ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_HOURS = re.compile(r"(\d+)(:\d\d:\d\d(?:[.,]\d+)?)")
_UNAMBIGUOUS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
_ORDERS = {"day-first": ("%d %m %Y", "%d %m %y"), "month-first": ("%m %d %Y", "%m %d %y")}
DAY = 86400.0


class BadTimeError(ValueError):
    """One cell is no time. An `index` of -1 means the start."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def is_clock(cell: str) -> bool:
    """Tell whether a cell has the form of a date, a time of day, or both."""
    return bool(cell and _CELL.fullmatch(cell))


def is_time_of_day(cell: str) -> bool:
    """Tell whether a cell has the form of a time without a date."""
    return bool(cell and (parts := _CELL.fullmatch(cell)) and not parts["date"])


def is_beyond_a_day(cell: str) -> bool:
    """Tell whether a cell is an elapsed time of 24 h or more, as 26:30:00 is."""
    return bool((parts := _HOURS.fullmatch(cell)) and int(parts[1]) >= 24)


def _parsed(text: str, formats: Sequence[str]) -> datetime.datetime:
    for form in formats:
        with contextlib.suppress(ValueError):
            return datetime.datetime.strptime(text, form)
    raise ValueError(text)


@functools.lru_cache(maxsize=256)
def _day(date: str, order: str) -> int:
    return _parsed(re.sub(r"[-/., ]+", " ", date), _UNAMBIGUOUS + _ORDERS[order]).toordinal()


def _reading(cell: str, order: str) -> tuple[float, float, float]:
    """Return the day, the seconds into it, and the zone's offset. What is absent is NaN."""
    if is_beyond_a_day(cell):
        hours, _, rest = cell.partition(":")
        return np.nan, 3600 * int(hours) + _reading(f"0:{rest}", order)[1], np.nan
    if not (cell and (parts := _CELL.fullmatch(cell))):
        raise ValueError(cell)
    text, half = (parts["time"] or "0:00").replace(",", "."), (parts["half"] or "")[:1].upper()
    form = ":".join(["%I" if half else "%H", "%M", "%S"][: text.count(":") + 1])
    if "." in text:
        text, form = re.sub(r"(\.\d{6})\d+", r"\1", text), f"{form}.%f"
    time = _parsed(f"{text}{half}M", [f"{form}%p"]) if half else _parsed(text, [form])
    offset = None
    if parts["zone"]:
        zone = parts["zone"].upper().replace("UTC", "Z")
        offset = datetime.time.fromisoformat(f"00:00{zone}").utcoffset()
    return (
        _day(parts["date"], order) if parts["date"] else np.nan,
        (time - datetime.datetime(1900, 1, 1)).total_seconds(),
        np.nan if offset is None else offset.total_seconds(),
    )


def _nearest(seconds: np.ndarray) -> np.ndarray:
    """Return differences of times of day, each within half a day."""
    return np.asarray((seconds + DAY / 2) % DAY - DAY / 2)


def _elapsed(cells: Sequence[str], start: str, order: str) -> np.ndarray:
    readings = []
    for index, cell in enumerate([start, *cells], -1):
        try:
            readings.append(_reading(cell, order))
        except ValueError:
            raise BadTimeError(index, f"{cell!r} is not a valid date or time") from None
    days, seconds, zones = np.array(readings).T
    for part, name in ((days, "date"), (zones, "time zone")):
        odd = np.isnan(part[1:]) != np.isnan(part[1])
        if odd.any():
            index = int(np.argmax(odd))
            raise BadTimeError(
                index, f"of {cells[0]!r} and {cells[index]!r}, only one has a {name}"
            )
    if np.isnan(zones[1]) and not np.isnan(zones[0]):
        raise BadTimeError(-1, f"{start!r} has a time zone, but the table's times have none")
    zones = np.nan_to_num(np.where(np.isnan(zones), zones[1], zones))
    since = seconds[1:] - seconds[0] - (zones[1:] - zones[0])
    if np.isnan(days[1]) and seconds.max() >= DAY:  # they do not start again at midnight
        return np.asarray(since)
    if np.isnan(days[1]):  # without dates, each row is within half a day of the one before
        since = (
            since
            + np.cumsum(np.round((_nearest(d := np.diff(since, prepend=since[0])) - d) / DAY)) * DAY
        )
    else:
        since = since + (days[1:] - np.nan_to_num(days[0], nan=days[1])) * DAY
    if np.isnan(days[:2]).any():
        since = since + (_nearest(since[0]) - since[0])
    return np.asarray(since)


def seconds_since(cells: Sequence[str], start: str, order: str | None) -> np.ndarray:
    """Return the times after `start`. Without an `order` of day and month, it must not matter."""
    results, errors = [], []
    for trial in [order] if order else _ORDERS:
        try:
            results.append(_elapsed(cells, start, trial))
        except BadTimeError as error:
            errors.append(error)
    if not results:
        raise max(errors, key=lambda error: error.index)
    if (differ := results[0] != results[-1]).any():
        index = int(np.argmax(differ))
        raise BadTimeError(
            index,
            f"the day and the month of {cells[index]!r} could be swapped, which changes t. "
            "Give --day-first or --month-first",
        )
    return results[0]
