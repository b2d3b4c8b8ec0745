import os
import sys
from pathlib import Path

import pytest


@pytest.fixture
def no_omc(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)


@pytest.fixture
def mock_omc(monkeypatch, tmp_path, no_omc):
    """Put a Python program on PATH as omc."""

    def install(body):
        folder = tmp_path / "open modelica" / "bin"
        folder.mkdir(parents=True)
        script = folder / "mock.py"
        script.write_text(f"import os, pathlib, subprocess, sys, time\n{body}\n", encoding="utf-8")
        if os.name == "nt":
            (folder / "omc.bat").write_text(f'@"{sys.executable}" "{script}" %*\n')
        else:
            (folder / "omc").write_text(f'#!/bin/sh\n"{sys.executable}" "{script}" "$@"\n')
            (folder / "omc").chmod(0o755)
        monkeypatch.setenv("PATH", str(folder))
        monkeypatch.setattr("modiag.parser.openmodelica.compiler._ompython_can_work", lambda _: False)
        return Path(folder)

    return install
