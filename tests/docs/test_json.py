"""docs/json.md names every key that a command gives, in the rows of the key that holds it, and no other."""

import dataclasses
import json
import re
import typing

import pytest

import modiag
from tests.models import ROOT
from tests.monitoring.tanks import saved, step, study_with, tanks

CODE = re.compile(r"`([^`]+)`")
RESULTS = {
    "analyze": "Analysis",
    "residuals": "ResidualDesign",
    "sensors": "SensorPlacement",
    "batch": "Batch",
    "gpa steady": "SteadyStates",
    "gpa signatures": "Signatures",
    "gpa estimate": "HealthEstimates",
    "gpa uncertainty": "Uncertainty",
    "gpa tune": "Tuning",
}
COMMANDS = {
    "analyze": "study.toml --double-faults",
    "residuals": "study.toml --limit 3",
    "sensors": "study.toml --candidate q1",
    "batch": "study.toml -o out --jobs 1",
    "fit": "lever.toml lever.csv -o fitted.toml",
    "monitor": "study.toml data.csv -o out",
    "fleet": "fleet.toml -o out --jobs 1",
    "gpa steady": "study.toml",
    "gpa signatures": "study.toml",
    "gpa estimate": "lever.toml few.csv --baseline 0:9",
    "gpa uncertainty": "study.toml",
    "gpa tune": "lever.toml few.csv",
}
COSTS = """
[costs]
fuel = { variable = "speed", price = 36, per = "h" }
power = { variable = "q2", price = 50, per = "m3" }
limited_by = "h1"
wash = 100
"""
LEVER = """
model Lever
  input Real speed(start = 1);
  parameter Real a = 1, b = 2, clog = 0;
  output Real h1 = a * speed * (1 - clog), h2 = 0.64 * speed;
end Lever;
"""
NAMES = {"speed", "h1", "h2", "q0", "q1", "q2", "pump_wear", "clog", "leak", "a", "b"}


def tables():
    """By section, each row's first cell and its whole text."""
    parts = re.split(r"^## (.*)", (ROOT / "docs" / "json.md").read_text("utf-8"), flags=re.MULTILINE)
    return {
        title: [(row.split("|")[1].strip(), row) for row in re.findall(r"^\| .*", text, re.MULTILINE)[1:]]
        for title, text in zip(parts[1::2], parts[2::2], strict=True)
    }


def documented(command):
    """By top-level key, the words in code that its rows and their shared objects have."""
    sections, found = tables(), {}
    for first, row in sections[command]:
        row += "".join(text for name, text in sections["Shared objects"] if f"*{name}*" in row)
        for path in CODE.findall(first):
            words = re.findall(r"[\w-]+", " ".join(CODE.findall(row)))
            found.setdefault(re.match(r"\w+", path)[0], set()).update(words)
    return found


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def fields_of(kind):
    """They show the keys that no one example has."""
    if not dataclasses.is_dataclass(kind):
        return {key: set() for part in typing.get_args(kind) for key in flat(fields_of(part))}
    hints = typing.get_type_hints(kind)
    return {name: flat(fields_of(hint)) for name, hint in hints.items() if not name.startswith("_")}


def flat(fields):
    return set(fields).union(*fields.values())


@pytest.fixture
def files(tmp_path, write, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study_with(tmp_path, COSTS, "clog.drift = 2e-5", "clog = { drift = 2e-4, washable = true, limit = 0.1 }")
    data = tanks(500, clog=[k / 10_000 for k in range(500)])
    saved(tmp_path / "lever.csv", data, slice(200))
    saved(tmp_path / "few.csv", data, slice(12))
    data["h2"] += step(500, 200, 0.03)
    saved(tmp_path / "data.csv", data)
    write("fleet.toml", 'study = "study.toml"\nunits.one.data = "data.csv"')
    write("lever.mof", LEVER)
    write("lever.toml", 'model = "lever.mof"\nsample_time = 10\n[health.clog]')


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
@pytest.mark.parametrize("command", COMMANDS)
def test_every_key_is_documented(command, files, run):
    outcome = run(*command.split(), *COMMANDS[command].split(), "--json")
    assert outcome.code == 0, outcome.err
    result, known = json.loads(outcome.out), documented(command)
    assert set(result) == set(known)
    if command == "monitor":
        assert result["events"] and result["forecasts"] and result["costs"]["wash"]
    fields = fields_of(getattr(modiag, RESULTS[command])) if command in RESULTS else {}
    for key, value in result.items():
        if key == "units" and command == "fleet":
            known[key] |= documented("monitor")["costs"]
        allowed = known[key] | NAMES | (set(result) if key == "reasons" else set())
        assert not (keys_in(value) | fields.get(key, set())) - allowed, key


def test_every_command_with_json_has_its_section():
    sources = {path.stem: path.read_text("utf-8") for path in (ROOT / "modiag" / "cli").glob("*.py")}
    counts = {name: len(re.findall(r"as_json: \S*AsJson", text)) for name, text in sources.items()}
    listed = [command.split()[0] for command in COMMANDS]
    assert counts == {name: listed.count(name) for name in sources}
    assert set(tables()) == {"Shared objects", *COMMANDS}
