import csv
import json
from dataclasses import replace

import modiag
from tests.diagnosis.plants import TANKS, TANKS_MODEL

MODEL = 'model M "{}" input Real u; output Real y; equation der(y) = u - {} * y; end M;'


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_folder_with_a_broken_model(run, write, tmp_path, open_page):
    write("in/a/m.mo", MODEL.format("=1+1 <script>alert(1)</script>", 1))
    write("in/b/m.mo", MODEL.format("", 2).replace("equation", "Real z = y; equation"))
    write("in/broken.mof", "model B Real x; equation x = <script>; end B;")
    write("in/settings.toml", "[tool]\nx = 1")
    out = tmp_path / "in" / "out"
    done = run("batch", tmp_path / "in", TANKS_MODEL, tmp_path / "in/a/m.mo", "-o", out, "-j", 1)
    rows = summary(out)
    assert done.code == 1 and [row["status"] for row in rows] == ["error", "ok", "ok", "ok"]
    assert "broken.mof:1:" in rows[0]["error"] and not rows[0]["report"]
    assert rows[1]["description"] == "'=1+1 <script>alert(1)</script>"
    assert [row["equations"] for row in rows] == ["", "1", "2", "28"]
    assert all((out / row["report"]).stat().st_size < 60_000 for row in rows[1:])
    page = open_page(out / "index.html")
    assert "<script>" in page.inner_text("#troubles")
    for _ in range(2):
        page.click("#targets th:has-text('Equations')")
    assert page.locator("#targets td:nth-child(3)").all_inner_texts() == ["28", "2", "1", "–"]
    page.click("#targets a")
    assert page.inner_text("h1") == "Plants.Tanks.ThreeTanks"


def test_only_what_has_changed_is_done_again(write, tmp_path):
    write("m.mo", MODEL.format("", 1))
    targets = [write("s.toml", 'model = "m.mo"'), write("other.mo", MODEL.format("", 1))]

    def reused(**options):
        return [row.reused for row in modiag.batch(targets, tmp_path / "out", jobs=1, **options).rows]

    assert reused() == [False, False]
    assert reused(require=["y"]) == [True, True]
    write("m.mo", MODEL.format("", 3))
    assert reused() == [False, True]
    assert reused(causality="integral") == [False, False]
    write("m.mo", "broken")
    assert reused(causality="integral") == [False, True]
    assert len(list((tmp_path / "out" / "reports").iterdir())) == 1


def test_configurations_and_requirements(run, tmp_path):
    done = run("batch", TANKS, "-o", tmp_path, "-j", 1, "--require", "clog2:*", "--json")
    rows = {row["configuration"]: row for row in json.loads(done.out)["rows"]}
    assert done.code == 1 and [row["sensors"] for row in rows.values()] == [2, 3, 6]
    assert rows["as_built"]["unmet"] == [f"clog2 is not isolable from {name}" for name in ("leak3", "clog3")]
    assert rows["everything"]["status"] == "ok"
    assert run("batch", TANKS, "-o", tmp_path, "--require", "leak1").code == 0
    gone = run("batch", TANKS, "-o", tmp_path, "--require", "y_q2")
    assert gone.code == 1 and "(pressures)" in gone.out and "no fault" in gone.out
    run("batch", TANKS, "-o", tmp_path, "--configuration", "two=p3, max(tank1.p, tank2.p)")
    assert [(row["configuration"], row["sensors"]) for row in summary(tmp_path)] == [("two", "2")]


def test_a_model_that_takes_too_long_is_stopped(run, write, tmp_path):
    slow = "model S Real x[90000]; equation for i in 1:90000 loop der(x[i]) = -i * x[i]; end for; end S;"
    done = run("batch", write("slow.mo", slow), "-o", tmp_path, "--time-limit", 0.1)
    assert done.code == 1 and summary(tmp_path)[0]["status"] == "timeout"


def test_a_cluster_gives_the_same_rows(cluster, tmp_path):
    targets = [TANKS, tmp_path / "absent.mof"]
    local = modiag.batch(targets, tmp_path / "local", jobs=1)
    remote = modiag.batch(targets, tmp_path / "remote", scheduler=cluster.address)
    assert [replace(row, seconds=0) for row in remote.rows] == [replace(row, seconds=0) for row in local.rows]
    assert [row.status for row in remote.rows] == ["ok", "ok", "ok", "error"]
    pages = [(tmp_path / where / local.rows[0].report).read_bytes() for where in ("local", "remote")]
    assert pages[0] == pages[1]


def test_refusals(run, tmp_path, write):
    (tmp_path / "empty").mkdir()
    out = ["-o", tmp_path / "out"]
    for arguments in (
        [tmp_path / "empty", *out],
        [TANKS, "-o", write("file", "")],
        [TANKS, *out, "--require", "a:b:c"],
        [TANKS, *out, "--configuration", "a"],
        [TANKS, *out, "-j", 0],
    ):
        assert run("batch", *arguments).code == 2
