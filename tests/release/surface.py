"""Everything that a program can rely on, found by using modiag as a program would.

When a release adds to it, run `python -m tests.release.surface fixtures/releases/COMMIT.json` there.
"""

import contextlib
import csv
import dataclasses
import inspect
import io
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import typer.main

import modiag
from modiag.cli.main import application, main
from modiag.study.fleet_keys import FleetKeys
from modiag.study.scenario import Scenario
from modiag.study.schema import Study
from tests.gpa.plants import PUMP, PUMP_STUDY, noisy, pump, write_rows
from tests.models import FIXTURES, imported
from tests.monitoring.tanks import saved, step, study_with, tanks

# The names that the manual promises. The rest of an exported module is its own business.
EXPORTED = {
    "observer": "STATES INPUTS OUTPUTS X0 U0 T0 f h X_OP A B C D Q R K Observer WANT_NUMBA "
    "SAMPLE_TIME STATE_NOISE INPUT_NOISE SENSOR_NOISE SCALE",
    "tests": "INPUTS OUTPUTS FAULTS TESTS SMALLEST_FAULTS SAMPLE_TIME Residuals diagnoses",
}


def commands(group=None, prefix=""):
    found = {}
    for name, command in (group or typer.main.get_command(application())).commands.items():
        if hasattr(command, "commands"):
            found |= commands(command, f"{name} ")
            continue
        entries = found[prefix + name] = {}
        places = (f"argument {k + 1}" for k in range(len(command.params)))
        for parameter in command.params:
            is_option = parameter.param_type_name == "option"
            about = {
                "required": parameter.required,
                "takes": "nothing" if getattr(parameter, "is_flag", False) else parameter.nargs,
                "repeats": parameter.multiple,
                "default": str(getattr(parameter.default, "value", parameter.default)),
            }
            keys = [*parameter.opts, *parameter.secondary_opts] if is_option else [next(places)]
            entries |= dict.fromkeys(keys, about)
    return found


def signature(function):
    """Name, kind and default of each public parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def names_in(holder, names):
    """The signature of each function and method. Other names have None."""
    found = {}
    for name in names:
        value = getattr(holder, name)
        found[name] = signature(value) if inspect.isfunction(value) else None
        if inspect.isclass(value):
            is_record = dataclasses.is_dataclass(value)
            fields = [field.name for field in dataclasses.fields(value)] if is_record else []
            found |= {f"{name}.{field}": None for field in fields if not field.startswith("_")}
            own = {key for base in value.__mro__ if base.__module__ != "builtins" for key in vars(base)}
            public = {key for key in own if not key.startswith("_")} - set(fields)
            special = own & {"__getitem__", "_repr_html_", *([] if is_record else ["__init__"])}
            found |= {f"{name}.{k}": v for k, v in names_in(value, sorted(public | special)).items()}
    return found


def key_paths(value, prefix=""):
    """Each key of a JSON text, as `events[].kind`."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{prefix}[]")}
    paths = set()
    for key, item in value.items() if isinstance(value, dict) else ():
        path = f"{prefix}.{key}".lstrip(".")
        paths |= {path, *key_paths(item, path)}
    return paths


def schema_keys(model):
    """Each key that a TOML file may hold, with `*` for a name of the user's."""
    schema = model.model_json_schema()

    def walk(part, prefix):
        if "$ref" in part:
            yield from walk(schema["$defs"][part["$ref"].rpartition("/")[2]], prefix)
        for key, inner in part.get("properties", {}).items():
            yield prefix + key
            yield from walk(inner, f"{prefix}{key}.")
        for inner in part.get("anyOf", []):
            yield from walk(inner, prefix)
        for inner in (part.get("additionalProperties"), part.get("items")):
            if isinstance(inner, dict):
                yield from walk(inner, f"{prefix}*.")

    return sorted(set(walk(schema, "")))


def printed(*arguments):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
        main([str(argument) for argument in arguments])
    return json.loads(out.getvalue())


def outputs(folder):
    """The JSON and the CSV headings that the commands give for small plants, and the exported modules."""
    design, study = FIXTURES / "design" / "three_tanks.toml", folder / "pump.toml"
    (folder / "Pump.mo").write_text(PUMP)
    study.write_text(PUMP_STUDY)
    points = write_rows(folder / "p.csv", noisy(pump(np.linspace(0.8, 1.2, 8)), np.random.default_rng(0)))
    watched = study_with(folder, "", "clog.drift = 2e-5", "clog = { drift = 5e-5, limit = 0.03 }")
    record = tanks(600, clog=0.02 * np.arange(600) / 600)
    data = saved(folder / "tanks.csv", record | {"h2": record["h2"] + step(600, 400, 0.05)})
    (folder / "fleet.toml").write_text('study = "study.toml"\n[units.one]\ndata = "tanks.csv"\n')
    (folder / "Odd.mo").write_text("model Odd Real x, y, z; equation x = 1; x = 2; y = z; end Odd;")
    runs = {
        "analyze": ["analyze", design, "--double-faults"],
        "analyze, not balanced": ["analyze", folder / "Odd.mo"],
        "residuals": ["residuals", design, "-o", folder / "tests.py"],
        "sensors": ["sensors", design],
        "batch": ["batch", design, "-o", folder / "batch"],
        "monitor": ["monitor", watched, data, "-o", folder / "monitor"],
        "fleet": ["fleet", folder / "fleet.toml", "-o", folder / "fleet"],
        "gpa steady": ["gpa", "steady", study],
        "gpa signatures": ["gpa", "signatures", study],
        "gpa estimate": ["gpa", "estimate", study, points],
        "gpa uncertainty": ["gpa", "uncertainty", study],
        "gpa tune": ["gpa", "tune", study, points, "--parameter", "density"],
    }
    keys = {name: sorted(key_paths(printed(*arguments, "--json"))) for name, arguments in runs.items()}
    for name in ("monitor/estimates.csv", "batch/summary.csv", "fleet/summary.csv"):
        with (folder / name).open(encoding="utf-8-sig") as file:
            keys[name] = next(csv.reader(file))
    modiag.convert(watched, folder / "observer.py")
    modules = {name: imported(folder / f"{name}.py") for name in ("observer", "tests")}
    names = {name: names_in(module, EXPORTED[name].split()) for name, module in modules.items()}
    for name, made in (("observer", modules["observer"].Observer()), ("tests", modules["tests"].Residuals())):
        names[name] |= {f"{type(made).__name__}.{key}": None for key in vars(made) if key[0] != "_"}
    return keys, names


def surface(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        keys, modules = outputs(folder)
    files = {"study": Study, "fleet file": FleetKeys, "scenario": Scenario}
    return {
        "commands": commands(),
        "names": {"modiag": names_in(modiag, modiag.__all__), **modules},
        "keys": keys | {name: schema_keys(model) for name, model in files.items()},
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        text = json.dumps(surface(Path(temporary)), indent=1)
    Path(sys.argv[1]).write_text(re.sub(r"\n {4,}|\n {3}(?=[]}])", " ", text) + "\n")  # a line for each name
