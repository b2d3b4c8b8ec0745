import json
import shutil

import numpy as np
import pytest

import modiag
from modiag.monitoring import locking, saved_state
from modiag.monitoring import run as run_module
from tests.monitoring.tanks import FIXTURES, saved, step, study_with, tanks

ROWS = 5000
pytestmark = pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")


@pytest.fixture(scope="module")
def data():
    row = np.arange(ROWS)
    data = tanks(ROWS, clog=0.03 * row / ROWS, pump_wear=step(ROWS, 4200, 0.02))
    data["h1"] += step(ROWS, 1500, 0.02)
    data["h2"][2900:3100] = data["h2"][2899]
    data["speed"][2000:2100] = 0.0
    return data


def part(data, begin, end):
    return {name: values[begin:end] for name, values in data.items()}


def same(result, other):
    found, expected = result.to_dict(), other.to_dict()
    del found["files"], expected["files"]
    return found == expected and result.estimates.equals(other.estimates)


def test_files_one_by_one_give_what_one_long_run_gives(watch, data, tmp_path):
    whole = watch(data)
    assert [event["name"] for event in whole.events] == ["h1", "h2", "pump_wear"]
    cuts = [0, 1, 1507, 2050, 2901, 3000, 4230, ROWS]
    for begin, end in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
        result = watch(part(data, max(begin - 5, 1) if begin else 0, end), output=tmp_path / "out")
        assert len(result.estimates) == end
    assert same(result, whole)
    again = watch(part(data, 4230, ROWS), output=tmp_path / "out")
    assert same(again, whole) and again.to_dict()["files"]["new_rows"] == 0


def test_a_file_that_grows_is_read_from_where_it_was_left(watch, data, tmp_path):
    watch(part(data, 0, 3000), output=tmp_path / "out")
    result = watch(data, output=tmp_path / "out")
    assert result.to_dict()["files"]["new_rows"] == 2000 and same(result, watch(data))


@pytest.mark.parametrize("fatal", ["track", "state.json"])
def test_a_run_that_is_killed_while_saving_loses_nothing(watch, data, tmp_path, monkeypatch, fatal):
    whole, writing, calls = watch(data), saved_state.writing, []

    def dying(path):
        calls.extend([path] * path.name.startswith(fatal))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return writing(path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run_module, "_SAVE_ROWS", 1)
        patch.setattr(saved_state, "writing", dying)
        watch(data, output=tmp_path / "out")
    result = watch(data, output=tmp_path / "out")
    assert result.to_dict()["files"]["new_rows"] == ROWS - 4096 and same(result, whole)
    assert len(list((tmp_path / "out" / "state").iterdir())) == 4


def test_other_data_for_the_same_times_start_anew_and_the_old_state_is_kept(watch, data, tmp_path):
    watch(part(data, 0, 2000), output=tmp_path / "out")
    with pytest.warns(modiag.ModiagWarning, match="starting anew"):
        result = watch(tanks(2500, seed=7), output=tmp_path / "out")
    assert result.events == [] and (tmp_path / "out" / "state.previous" / "state.json").is_file()


def test_rows_without_times_go_on_when_told_to_and_only_once(watch, data, tmp_path):
    bare = {name: values for name, values in data.items() if name != "time"}
    watch(part(bare, 0, 2000), output=tmp_path / "out")
    for _ in range(2):
        result = watch(part(bare, 2000, ROWS), output=tmp_path / "out", resume=True)
    assert same(result, watch(bare))


def test_tomorrows_ambiguous_dates_are_read_as_the_earlier_ones(watch, tmp_path):
    data = tanks(200)
    clock = [f"{k // 6 % 60:02}:{k % 6}0" for k in range(200)]
    data["time"] = [f"{'31/01' if k < 100 else '01/02'}/2024 00:{clock[k]}" for k in range(200)]
    watch(part(data, 0, 100), output=tmp_path / "out")
    result = watch(part(data, 100, 200), output=tmp_path / "out")
    assert result.to_dict()["last_time"] == "2024-02-01T00:33:10" and len(result.estimates) == 200


def test_a_changed_study_a_later_format_and_damage_are_refused(watch, data, tmp_path):
    out, later = tmp_path / "out", part(data, 2000, 2200)
    watch(part(data, 0, 2000), output=out)
    with pytest.raises(modiag.ModiagError, match="another study: see its drifts"):
        watch(later, study_with(tmp_path, "", "clog.drift = 2e-5", "clog.drift = 1e-4"), output=out)
    next((out / "state").glob("track-*")).unlink()
    with pytest.raises(modiag.ModiagError, match="is lost"):
        watch(later, output=out)
    for text, message in [(json.dumps({"format": 3}), "format 3"), ("{", "damaged")]:
        (out / "state" / "state.json").write_text(text)
        with pytest.raises(modiag.ModiagError, match=message):
            watch(later, output=out)
    assert len(watch(later, output=out, resume=False).estimates) == 200


def test_a_model_with_the_same_steady_state_but_other_equations_does_not_go_on(watch, data, tmp_path):
    study, model = study_with(tmp_path), tmp_path / "tanks.mof"
    watch(part(data, 0, 20), study, output=tmp_path / "out", compiled=False)
    model.write_text(model.read_text().replace("1.5 * der", "3.0 * der"))
    with pytest.raises(modiag.ModiagError, match="another study: see its equations"):
        watch(part(data, 20, 40), study, output=tmp_path / "out", compiled=False)


def test_a_second_run_in_the_same_folder_is_refused(watch, data, tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "_PATIENCE", 0.0)
    with locking.locked(tmp_path / "out"), pytest.raises(modiag.ModiagError, match="another run"):
        watch(part(data, 0, 20), output=tmp_path / "out", compiled=False)
    assert len(watch(part(data, 0, 20), output=tmp_path / "out", compiled=False).estimates) == 20


def test_a_state_of_format_1_opens(tmp_path):
    """The fixture was saved by the first release, from the first 1,400 of these rows. Never make it again."""
    shutil.copytree(FIXTURES / "state_format_1", tmp_path / "state")
    data = tanks(1700, clog=0.05)
    data["h1"] += step(1700, 300, 0.05)
    result = modiag.monitor(
        FIXTURES / "tanks.toml", saved(tmp_path / "d.csv", data, slice(1400, None)), output=tmp_path
    )
    assert [(event["name"], event["row"]) for event in result.events] == [("h1", 300)]
    assert len(result.estimates) == 1700 and result.health["clog"] == pytest.approx(0.05, abs=0.002)
