"""A program written against a release keeps working. Each release's surface was recorded from it."""

import json

import pytest

from tests.models import FIXTURES
from tests.release.surface import surface

RELEASES = sorted((FIXTURES / "releases").glob("*.json"))
WRONG = {"events[].size.h1"}  # a key from a false event: in the recorded run, only h2 has a fault


def command_breaks(old, new):
    for flag, was in old.items():
        now = new.get(flag)
        if now is None:
            yield f"{flag} is gone"
        elif now["required"] > was["required"] or now["repeats"] < was["repeats"]:
            yield f"{flag} is stricter"
        elif now["takes"] != was["takes"] or was["default"] not in ("None", now["default"]):
            yield f"{flag} takes something else, or has another default"
    yield from (f"{flag} is new and required" for flag in new.keys() - old.keys() if new[flag]["required"])


def signature_breaks(old, new):
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in (None, now[name][2]):
            yield f"{name} has another default"
    for name in now.keys() - {name for name, _, _ in old}:
        if now[name][2] is None and not now[name][1].startswith("VAR_"):
            yield f"{name} is new and required"


def breaks(old, new):
    for command, flags in old["commands"].items():
        found = command_breaks(flags, new["commands"][command]) if command in new["commands"] else ["gone"]
        yield from (f"modiag {command}: {problem}" for problem in found)
    for module, names in old["names"].items():
        for name, was in names.items():
            now = new["names"][module]
            found = signature_breaks(was or [], (was and now[name]) or []) if name in now else ["gone"]
            yield from (f"{module}.{name}: {problem}" for problem in found)
    for output, keys in old["keys"].items():
        yield from (f"{output}: {key} is gone" for key in keys if key not in {*new["keys"][output], *WRONG})


def test_nothing_released_is_broken(tmp_path):
    today = surface(tmp_path)
    assert RELEASES
    assert [problem for path in RELEASES for problem in breaks(json.loads(path.read_text()), today)] == []


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda s: s["commands"].pop("gpa tune"), "modiag gpa tune: gone"),
        (lambda s: s["commands"]["analyze"].pop("--json"), "--json is gone"),
        (lambda s: s["commands"]["analyze"]["--report"].update(required=True), "--report is stricter"),
        (lambda s: s["names"]["modiag"].pop("Analysis.to_html"), "Analysis.to_html: gone"),
        (lambda s: s["names"]["modiag"]["convert"].reverse(), "plant has moved"),
        (lambda s: s["names"]["observer"]["f"].append(["w", "KEYWORD_ONLY", None]), "w is new and required"),
        (lambda s: s["keys"]["monitor"].remove("events[].kind"), "events[].kind is gone"),
    ],
)
def test_a_break_is_noticed(damage, words):
    old, new = (json.loads(RELEASES[0].read_text()) for _ in range(2))
    damage(new)
    assert any(words in problem for problem in breaks(old, new))
