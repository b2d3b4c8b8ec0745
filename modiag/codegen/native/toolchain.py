"""Source text to a loaded library, by way of the user's cache."""

from __future__ import annotations

import ctypes
import hashlib
import os
import platform
import shutil
import subprocess
import tempfile
from pathlib import Path

from modiag.files import cache_folder

# No fused or reordered arithmetic, so that all routes give the same numbers.
_FLAGS = ("-shared", "-fPIC", "-pipe", "-ffp-contract=off", "-fno-math-errno")
_LANGUAGES = {
    "c": ("-O1", "-std=c99"),
    "c++": ("-O2", "-ftree-vectorize", "-std=c++17", "-fno-exceptions", "-Werror=float-conversion"),
}
_LONGEST = 600  # seconds


class BuildError(Exception):
    """There is no compiler, or it does not work."""


def compiler() -> str | None:
    if os.environ.get("MODIAG_NUMBA") == "0":
        return None
    names = [os.environ["CXX"]] if "CXX" in os.environ else ["c++", "g++", "clang++"]
    return next(filter(None, map(shutil.which, names)), None)


def library(source: str, language: str) -> ctypes.CDLL:
    if (program := compiler()) is None:
        raise BuildError("there is no compiler")
    options = [*_FLAGS, *_LANGUAGES[language], "-x", language]
    # A home folder may be shared by machines of several kinds.
    digest = hashlib.sha256(repr((source, options, platform.system(), platform.machine())).encode())
    name, cache = f"modiag_{digest.hexdigest()[:24]}.so", cache_folder()
    if cache and (cache / name).is_file():
        try:
            return ctypes.CDLL(str(cache / name))
        except OSError:
            pass  # it is damaged, and is built again
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=cache, ignore_cleanup_errors=True) as folder:
            built = Path(folder, name)
            command = [program, *options, "-", "-o", str(built), "-lm"]
            done = subprocess.run(command, input=source.encode(), capture_output=True, timeout=_LONGEST)
            if done.returncode:
                raise BuildError(done.stderr.decode(errors="replace"))
            return ctypes.CDLL(str(built.replace(cache / name) if cache else built))
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BuildError(str(error)) from error
