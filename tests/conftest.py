import contextlib
import functools
from typing import NamedTuple

import pytest

from jack_rig import Jack
from show_rig import Bench
from usat_rt.cli.main import run


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def error(self):
        """The message of a command that refused its input, checked to be one line."""
        lines = [
            line
            for line in self.err.splitlines()
            if not line.startswith(("Solving", "Compiling", "warning"))
        ]
        assert (self.status, self.out, len(lines)) == (2, "", 1), self
        assert lines[0].startswith("error: ")
        return lines[0].removeprefix("error: ")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def jack(here):
    with contextlib.ExitStack() as stack:
        yield Jack(stack)


@pytest.fixture
def bench(here):
    """Makes a `Bench` from a scene file."""
    with contextlib.ExitStack() as stack:
        yield functools.partial(Bench, stack)


@pytest.fixture
def usat(here, capsys):
    """Runs the command in this process, in an empty folder."""

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return call
