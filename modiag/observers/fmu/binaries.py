"""An FMU's shared libraries: for this machine with its own compiler, and for others with Zig's."""

from __future__ import annotations

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from modiag.errors import ModiagWarning

_SYSTEM = {"win32": "win", "cygwin": "win", "darwin": "darwin"}.get(sys.platform, "linux")
THIS_PLATFORM = _SYSTEM + ("64" if sys.maxsize > 2**32 else "32")
_ENDINGS = {"win": ".dll", "darwin": ".dylib", "linux": ".so"}
_ZIG_TARGETS = {"linux64": "x86_64-linux-gnu.2.17", "win64": "x86_64-windows-gnu"}
# A fused multiply-add would round otherwise than the Python does.
_OPTIONS = ("-std=c99", "-O2", "-ffp-contract=off", "-shared", "-fPIC", "-fvisibility=hidden")
_MOST_SECONDS = 1800


def system_compiler() -> list[str] | None:
    """The command in CC if that is set, and else the first usual one that is there."""
    named = os.environ.get("CC", "").strip()
    commands = [[named], shlex.split(named, posix=os.name != "nt")] if named else [["cc"], ["gcc"], ["clang"]]
    return next((command for command in commands if shutil.which(command[0])), None)


def _zig() -> list[str] | None:
    return [sys.executable, "-m", "ziglang", "cc"] if importlib.util.find_spec("ziglang") else None


def _compilers() -> dict[str, list[list[str]]]:
    """For each platform, the commands to try."""
    own, zig = system_compiler(), _zig()
    found = {THIS_PLATFORM: [command for command in (own, zig) if command]}
    if zig:
        for platform, target in _ZIG_TARGETS.items():
            found.setdefault(platform, [[*zig, "-target", target, "-s"]])
    return found


def build_binaries(sources: Mapping[str, str], main: str, identifier: str) -> dict[str, bytes]:
    """Those that can be built, by their path in the FMU. `main` is the one of `sources` to compile."""
    built = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in sources.items():
            Path(scratch, name).write_text(text, encoding="utf-8")
        for platform, commands in _compilers().items():
            library = identifier + _ENDINGS[platform[:-2]]
            for command in commands:
                if complaint := _compile([*command, *_OPTIONS, "-o", library, main, "-lm"], scratch):
                    message = f"{shlex.join(command)} could not build the FMU for {platform}: {complaint}"
                    warnings.warn(message, ModiagWarning, stacklevel=2)
                else:
                    built[f"binaries/{platform}/{library}"] = Path(scratch, library).read_bytes()
                    break
    return built


def _compile(command: Sequence[str], folder: str) -> str:
    """What went wrong, if anything did."""
    try:
        done = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=_MOST_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    if done.returncode == 0:
        return ""
    errors = [line for line in done.stderr.splitlines() if "error" in line.lower()]
    return (errors[0] if errors else done.stderr.strip())[:300] or f"exit code {done.returncode}"
