"""A hook for MkDocs, which adds the pages that are made from other files.

They are the home page, from the README; the reference, from the docstrings; and the notebooks.
"""

import importlib
import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parent.parent
MODULES = "diffusion", "special", "stats", "distributions", "fit", "theorem"


def home():
    text = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    yield "index.md", re.sub(r"\.ipynb\)", ".md)", text).replace("](LICENSE)", "](LICENSE.txt)")
    yield "LICENSE.txt", (ROOT / "LICENSE").read_text("utf-8")


def entries(name, level):
    """Yield the headings and directives for a module's public names."""
    module = importlib.import_module(name)
    yield f"{'#' * level} {name}\n\n{inspect.getdoc(module)}"
    for member in module.__all__:
        if not inspect.ismodule(getattr(module, member)):
            # The docstring of a named tuple describes its fields.
            members = ", members: false" if hasattr(getattr(module, member), "_fields") else ""
            yield f"::: {name}.{member}\n    options: {{heading_level: {level + 1}{members}}}"
        elif name != "wrightjax":
            yield from entries(f"{name}.{member}", level + 1)


def reference():
    for name in ("wrightjax", *(f"wrightjax.{module}" for module in MODULES)):
        yield f"reference/{name.split('.')[-1]}.md", "\n\n".join(entries(name, 1))


def notebooks():
    """Use the outputs that they were saved with. The tests run them."""
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        text, resources = MarkdownExporter().from_filename(path, {"output_files_dir": path.stem})
        yield f"notebooks/{path.stem}.md", text
        yield from ((f"notebooks/{name}", data) for name, data in resources["outputs"].items())


def on_files(files, config):
    for name, content in (*home(), *reference(), *notebooks()):
        files.append(File.generated(config, name, content=content))
    return files
