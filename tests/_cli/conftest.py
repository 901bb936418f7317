"""Running the command as far as its fit."""

import pytest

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
