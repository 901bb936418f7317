"""Every example runs, at a small size, and gives the right answer."""

import re
import time

import numpy as np
import pytest

from examples import motions
from tests.helpers import (
    CACHED,
    QUICK_COMPILE,
    ROOT,
    assert_close,
    cpu_devices,
    output_of,
    start_python,
)

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "examples"


def run(name, *arguments, **environment):
    return output_of(
        start_python(EXAMPLES / name, *arguments, **QUICK_COMPILE | CACHED | environment)
    )


def test_every_example_has_a_test():
    tested = {name.removeprefix("test_") for name in globals()}
    assert {path.stem for path in EXAMPLES.glob("*.py")} <= tested


def test_demo(tmp_path):
    assert "1.8427007929497" in run("demo.py", tmp_path / "m.png")  # 1 + erf(1)
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


def test_caputo():
    _, left, right = np.loadtxt(run("caputo.py").splitlines(), skiprows=1).T
    assert_close(left, right, rtol=1e-10)


def estimates(text, *names):
    return np.array(
        [re.search(rf"\n  {x} +(\S+) \+/- (\S+)", text).groups() for x in names], float
    ).T


def test_relaxation():
    text = run("relaxation.py")
    values, errors = estimates(text, "alpha", "tau", "level")
    assert text.startswith("Anomalous") and (abs(values - [0.5, 3, 0.2]) < 3 * errors).all()


def test_coated_sphere():
    values, errors = estimates(run("coated_sphere.py"), "coating")
    assert (abs(values - 0.02) < 3 * errors).all() and (errors < 0.2 * values).all()


def test_learn_reaction():
    found = list(map(float, re.findall(r"= (-?[\d.]+)", run("learn_reaction.py"))))
    assert found == pytest.approx([0.7, 1, -1], rel=0.05)


def test_maps(tmp_path):
    text = run("maps.py", tmp_path / "maps.png")
    converged, total = map(int, re.match(r"(\d+) of (\d+)", text).groups())
    assert converged == total and (tmp_path / "maps.png").exists()
    assert list(map(float, re.findall(r"in ([\d.]+)%", text))) == pytest.approx([94, 94], abs=1.5)


def test_two_images():
    found = list(map(float, re.findall(r"= ([\d.]+)", run("two_images.py"))))
    assert found == pytest.approx([0.6, 5], rel=0.03)


def test_map_of_diffusivity():
    alpha, error = map(float, re.findall(r"= ([\d.]+)", run("map_of_diffusivity.py")))
    assert abs(alpha - 0.6) < 0.01 and error < 0.08


def test_havriliak_negami():
    text = run("havriliak_negami.py")
    values, errors = estimates(text, "alpha", "gamma", "tau")
    assert text.startswith("Anomalous") and (abs(values - [1, 0.4, 2]) < 3 * errors).all()


def test_network():
    assert float(run("network.py").split()[-1]) < 0.01  # of a solution that reaches 1.3


@pytest.mark.parametrize("name", ["profile", "tracks", "slug"])
def test_simulate(name):
    made, shipped = (
        np.loadtxt([line for line in text.splitlines() if line[0] != "#"][1:], delimiter=",")
        for text in (run("simulate.py", name), (EXAMPLES / f"{name}.csv").read_text())
    )
    assert_close(made, shipped, atol=1.5e-4)


def test_stable_fit():
    values, errors = estimates(run("stable_fit.py"), "alpha", "beta", "loc", "scale")
    assert (abs(values - [1.5, 0.4, 0.001, 0.005]) < 3 * errors).all() and errors[-1] < 2e-4


def test_motions():
    rng = np.random.default_rng(0)
    ends = (
        motions.fractional_brownian(rng, 4000, 16, 0.5)[:, -1],
        motions.filmed(motions.brownian(rng, 4000, 5))[:, -1],
    )
    assert_close([x.var() for x in ends], [4, 4 + 1 / motions.INSTANTS], rtol=0.06)


def test_numpyro_nuts():
    last = run("numpyro_nuts.py", "--samples", 100).splitlines()[-1]
    assert list(map(float, re.findall(r"= ([\d.]+)", last))) == pytest.approx([0.6, 0.5], abs=0.05)


def test_large_grid(tmp_path):
    size = ("--rows", 7, "--columns", 50, "--alpha", 1)
    run("large_grid.py", tmp_path / "grid.npy", *size, **cpu_devices(2))
    x, t = np.linspace(-20, 20, 50), np.linspace(0.1, 10, 7)[:, None]
    gaussian = np.exp(-x * x / (4 * t)) / np.sqrt(4 * np.pi * t)
    assert_close(np.load(tmp_path / "grid.npy"), gaussian, rtol=2e-12, atol=1e-300)
    assert [path.name for path in tmp_path.iterdir()] == ["grid.npy"]


def test_a_stopped_grid_leaves_the_old_file(tmp_path):
    path = tmp_path / "grid.npy"
    path.write_text("old")
    with start_python(EXAMPLES / "large_grid.py", path, "--rows", 1000) as process:
        while process.poll() is None and not list(tmp_path.glob("*/grid.partial")):
            time.sleep(0.05)
        process.terminate()
        assert "stopped" in process.communicate()[1]
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"
