import pytest

from tools.fuzz import trial as trials
from tools.fuzz.trial import trial


def test_damaged_inputs_get_a_result_or_a_refusal(tmp_path):
    outcomes = {seed: trial(seed, tmp_path / "input") for seed in range(150)}
    assert {seed: outcome.details for seed, outcome in outcomes.items() if outcome.finding} == {}
    assert 10 < sum(outcome.is_refused for outcome in outcomes.values()) < 140


@pytest.mark.parametrize(("read", "finding"), [(lambda: [][0], "IndexError"), (lambda: 1, "")])
def test_any_other_error_is_a_finding(tmp_path, monkeypatch, read, finding):
    monkeypatch.setattr(trials, "TARGETS", [lambda *_: read])
    found = trial(0, tmp_path / "input").finding
    assert finding in found and bool(found) == bool(finding)
