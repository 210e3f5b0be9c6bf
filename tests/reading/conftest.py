import sys
from functools import cache

import pytest
from data_files import Done

from orbitsmith import cli
from orbitsmith.kernel import library

#: Loading the kernels would take most of each run.
_load_once = cache(library.load)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The command line, in this process, with `FILE` standing for a file of `content`."""

    monkeypatch.setattr(library, "load", _load_once)

    def run(content, *args):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        line = [str(path if word == "FILE" else word) for word in args]
        monkeypatch.setattr(sys, "argv", ["orbitsmith", *line])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return Done(stop.value.code, *capsys.readouterr())

    return run
