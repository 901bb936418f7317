"""TrackMate's XML: its own file, and its export of tracks alone."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from wrightjax._cli.files.sheet import Sheet, as_lines

_SPOT = "FRAME", "POSITION_T", "POSITION_X", "POSITION_Y", "POSITION_Z"
_HEADER = "track", "frame", "t", "x", "y", "z"


def _table(rows: Iterable[list[Any]], space: str, time: str) -> list[str]:
    return as_lines([_HEADER, ["-", "-", time, space, space, space], *rows])


def _links(root: Any, frames: dict[str, float]) -> list[tuple[str, str]]:
    """Return those of the tracks that passed the user's filters, each from earlier to later."""
    filtered = root.find(".//FilteredTracks")
    kept = None if filtered is None else {x.attrib["TRACK_ID"] for x in filtered}
    tracks = (x for x in root.iter("Track") if kept is None or x.attrib["TRACK_ID"] in kept)
    ends = (
        (x.attrib["SPOT_SOURCE_ID"], x.attrib["SPOT_TARGET_ID"]) for track in tracks for x in track
    )
    forward = ((a, b) if frames[a] < frames[b] else (b, a) for a, b in ends)
    return sorted(forward, key=lambda link: frames[link[0]])


def _from_model(root: Any) -> Sheet:
    spots = {
        spot.attrib["ID"]: [float(spot.attrib[key]) for key in _SPOT] for spot in root.iter("Spot")
    }
    links = _links(root, {name: spot[0] for name, spot in spots.items()})
    if not links:
        raise ValueError("it has no tracks. Run TrackMate's tracker before saving.")
    leaving, arriving = (Counter(ends) for ends in zip(*links, strict=True))
    plain = [(a, b) for a, b in links if leaving[a] == arriving[b] == 1]
    track = {spot: spot for link in links for spot in link}
    for earlier, later in plain:
        track[later] = track[earlier]
    units = root.find("Model").attrib
    rows = ([track.get(name), *spot] for name, spot in spots.items())
    cut = "links at which a track splits or merges, and was cut", len(links) - len(plain)
    return Sheet(
        _table(rows, units.get("spatialunits", ""), units.get("timeunits", "")), "", (cut,)
    )


def _from_export(root: Any) -> Sheet:
    pace = float(root.get("frameInterval", 1))
    rows = (
        [
            n,
            frame := float(spot.attrib["t"]),
            frame * pace,
            *(float(spot.attrib[key]) for key in "xyz"),
        ]
        for n, particle in enumerate(root.iter("particle"))
        for spot in particle
    )
    return Sheet(_table(rows, root.get("spaceUnits", ""), root.get("timeUnits", "")))


def trackmate_sheet(text: str) -> Sheet:
    """Return one row for each spot. No entity is expanded."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(text.strip())
    except DefusedXmlException:
        raise ValueError("it declares XML entities, which are not read.") from None
    except ElementTree.ParseError as error:
        raise ValueError(f"it is not well-formed XML: {error}.") from None
    read = {"TrackMate": _from_model, "Tracks": _from_export}.get(root.tag)
    if read is None:
        raise ValueError(f"it is XML, but not TrackMate's: it starts with <{root.tag}>.")
    try:
        return read(root)
    except (KeyError, AttributeError) as error:
        raise ValueError(f"a spot or a link lacks {error}.") from None
