"""Imports point one way, and a layer is entered through its `__init__.py`."""

import ast
import graphlib

import pytest

import wrightjax
from tests.helpers import ROOT, output_of, start_python

PACKAGE = ROOT / "wrightjax"
LAYERS = [
    ["_backend"],
    ["_mathematics"],
    ["_driver"],
    ["_regimes"],
    ["_wright"],
    ["theorem", "_tabulate"],
    ["diffusion", "special", "stats"],
    ["fit", "distributions"],
    ["__init__"],
    ["_cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def imported_by(path):
    """Yield the parts of each imported module's name, below `wrightjax`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = [node.module]
            if node.module == "wrightjax":
                names = [f"wrightjax.{x.name}" for x in node.names if x.name in HEIGHT]
        else:
            continue
        for name in names:
            if name.split(".")[0] == "wrightjax":
                yield name.split(".")[1:] or ["__init__"]


def test_no_imports_run_in_a_circle():
    graph = {}
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")
        graph[name] = {".".join(parts) for parts in imported_by(path)}
    # A module may take its siblings from their package, which is no dependence on that.
    graph = {
        name: {x for x in used if not f"{name}.".startswith(f"{x}.")}
        for name, used in graph.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph)


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE))
)
def test_imports_point_down_and_use_the_door(path):
    own = path.relative_to(PACKAGE).with_suffix("").parts[0]
    for layer, *inside in imported_by(path):
        if layer != own:
            assert HEIGHT[layer] <= HEIGHT[own], layer
            assert not inside or HEIGHT[layer] > HEIGHT["_wright"], inside
            assert layer != "diffusion" or not inside, inside


def test_import_is_light_and_changes_no_setting():
    program = (
        "import sys, jax; before = dict(jax.config.values); import wrightjax\n"
        "assert before.items() <= jax.config.values.items()\n"
        "print(sorted({'optax', 'matplotlib', 'mpmath'} & set(sys.modules)))"
    )
    assert output_of(start_python("-c", program)).strip() == "[]"
    assert callable(wrightjax.fit.fit_profile)


def test_each_file_of_tests_is_named_after_its_module():
    """The sweeps go over every module, and this folder is about the project as a whole."""
    tests = [path.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")]
    for path in tests:
        if path.parts[0] not in ("sweeps", "project"):
            modules = {x.stem.lstrip("_") for x in (PACKAGE / path.parent).iterdir()}
            assert path.stem.removeprefix("test_") in modules, path
