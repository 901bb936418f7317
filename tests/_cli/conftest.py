"""Running the command as far as its fit."""

import pickle

import pytest

from tests.helpers import ROOT
from wrightjax import fit
from wrightjax._cli import main


class Reached(Exception):
    """Carries the arguments of a fit."""


def stop(**arguments):
    raise Reached(arguments)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return the arguments that the command hands to a fit, or else its error message."""

    def run(kind, text, *options):
        monkeypatch.setattr(fit, f"fit_{kind}", stop)
        (tmp_path / "data.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        try:
            assert main(["fit", kind, str(tmp_path / "data.csv"), *options]) == 2
        except Reached as reached:
            return reached.args[0]
        return capsys.readouterr().err

    return run


@pytest.fixture
def printed(tmp_path, capsys, monkeypatch):
    """Return what the command says of a tracer curve, given a stored result in place of a fit."""
    result = pickle.loads((ROOT / "tests" / "stored" / "0.3" / "slug.pickle").read_bytes())

    def printed(content):
        monkeypatch.setattr(fit, "fit_breakthrough", lambda **_: result)
        (tmp_path / "a").write_bytes(content)
        main(["fit", "breakthrough", str(tmp_path / "a"), "--x", "1"])
        return "".join(capsys.readouterr())

    return printed
