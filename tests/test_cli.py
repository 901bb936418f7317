"""The command, and the tables that it reads."""

import importlib.util
import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erfcx

from tests.helpers import QUICK_COMPILE, ROOT, output_of, start_python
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
        ("x;t;u\n0,5;2;3\n0.5;2;3", "line 3, column 1 (x): '0.5' does not use the decimal mark"),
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


def test_eval_takes_negative_numbers_and_fractions(capsys):
    assert main(["eval", "-1/2", "0.5", "-1e2", "2", "--log", "--grad"]) == 0
    rows = np.loadtxt(capsys.readouterr().out.splitlines())
    assert_allclose(rows[:, 0], np.array([-2500, -1]) - math.log(math.pi) / 2, rtol=1e-14)
    assert_allclose(rows[:, 3], [50, -1], rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["default", "own", "off", "unwritable"])
def test_the_disk_cache(tmp_path, setting):
    (tmp_path / "file").touch()
    environment = QUICK_COMPILE | {
        "JAX_ENABLE_COMPILATION_CACHE": str(int(setting != "off")),
        "XDG_CACHE_HOME": str(tmp_path / ("file" if setting == "unwritable" else "")),
    }
    if setting == "own":
        environment["JAX_COMPILATION_CACHE_DIR"] = str(tmp_path / "own")
    printed = output_of(start_python("-m", "wrightjax", "eval", -0.5, 1, 2, **environment))
    assert_allclose(float(printed), 1 + math.erf(1), rtol=1e-14)
    assert bool(list(tmp_path.glob("wrightjax/*"))) == (setting == "default")


@pytest.mark.slow
def test_a_damaged_cache_mends_itself_and_a_shared_one_is_not_used(tmp_path):
    def evaluate(**settings):
        environment = {"JAX_ENABLE_COMPILATION_CACHE": "1", "XDG_CACHE_HOME": str(tmp_path)}
        with start_python(
            "-m", "wrightjax", "eval", -0.5, 1, 2, **QUICK_COMPILE | environment | settings
        ) as process:
            out, err = process.communicate()
        lacks_lock = bool(settings) and not importlib.util.find_spec("filelock")
        assert out.startswith("1.84270") and ("Error reading" in err) == lacks_lock

    evaluate()
    entry = max(tmp_path.glob("wrightjax/*"), key=lambda path: path.stat().st_size)
    namesake = entry.with_name(entry.name.replace("-", "-0", 1))
    namesake.write_bytes(entry.read_bytes())
    entry.write_bytes(entry.read_bytes()[:50])
    evaluate()
    assert entry.stat().st_size > 50 and namesake.exists()
    evaluate(JAX_COMPILATION_CACHE_MAX_SIZE="1000000000")
    assert entry.exists() and namesake.exists()
    entry.unlink()
    entry.parent.chmod(0o777)
    evaluate()
    assert not entry.exists()


def test_a_plot_that_cannot_be_written_is_refused_before_the_fit(tmp_path, capsys, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert main(["fit", "profile", EXAMPLE, "--plot", str(tmp_path / "a.png")]) == 2
    out, err = capsys.readouterr()
    assert not out and f"{tmp_path / 'a.png'} cannot be written: Permission denied" in err


def test_fit_prints_json_and_plots(tmp_path, capsys):
    assert main(["fit", "profile", EXAMPLE, "--json", "--plot", str(tmp_path / "fit.png")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["converged"] is True
    assert abs(result["params"]["alpha"] - 0.6) < 3 * result["stderr"]["alpha"] < 0.05
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_one_column_and_a_single_time(tmp_path, capsys):
    dx = np.random.default_rng(0).normal(0, 2, 300)
    (tmp_path / "steps.txt").write_text("DX\n" + "\n".join(map(str, dx)).replace(".", ","))
    assert (
        main(
            [
                "fit",
                "displacements",
                str(tmp_path / "steps.txt"),
                "--t",
                "2",
                "--fix",
                "alpha=1",
                "--json",
            ]
        )
        == 0
    )
    assert_allclose(
        json.loads(capsys.readouterr().out)["params"]["D"], (dx**2).mean() / 4, rtol=1e-5
    )


def test_a_relaxation_curve_and_the_models_of_the_library(tmp_path, capsys):
    t = np.linspace(0, 9, 30)
    np.savetxt(tmp_path / "a.txt", np.c_[t, 5 * erfcx(np.sqrt(t / 2))], header="Time Modulus")
    assert main(["fit", "relaxation", str(tmp_path / "a.txt"), "--json", "--no-compare"]) == 0
    assert_allclose(list(json.loads(capsys.readouterr().out)["params"].values()), [0.5, 2, 5])
    with pytest.raises(SystemExit):
        main(["fit", "breakthrough", "a.txt", "--model", "three_paths"])
    assert "two_paths" in capsys.readouterr().err
