"""Where the Modelica library and the studies that come with modiag are."""

from __future__ import annotations

from pathlib import Path

LIBRARY = "GTLib"


def modelica_folder() -> Path:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "modelica"
    return installed if installed.is_dir() else package.parent / "modelica"


def library_folder() -> Path:
    return modelica_folder() / LIBRARY


def studies_folder() -> Path:
    return modelica_folder() / "studies"
