"""`wrightjax fit tracks`."""

import argparse
import functools
import math
from collections import Counter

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
    given_options,
    positive_number,
)
from wrightjax._cli.measurements.rounding import even_times
from wrightjax._cli.measurements.times import Times, outside_window, row_counts
from wrightjax._cli.table import Table

# The names in TrackMate, Imaris, trackpy, Spot-On, quot, MOSAIC and ImageJ's Manual Tracking.
_NUMBER_SIGNS = "n\xb0", "no", "n\xa1", "n\ufffd"  # as code pages and their guesses give it
_NEEDED = {"x": ["x", "position_x"]}
_EXTRA = {
    "track": [
        *("track", "track_id", "trackid", "particle", "trajectory", "parent"),
        *(f"track {sign}" for sign in _NUMBER_SIGNS),
    ],
    "y": ["y", "position_y"],
    "z": ["z", "position_z"],
    "frame": ["frame", *(f"slice {sign}" for sign in _NUMBER_SIGNS)],
    "t": ["t", "position_t", "time"],
}
_WITHOUT_OPTIONS = {"id": ["id"], "birth": ["birth"], "visible": ["track_visible"]}
_UNLINKED = "none", "-1", "\xf8"  # the labels that TrackMate and quot give to spots in no track
_FRAMES = ", in frames"


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_columns(parser, (*_NEEDED, *_EXTRA), single=())
    add_model(parser, "tracks")
    parser.add_argument("--dt", type=positive_number, metavar="S", help="the time between frames")
    parser.add_argument(
        "--pixel", type=positive_number, metavar="SIZE", help="multiplies the positions"
    )
    parser.add_argument("--drift", action="store_true", help="also fit a common velocity")


@functools.lru_cache(maxsize=1024)
def _label(cell: str) -> str | None:
    """Return a label that is the same for 3 and 3.0, or None for a spot in no track."""
    whole, _, fraction = cell.replace(",", ".").partition(".")
    label = whole if whole.lstrip("-").isdecimal() and not fraction.strip("0") else cell
    return None if is_missing(label) or label.casefold() in _UNLINKED else label


def _recast(table: Table, role: str, new: str) -> None:
    table.cells[new], table.labels[new] = table.cells.pop(role), table.labels.pop(role)


def _settle_roles(table: Table, options: argparse.Namespace) -> None:
    """An `id` that repeats is the track. In Imaris, `Time` counts frames, and `Birth` seconds."""
    ids = table.cells.get("id", [])
    if "track" not in table.cells and len(set(ids)) < len(ids):
        _recast(table, "id", "track")
    is_imaris = matches(table.header, ["collection", "birth"])
    if is_imaris and not options.t_column and "frame" not in table.cells:
        if table.labels.get("t", "").endswith("(Time)"):
            _recast(table, "t", "frame")
        if "birth" in table.cells and "t" not in table.cells:
            _recast(table, "birth", "t")


def _clock(table: Table, options: argparse.Namespace) -> str:
    """Return the role of the column that gives the time, or "row" if the rows are the frames."""
    roles = table.cells.keys() & {"t", "frame"}
    if options.dt and not roles:
        return "row"
    if options.dt and (options.t_column or "frame" not in roles):
        raise ValueError(
            f"--dt multiplies the frame column. Name that with --frame-column. {table.own_columns}"
        )
    if not roles:
        raise ValueError(
            f"there is no column of frames or times. {table.own_columns} Give --frame-column or "
            "--t-column, or --dt if the rows are the frames."
        )
    by_frame = options.dt or "t" not in roles or (options.frame_column and not options.t_column)
    return "frame" if by_frame else "t"


def _track_numbers(table: Table) -> tuple[list[str], np.ndarray]:
    """Return the names of the tracks, and for each row the number of its own, or NaN."""
    if "track" not in table.cells:
        table.labels["track"] = "no column, so all rows are one track"
        return ["1"], np.zeros(len(table.lines))
    labels = [_label(x) for x in table.cells["track"]]
    names = list(dict.fromkeys(label for label in labels if label is not None))
    if not names:
        raise ValueError(f"no spot belongs to a track in {table.labels['track']}.")
    numbers = {name: float(n) for n, name in enumerate(names)}
    return names, np.array([numbers.get(label or "", math.nan) for label in labels])


def _unusable(table: Table, numbers: np.ndarray) -> dict[str, np.ndarray]:
    """Tell which spots TrackMate has left out of its tracks, by reason."""
    flags = table.cells.get("visible", ["1"] * numbers.size)
    hidden = np.array([_label(x.casefold()) in ("0", "false") for x in flags]) & ~np.isnan(numbers)
    if np.all(hidden | np.isnan(numbers)):
        raise ValueError(f"no track is visible in {table.labels['visible']}.")
    return {"spots in no track": np.isnan(numbers), "spots in tracks that are not visible": hidden}


def _unbranched(track: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tell which spots are alone in their track and frame, and which stretch each is in.

    A table does not say which branch a spot belongs to, so only those stretches can be used.
    """
    order = np.lexsort((t, track))
    twin = (np.diff(track[order]) == 0) & (np.diff(t[order]) == 0)
    branched, alone, stretch = np.r_[twin, False] | np.r_[False, twin], *np.empty((2, t.size), int)
    count = np.cumsum(branched)
    alone[order] = ~branched
    firsts = np.searchsorted(track[order], track[order])
    stretch[order] = count - count[firsts]
    return alone > 0, stretch


def _cut_at_branches(data: Data, numbers: np.ndarray) -> None:
    alone, stretch = _unbranched(numbers, data.arguments["t"])
    if alone.all():
        return
    place, kept = data.place, np.flatnonzero(alone)
    data.arguments["track"] += np.array([f" part {n}" if n else "" for n in stretch], object)
    data.arguments |= {key: data.arguments[key][alone] for key in ("track", "t", "position")}
    data.place = lambda name, index: place(name, int(kept[index]))
    reason = "spots on the branches of tracks that split or merge, and were cut"
    data.left_out[reason] = int(np.sum(~alone))


def _mend_repeated_times(data: Data, table: Table, numbers: np.ndarray, clock: str) -> None:
    """Times repeat within a track where it branches, or where they were rounded."""
    t, position = data.arguments["t"], data.arguments["position"]
    if matches(table.header, ["position_x"]) and "track" in table.cells:
        _cut_at_branches(data, numbers)  # TrackMate and Imaris give branches one label
    elif clock == "t" and (even := even_times(numbers, t, position)):
        data.arguments["t"], step = even
        data.notes += (
            f"Some times repeat, as rounded ones do. Even steps of {step:.5g} are used.",
        )
    elif "track" not in table.cells and np.unique(t).size < t.size:
        raise ValueError(
            "there is no column 'track', and times repeat, so it is not one track. "
            f"{table.own_columns} Choose it with --track-column."
        )


def _sources(
    table: Table, options: argparse.Namespace, clock: str, axes: list[str]
) -> dict[str, str]:
    def converted(role: str, factor: float | None) -> str:
        unit = "" if table.units.get(role) else ", in the file's unit"
        plain = _FRAMES if role == "frame" else unit
        return described(table, role) + (f", times {factor:g}" if factor else plain)

    sources = {"track": table.labels["track"], "t": converted(clock, options.dt)}
    for axis in (axis for axis in "xyz" if axis in table.cells):
        unused = f"not used, since {table.labels[axis]} does not vary"
        sources[axis] = converted(axis, options.pixel) if axis in axes else unused
    return sources


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read one detection from each row."""
    table = chosen_table(lines, options, _NEEDED, _EXTRA | _WITHOUT_OPTIONS)
    _settle_roles(table, options)
    clock, (names, numbers) = _clock(table, options), _track_numbers(table)
    columns = table.numbers([role for role in ("x", "y", "z", clock) if role in table.cells])
    if clock == "row":
        columns[clock], table.labels[clock] = row_counts(table, numbers), "the order of the rows"
    varying = [
        x for x in "yz" if x in columns and np.unique(columns[x][~np.isnan(columns[x])]).size > 1
    ]
    axes, unusable = ["x", *varying], _unusable(table, numbers)
    numbers = np.where(np.any([*unusable.values()], axis=0), np.nan, numbers)
    times = Times(columns[clock], table.cells.get(clock) or [*map(str, columns[clock])], False)
    used = {role: columns[role] for role in (*axes, clock)} | {"track": numbers}
    data = complete_rows(table, options, used, times)
    given, place = data.arguments, data.place
    data.arguments = given_options(options, "model", "drift") | {
        "track": np.array(names, object)[given["track"].astype(int)],
        "t": given[clock] * (options.dt or 1),
        "position": np.column_stack([given[axis] for axis in axes]) * (options.pixel or 1),
    }
    data.place = lambda name, index: place({"t": clock, "position": "x"}.get(name, name), index)
    data.sources = _sources(table, options, clock, axes)
    for reason, rows in unusable.items():
        data.left_out[reason] = int(np.sum(rows & ~outside_window(times, options)))
        data.left_out[MISSING] -= data.left_out[reason]
    _mend_repeated_times(data, table, given["track"], clock)
    return data


def _units(data: Data) -> str:
    """Describe what must agree between files."""
    units = (f"{role} {data.sources[role].rpartition(', ')[2]}" for role in ("t", "x"))
    return f"{data.arguments['position'].shape[1]} coordinates, with {' and '.join(units)}"


def join(files: dict[str, Data]) -> Data:
    """Pool the tracks of several files. A label means another track in each."""
    names, parts = list(files), list(files.values())
    for name, data in files.items():
        if _units(data) != _units(parts[0]):
            raise ValueError(f"{name} has {_units(data)}, but {names[0]} has {_units(parts[0])}.")
    starts = np.cumsum([0, *(data.arguments["t"].size for data in parts)])

    def place(role: str, index: int) -> str | None:
        n = int(np.searchsorted(starts, index, side="right")) - 1
        return parts[n].place(role, index - starts[n])

    arguments = parts[0].arguments | {
        "track": np.concatenate(
            [x.arguments["track"] + f" in {name}" for name, x in files.items()]
        ),
        **{key: np.concatenate([x.arguments[key] for x in parts]) for key in ("t", "position")},
    }
    sources = {"files": f"{len(names)}, of which the first is {names[0]}"} | parts[0].sources
    left_out = sum((Counter(data.left_out) for data in parts), Counter())
    notes = tuple(f"{name}: {note}" for name, data in files.items() for note in data.notes)
    return Data(arguments, place, sources, dict(left_out), notes=notes)
