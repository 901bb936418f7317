"""Quoted cells in a text file."""

import pytest
from numpy.testing import assert_array_equal


@pytest.mark.parametrize(
    "text",
    [
        't,y,note\n0,3,"stirred,\nthen left 5 min"\n1,2,\n2,1,',
        't;y;note\r\n0;3;"a ""new""\n\nvial\r\n"\r\n1;2;\r\n2;1;',
        'note,"t\n(s)",y\n"two\nlines",0,3\n,1,2\n,2,1',
        't,y,note\n0,3,same\n1,2,"\n2,1,"',
        '# from the 5,"\nt,y,note\n0,3,a\n1,2,5"\n2,1,',
    ],
    ids=["note", "blank lines", "header", "ditto marks", "comment"],
)
def test_a_line_break_in_a_quoted_cell_ends_no_row(run, text):
    got = run("relaxation", text)
    assert_array_equal([got["t"], got["y"]], [[0, 1, 2], [3, 2, 1]])


def test_later_lines_keep_their_numbers(run):
    assert "line 4, column 2" in run("relaxation", 't,y,note\n0,3,"a\nb"\n1,oops,\n2,1,')


def test_a_stray_quote_swallows_no_rows(run):
    message = run("relaxation", 't,y,note\n0,3,"first\n1,2,second\n2,1,third"')
    assert "line 2 opens a quote that closes on line 4" in message
