"""The command's cache of compiled programs."""

import importlib.util
import math

import pytest

from tests.helpers import QUICK_COMPILE, assert_close, output_of, start_python

pytestmark = pytest.mark.usefixtures("quick_compile")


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
    assert_close(float(printed), 1 + math.erf(1), rtol=1e-14)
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
