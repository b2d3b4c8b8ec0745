import os
import sys
import textwrap
from dataclasses import dataclass

import pytest

from modiag.cli.main import main
from tests.browser import open_page  # noqa: F401
from tests.cluster import cluster  # noqa: F401


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests never touch the user's cache. MODIAG_CACHE keeps compiled models from run to run."""
    os.environ.setdefault("MODIAG_CACHE", str(tmp_path_factory.getbasetemp().parent / "modiag-cache"))


@pytest.fixture(scope="session", autouse=True)
def no_zig():
    """Where it is installed, each FMU would wait minutes for its Windows library."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "ziglang", None)
        yield


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def run(capsys):
    """The command line, in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    """Write a text file in the test's folder, and return its path."""

    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write
