"""From the names of files to the data of a fit: the choice of sheet, and the errors."""

import argparse
from pathlib import Path

from wrightjax._cli.files import Sheet, read_sheets
from wrightjax._cli.measurements import KINDS, Data


def _read_sheet(sheet: Sheet, options: argparse.Namespace) -> Data:
    if sheet.fault:
        raise ValueError(sheet.fault)
    try:
        data = KINDS[options.kind].read(sheet.lines, options)
    except ValueError as error:
        raise ValueError(" ".join([str(error), *sheet.notes])) from None
    counts = dict(sheet.left_out) | data.left_out
    data.left_out = {reason: count for reason, count in counts.items() if count}
    data.sources = ({"sheet": sheet.name} if sheet.name else {}) | data.sources
    data.notes = sheet.notes + data.notes
    return data


def _chosen(sheets: list[Sheet], wanted: str) -> Sheet:
    names = [sheet.name for sheet in sheets]
    if not any(names):
        raise ValueError("it is no workbook, so it has no --sheet.")
    folded = [name.strip().casefold() for name in names]
    if wanted.strip().casefold() in folded:
        return sheets[folded.index(wanted.strip().casefold())]
    if wanted.isdecimal() and 0 < int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise ValueError(f"there is no sheet {wanted!r}. It has {', '.join(names)}.")


def _from_the_only_suitable(sheets: list[Sheet], options: argparse.Namespace) -> Data:
    suitable, faults = [], []
    for sheet in sheets:
        try:
            suitable.append(_read_sheet(sheet, options))
        except ValueError as error:
            faults.append(f"\n  {sheet.name}: {error}")
    if len(suitable) == 1:
        return suitable[0]
    if not suitable:
        raise ValueError(
            "no sheet suits. Choose one with --sheet, and its columns." + "".join(faults)
        )
    names = ", ".join(data.sources["sheet"] for data in suitable)
    raise ValueError(f"several sheets suit: {names}. Choose one with --sheet.")


def _from_the_visible(sheets: list[Sheet], options: argparse.Namespace) -> Data:
    visible = [sheet for sheet in sheets if not sheet.hidden]
    try:
        if len(visible) == 1:
            return _read_sheet(visible[0], options)
        return _from_the_only_suitable(visible, options)
    except ValueError as error:
        if hidden := ", ".join(sheet.name for sheet in sheets if sheet.hidden):
            error.args = (f"{error}\nA hidden sheet is read only if --sheet names it: {hidden}.",)
        raise


def _read_file(name: str, options: argparse.Namespace) -> Data:
    try:
        sheets = read_sheets(name, options.encoding)
        if options.sheet is None:
            data = _from_the_visible(sheets, options)
        else:
            data = _read_sheet(_chosen(sheets, options.sheet), options)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    place = data.place
    data.place = lambda role, index: (cell := place(role, index)) and f"{name}: {cell}"
    return data


def read_files(options: argparse.Namespace) -> Data:
    """Read the file, or for tracks the files."""
    paths = [Path(name).resolve() for name in options.files]
    if repeated := [x for n, x in enumerate(options.files) if paths.index(paths[n]) < n]:
        raise ValueError(f"{repeated[0]} is given twice.")
    files, join = {x: _read_file(x, options) for x in options.files}, KINDS[options.kind].join
    return join(files) if join and len(files) > 1 else files[options.files[0]]
