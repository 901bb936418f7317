"""The code in the docstrings and the manual runs, and the manual is whole."""

import doctest
import importlib
import pkgutil
import re

import jax
import pytest

import wrightjax
from tests.helpers import ROOT

pytestmark = pytest.mark.usefixtures("quick_compile")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    importlib.import_module(found.name)
    for found in pkgutil.walk_packages(wrightjax.__path__, "wrightjax.")
    if not found.name.endswith("__main__")
]
DOCTESTS = [t for module in MODULES for t in doctest.DocTestFinder().find(module) if t.examples]


def code_in(page):
    return "".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


@pytest.mark.slow
@pytest.mark.parametrize("example", DOCTESTS, ids=lambda example: example.name)
def test_docstring(example):
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(code_in, PAGES)), ids=lambda page: page.name)
def test_page_prints_what_its_comments_say(page, capsys, monkeypatch, tmp_path, request):
    if page.name == "guide-fitting.md":  # it runs its programs for longer than they compile
        request.getfixturevalue("full_compile")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        exec(code_in(page), {})
    printed = capsys.readouterr().out
    promised = re.findall(r"^print\(.*\) +# (\S+?)(?:\.\.\.)?(?: |$)", code_in(page), re.MULTILINE)
    assert promised
    promised += re.findall(r"```text\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert [text for text in promised if text not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_has_every_public_name():
    private = re.compile(r"\._|\.fit\.")
    public = [wrightjax, *(module for module in MODULES if not private.search(module.__name__))]
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert {name for module in public for name in module.__all__} <= words


def test_the_architecture_names_files_that_exist():
    names = re.findall(
        r"`([\w/]+(?:\.py|/))`", (ROOT / "docs" / "architecture.md").read_text("utf-8")
    )
    found = [path.as_posix() for top in ("wrightjax", "tests") for path in (ROOT / top).rglob("*")]
    missing = {x for x in names if not any(path.endswith("/" + x.rstrip("/")) for path in found)}
    assert missing == {"site/"}
