"""The FMU's zip file."""

from __future__ import annotations

import hashlib
import io
import itertools
import uuid
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from modiag.codegen.c.export import CFiles, render
from modiag.codegen.export import Named
from modiag.errors import ModiagWarning
from modiag.observers.fmu.binaries import build_binaries
from modiag.observers.fmu.description import model_description, real_variables


def packed(files: CFiles, title: str, signals: Mapping[str, Sequence[Named]]) -> bytes:
    """The sources, and as many binaries as the compilers here can build. The files' name is an identifier."""
    module, identifier, main = files.module, files.name, f"{files.name}_fmi2.c"
    with warnings.catch_warnings(action="ignore"):
        readings = np.nan_to_num(module["h"](module["T0"], module["X0"])).tolist()
    groups = real_variables(signals, module, readings)
    firsts = itertools.accumulate(map(len, groups.values()), initial=0)
    guid = f"{{{uuid.UUID(bytes=hashlib.sha256((files.header + files.code).encode()).digest()[:16])}}}"
    values = {
        "name": files.name,
        "prefix": files.prefix,
        "PREFIX": files.prefix.upper(),
        "guid": guid,
        "references": dict(zip([*groups, "END"], firsts, strict=True)),
        "readings": readings,
    }
    sources = {f"{files.name}.h": files.header, f"{files.name}.c": files.code, main: render("fmi2.c", values)}
    variables = [variable for group in groups.values() for variable in group]
    members = {"modelDescription.xml": model_description(variables, module, title, identifier, guid, main)}
    members |= {f"sources/{name}": text.encode() for name, text in sources.items()}
    if not (binaries := build_binaries(sources, main, identifier)):
        message = (
            "no C compiler could be used, so the FMU has only sources, which the tool that imports it must "
            "compile. For binaries, install a compiler or modiag[fmu]."
        )
        warnings.warn(message, ModiagWarning, stacklevel=2)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in (members | binaries).items():
            entry = zipfile.ZipInfo(name)  # without a date, so that one model gives one file
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, member, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def platforms_in(path: Path) -> list[str]:
    """Those that an FMU has binaries for."""
    with zipfile.ZipFile(path) as archive:
        return [name.split("/")[1] for name in archive.namelist() if name.startswith("binaries/")]
