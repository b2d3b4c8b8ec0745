import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.models import flat

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")


def modiag(*arguments, **options):
    command = [sys.executable, "-m", "modiag", *map(str, arguments)]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, **options)


def test_standard_output_on_a_full_disk():
    with Path("/dev/full").open("w") as full:
        done = modiag("--version", stdout=full)
    assert done.returncode == 2
    assert done.stderr.startswith("error: standard output") and "full" in done.stderr.splitlines()[-1]


def test_standard_output_into_a_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    done = modiag("simulate", "--help", stdout=writer)
    os.close(writer)
    assert done.returncode == 2 and "has closed it" in done.stderr and len(done.stderr.splitlines()) == 2


def test_a_disk_that_fills_leaves_the_earlier_output(tmp_path, write):
    import resource

    model, result = flat(tmp_path, "Real x = time / 3;"), write("r.csv", "old")
    done = modiag(
        *("simulate", model, "--interval", 1e-4, "-o", result),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert done.returncode == 2 and "r.csv: cannot write it" in done.stderr and "full" in done.stderr
    assert result.read_text() == "old" and len(list(tmp_path.iterdir())) == 2
