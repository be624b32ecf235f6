"""Run `sme-bounds` in this process, through the function that the installed command calls."""

import io
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import pytest

from reports.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(line, *words, status=None):
    """Run `line`, split as a shell would and followed by `words` as they are.

    The line may begin with the program's name, as the commands that the program prints do. If a
    `status` is given, the command must exit with it.
    """
    arguments = [*shlex.split(line.strip().removeprefix("sme-bounds ")), *map(str, words)]
    with (
        mock.patch.object(sys, "argv", ["sme-bounds", *arguments]),
        mock.patch.object(sys, "excepthook", sys.excepthook),  # Typer replaces it
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as stopped,
    ):
        main()
    outcome = Outcome(stopped.value.code or 0, out.getvalue(), err.getvalue())
    assert status in (None, outcome.status), f"It exited with {outcome.status}.\n{outcome.err}"
    return outcome
