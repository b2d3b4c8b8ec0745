import json

import polars as pl


def test_the_demo_finds_what_its_scenario_holds(run, tmp_path):
    outcome = run("demo", "-o", tmp_path)
    assert outcome.code == 0 and "simulated" in outcome.out and str(tmp_path / "report.html") in outcome.out
    events = json.loads((tmp_path / "summary.json").read_text())["events"]
    days = [(e["name"], round(e["row"] / 72), e["end_row"] and round(e["end_row"] / 72)) for e in events]
    assert days == [("T75", 22, 27), ("wash", 45, None), ("T3", 95, None)]
    found, true = pl.read_csv(tmp_path / "estimates.csv"), pl.read_csv(tmp_path / "simulated_season.csv")
    assert abs(found["eta_C1"] - true["true eta_C1"]).filter(found["used"] == 1)[300:].max() < 0.003


def test_the_demo_writes_among_no_other_files(run, write, tmp_path):
    write("report.html", "mine")
    assert run("demo", "-o", tmp_path).code == 2 and (tmp_path / "report.html").read_text() == "mine"
