"""TrackMate's XML."""

import pytest

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_trackmate_is_cut_where_it_splits(run):
    frames, links = [0, 1, 2, 2, 3, 3], [(0, 1), (1, 2), (3, 1), (2, 4), (3, 5)]
    spots = "".join(
        f'<Spot ID="{n}" FRAME="{t}" POSITION_T="{t}" POSITION_X="{n}.5" POSITION_Y="1" '
        'POSITION_Z="0"/>'
        for n, t in enumerate(frames)
    )
    edges = "".join(f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for a, b in links)
    text = f'<TrackMate><Model>{spots}<Track TRACK_ID="0">{edges}</Track></Model></TrackMate>'
    assert list(run("tracks", text)["track"]) == ["0", "0", "2", "3", "2", "3"]
    assert "entities" in run("tracks", '<!DOCTYPE x [<!ENTITY a "b">]>' + text)
    assert "not well-formed" in run("tracks", text[:-9])
    rows = [f"0,{n},{t}" for n, t in enumerate([0, 1, 2, 2, 3, 4])]
    got = run("tracks", "\n".join(["TRACK_ID,POSITION_X,FRAME", *rows]))
    assert list(got["track"]) == ["0", "0", "0 part 2", "0 part 2"]
