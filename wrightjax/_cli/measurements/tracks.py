"""`wrightjax fit tracks`."""

import argparse
import functools
import math

import numpy as np

from wrightjax._cli.cells import is_missing
from wrightjax._cli.layout import matches
from wrightjax._cli.measurements.common import (
    MISSING,
    Data,
    add_columns,
    add_model,
    chosen_table,
    complete_rows,
    described,
)
from wrightjax._cli.measurements.times import Times, outside_window
from wrightjax._cli.table import Table

# The names in TrackMate, Imaris, trackpy, Spot-On, quot and MOSAIC.
_NEEDED = {"x": ["x", "position_x"]}
_EXTRA = {
    "track": ["track", "track_id", "trackid", "particle", "trajectory"],
    "y": ["y", "position_y"],
    "z": ["z", "position_z"],
    "frame": ["frame"],
    "t": ["t", "position_t", "time"],
}
_UNLINKED = ("none", "-1")  # the labels that TrackMate and quot give to spots in no track


def _positive(text: str) -> float:
    """Read a number, or a fraction such as 1/30."""
    try:
        above, _, below = text.partition("/")
        value = float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a positive number")
    return value


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_columns(parser, (*_NEEDED, *_EXTRA), single=())
    add_model(parser, "walk", "brownian", "confined", "persistent", "fractional_brownian")
    parser.add_argument("--dt", type=_positive, metavar="S", help="the time between frames")
    parser.add_argument("--pixel", type=_positive, metavar="SIZE", help="multiplies the positions")
    parser.add_argument("--drift", action="store_true", help="also fit a common velocity")


@functools.lru_cache(maxsize=1024)
def _label(cell: str) -> str | None:
    """Return a label that is the same for 3 and 3.0, or None for a spot in no track."""
    whole, _, fraction = cell.replace(",", ".").partition(".")
    label = whole if whole.lstrip("-").isdecimal() and not fraction.strip("0") else cell
    return None if is_missing(label) or label.casefold() in _UNLINKED else label


def _clock(options: argparse.Namespace, roles: set[str]) -> str:
    """Return the role of the column that gives the time."""
    if options.dt and (options.t_column or "frame" not in roles):
        raise ValueError("--dt multiplies the frame column. Name that with --frame-column.")
    if not roles & {"t", "frame"}:
        raise ValueError(
            "there is no column of frames or times. Give --frame-column or --t-column."
        )
    by_frame = options.dt or "t" not in roles or (options.frame_column and not options.t_column)
    return "frame" if by_frame else "t"


def _as_imaris(table: Table) -> None:
    """In Imaris's export, a plain `Time` counts frames."""
    if matches(table.header, ["collection"]) and table.labels.get("t", "").endswith("(Time)"):
        table.cells["frame"], table.labels["frame"] = table.cells.pop("t"), table.labels.pop("t")


def _track_numbers(table: Table, times: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return the names of the tracks, and for each row the number of its own, or NaN."""
    if "track" not in table.cells:
        if np.unique(known := times[~np.isnan(times)]).size < known.size:
            raise ValueError(
                "there is no column 'track', and times repeat, so it is not one track. "
                "Choose it with --track-column."
            )
        table.labels["track"] = "no column, so all rows are one track"
        return ["1"], np.zeros(times.size)
    labels = [_label(x) for x in table.cells["track"]]
    names = list(dict.fromkeys(label for label in labels if label is not None))
    if not names:
        raise ValueError(f"no spot belongs to a track in {table.labels['track']}.")
    numbers = {name: float(n) for n, name in enumerate(names)}
    return names, np.array([numbers.get(label or "", math.nan) for label in labels])


def _unbranched(track: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tell which spots are alone in their track and frame, and which stretch each is in.

    A table does not say which branch a spot belongs to, so only those stretches can be used.
    """
    order = np.lexsort((t, track))
    twin = (np.diff(track[order]) == 0) & (np.diff(t[order]) == 0)
    branched, alone, stretch = np.r_[twin, False] | np.r_[False, twin], *np.empty((2, t.size), int)
    count = np.cumsum(branched)
    alone[order] = ~branched
    stretch[order] = count - count[np.searchsorted(track[order], track[order])]
    return alone > 0, stretch


def _cut_at_branches(data: Data, numbers: np.ndarray) -> None:
    alone, stretch = _unbranched(numbers, data.arguments["t"])
    if alone.all():
        return
    data.arguments["track"] += np.array([f" part {n}" * bool(n) for n in stretch], object)
    data.arguments |= {key: data.arguments[key][alone] for key in ("track", "t", "position")}
    data.left_out["spots on the branches of tracks that split or merge, and were cut"] = int(
        np.sum(~alone)
    )


def _sources(
    table: Table, options: argparse.Namespace, clock: str, axes: list[str]
) -> dict[str, str]:
    def converted(role: str, factor: float | None) -> str:
        plain = (
            ", in frames"
            if role == "frame"
            else ", in the file's unit" * (not table.units.get(role))
        )
        return described(table, role) + (f", times {factor:g}" if factor else plain)

    sources = {"track": table.labels["track"], "t": converted(clock, options.dt)}
    for axis in (axis for axis in "xyz" if axis in table.cells):
        unused = f"not used, since {table.labels[axis]} does not vary"
        sources[axis] = converted(axis, options.pixel) if axis in axes else unused
    return sources


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read one detection from each row."""
    table = chosen_table(lines, options, _NEEDED, _EXTRA)
    if not options.t_column and "frame" not in table.cells:
        _as_imaris(table)
    clock = _clock(options, set(table.cells))
    columns = table.numbers([role for role in ("x", "y", "z", clock) if role in table.cells])
    axes = [
        x
        for x in "xyz"
        if x in columns and (x == "x" or np.unique(columns[x][~np.isnan(columns[x])]).size > 1)
    ]
    names, numbers = _track_numbers(table, columns[clock])
    used = {role: columns[role] for role in (*axes, clock)} | {"track": numbers}
    data = complete_rows(
        table, options, used, times := Times(columns[clock], table.cells[clock], False)
    )
    given, place = data.arguments, data.place
    data.arguments = {
        "track": np.array(names, object)[given["track"].astype(int)],
        "t": given[clock] * (options.dt or 1),
        "position": np.column_stack([given[axis] for axis in axes]) * (options.pixel or 1),
        "model": options.model,
        "drift": options.drift,
    }
    data.place = lambda name, index: place({"t": clock, "position": "x"}.get(name, name), index)
    data.sources = _sources(table, options, clock, axes)
    unlinked = int(np.sum(np.isnan(numbers) & ~outside_window(times, options)))
    data.left_out |= {"spots in no track": unlinked, MISSING: data.left_out[MISSING] - unlinked}
    if matches(table.header, ["position_x"]):  # TrackMate and Imaris give branches one label
        _cut_at_branches(data, given["track"])
    return data
