"""Tables as people save them, and the messages for bad ones."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.helpers import ROOT
from wrightjax._cli import main
from wrightjax._cli.columns import Wanted
from wrightjax._cli.files import MAX_MEGABYTES, read_sheets
from wrightjax._cli.table import read_table

pytestmark = pytest.mark.usefixtures("quick_compile")
PLAIN = "x,t,u\n-1.5,2,0.25\n0,2,1e-3\n"
EXAMPLE = str(ROOT / "examples" / "profile.csv")


def read(tmp_path, content, decimal=None, **chosen):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    selectors = {role: [chosen.get(role, role)] for role in "xtu"}
    table = read_table(
        read_sheets(str(path))[0].lines, Wanted(selectors, {"sigma": ["sigma"]}), decimal
    )
    return np.array(list(table.numbers("xtu").values())).T


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        PLAIN.replace("-", "\N{MINUS SIGN}"),
        PLAIN.upper(),
        PLAIN + "\x1a\r\n",
        PLAIN + "Total,4,0.251\n",
        PLAIN.replace("x,t", "x_mm,t/s"),
        *(
            PLAIN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Messung bei 20 °C\n" + PLAIN.replace("x", "x [µm]")).encode("cp1252"),
        "Profile of u against x and t\n\n# a comment\n" + PLAIN + "\n,,\n# the end\n",
        "x (m)  t (s)  u\n-1.5 2 0.25 # first\n0 2 1D-3",
        "x,t,u\ncm,s,mol/L\n-1.5,2,0.25,Logged\n0,2,1e-3",
        "x t u event\n(cm) (s) (-)\n-1.5 2 0.25 Logged\n0 2 1e-3",
        "# x t u\n-1.5 2 0.25\n0 2 1e-3",
        'note,U,T,X,\n"a, b","0,25",2,"-1,5",\n,"0,001",2,0,',
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    assert_array_equal(read(tmp_path, content), [[-1.5, 2, 0.25], [0, 2, 1e-3]])


def test_columns_by_name_or_number(tmp_path):
    assert_array_equal(read(tmp_path, "Depth,t,c\n1,2,3", x="depth", u="3"), [[1, 2, 3]])
    assert_array_equal(read(tmp_path, "1 2 3\n4 5 6", x="3", t="2", u="1"), [[3, 2, 1], [6, 5, 4]])
    assert_array_equal(read(tmp_path, "x;t;u\n1,234;2;3", decimal=","), [[1.234, 2, 3]])
    assert_array_equal(read(tmp_path, "x;t;u\n1,234;2;3", decimal="."), [[1234, 2, 3]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "1,2,oops", "line 4, column 3 (u): 'oops' is not a number"),
        (PLAIN + "#DIV/0!,2,3", "line 4, column 1 (x): '#DIV/0!' is not a number"),
        (PLAIN + "cm,s,M", "line 4, column 1 (x): 'cm' is not a number"),
        ("x,t,u\n1,2,\n2,2,NA", "column 3 (u) has empty or NA cells throughout"),
        ("x t u\n1 2 3\n4 5", "line 3, column 3: the row has 2 cells"),
        (PLAIN + "1,2,3,5", "line 4, column 4: the row has 4 cells"),
        (PLAIN + "\n1,-2,3\n1,2,3", "line 5, column 2 (t): t is -2, but must be positive"),
        ("x;t;u\n1,234;2;3", "line 2, column 1 (x): '1,234' is ambiguous"),
        ("x;t;u\n0,5;2;3\n0.5;2;4", "line 3, column 1 (x): '0.5' does not use the decimal mark"),
        ("1,2,3\n" + PLAIN, "line 1 looks like data"),
        ("x,t,u,u\n1,2,3,4", "columns 3 and 4 are both called 'u'"),
        (
            "x,age,u\n1,2,3",
            "no column 't'. Line 1 has x, age, u. Choose by name or number with --t-",
        ),
        (
            "x,t,a,b\n1,2,3,4\n2,2,4,5",
            "column 3 (a), column 4 (b). Choose one, as with --u-column a",
        ),
        ("x,t,u\n", "no rows"),
        ("", "no rows"),
        ("PK\x03\x04", "workbook"),
        (PLAIN, "Too few points"),
    ],
)
def test_bad_tables_get_a_message(tmp_path, capsys, content, message):
    (tmp_path / "table.csv").write_text(content)
    assert main(["fit", "profile", str(tmp_path / "table.csv")]) == 2
    assert message in capsys.readouterr().err


def test_bad_files_and_options_get_a_message(tmp_path, capsys):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(MAX_MEGABYTES * 10**6 + 1)
    for arguments, message in [
        (["fit", "profile", str(tmp_path / "large.csv")], "larger than 100 MB"),
        (["fit", "profile", str(tmp_path / "absent.csv")], "No such file"),
        (["fit", "profile", EXAMPLE, "--plot", str(tmp_path / "absent" / "a.png")], "no folder"),
        (["fit", "profile", EXAMPLE, "--t", "1"], "contradicts column 2"),
        (["eval", "-1.5", "1", "1"], "must be above -1"),
    ]:
        assert main(arguments) == 2
        assert message in capsys.readouterr().err


def test_notes_are_left_out_and_reported():
    lines = ["t,c", "1,0.1", "2,0.2", "adding dye", "3,0.4", ",pump off"]
    table = read_table(lines, Wanted({"t": ["t"], "c": ["c"]}, {}), None)
    assert table.cells == {"t": ["1", "2", "3"], "c": ["0.1", "0.2", "0.4"]}
    assert table.left_out["rows that are notes, such as 'adding dye' on line 4"] == 2


def test_two_columns_without_a_header_are_taken_in_order():
    lines, wanted = (
        [f"{3600 * n},{n}.5" for n in range(1, 12)],
        Wanted({"t": ["t"], "y": ["y"]}, {}),
    )
    table = read_table(lines, wanted, None)
    assert (table.cells["t"][0], table.cells["y"][-1]) == ("3600", "11.5")
    assert "no header" in table.inferred["t"]
    with pytest.raises(ValueError, match="no header was found"):
        read_table([f"{x},7" for x in lines], wanted, None)
