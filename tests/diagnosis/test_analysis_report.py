import json

import networkx as nx
import numpy as np
import pytest
import scipy.io

import modiag
from modiag.analysis.canonical_form import canonical_form
from tests.analysis import structures as brute
from tests.diagnosis.plants import TANKS, TANKS_MODEL

ODD = """
    model M "<script>alert(1)</script>"
      input Real u;
      output Real '</script><img src=x onerror=alert(2)>' "<b>bold\\a</b> é";
      Real x;
    equation
      der(x) = u - x;
      '</script><img src=x onerror=alert(2)>' = x;
    end M;
    """


def hover(page, text):
    """Point at the row of the equation that holds the text, and return what is shown."""
    row = page.evaluate("(text) => structure.texts.findIndex((own) => own.includes(text))", text)
    x, y = page.evaluate("(row) => [xOf((structure.entries[row][0] >> 1) + 0.5), yOf(row + 0.5)]", row)
    page.hover("#picture", position={"x": x, "y": y})
    return page.inner_text("#tip")


def test_the_picture_is_block_triangular():
    for seed in range(200):
        structure = brute.structure_of(*brute.random_structure(seed, surplus=(-2, 3)))
        pattern = structure.incidence.pattern
        form = canonical_form(pattern, structure.decomposition, structure.classes)
        assert (sorted(form.rows), sorted(form.columns)) == tuple(list(range(n)) for n in pattern.shape)
        picture = pattern.toarray()[form.rows][:, form.columns]
        for row, column, height, width in [*form.parts.values(), *form.blocks, *form.classes]:
            assert not picture[row + height :, : column + width].any()
        for row, _, height, width in form.classes:
            assert height == width + 1 and len(set(structure.classes[form.rows[row : row + height]])) == 1


def test_the_page(run, tmp_path, open_page):
    done = run("analyze", TANKS, "--json", "--double-faults", "--report", tmp_path / "r.html")
    printed, page = json.loads(done.out), open_page(tmp_path / "r.html")
    assert "leak3, clog2, clog3 cannot be told apart" in page.inner_text(".findings")
    assert "ThreeTanks.mof, line 59" in hover(page, "der(tank2.p)")
    assert "Fault: leak3" in hover(page, "tank3.leak has")
    names = page.locator("#isolability tbody th").all_inner_texts()
    marks = np.reshape(page.locator("#isolability tbody td").all_inner_texts(), (8, 8))
    for name, own in zip(names, marks, strict=True):
        marked = {other for other, mark in zip(names, own, strict=True) if mark}
        assert marked == {name, *printed["faults"][name]["not_isolable_from"]}
    assert page.locator("#pairs tbody tr").count() == len(printed["double_faults"]) > 0

    for result, place in (
        (modiag.analyze, "#isolability"),
        (modiag.residuals, "#signatures"),
        (modiag.sensors, "#sizes"),
    ):
        (tmp_path / "cell.html").write_text("<meta charset=utf-8>" + result(TANKS)._repr_html_(), "utf-8")
        assert (
            "clog3" in open_page(tmp_path / "cell.html").frame_locator("iframe").locator(place).inner_text()
        )


def test_text_stays_text_and_the_exports_can_be_read(run, write, tmp_path, open_page):
    files = {"--report": "r.html", "--incidence": "i.mtx", "--graph": "g.graphml"}
    assert (
        run("analyze", write("m.mo", ODD), *(f"{k}={tmp_path / name}" for k, name in files.items())).code == 0
    )
    page = open_page(tmp_path / "r.html")
    assert page.inner_text(".subtitle") == "<script>alert(1)</script>"
    assert "<b>bold" in hover(page, "sensor") and not page.locator("img, b").count()
    assert scipy.io.mmread(tmp_path / "i.mtx").toarray().tolist() == [[0, 2], [1, 1]]
    graph = nx.read_graphml(tmp_path / "g.graphml")
    assert graph.nodes["equation 1"]["line"] == 6 and graph.edges["equation 1", "x"]["order"] == 1
    assert (len(graph), graph.size()) == (4, 3)
    assert run("analyze", tmp_path / "m.mo", "--report", tmp_path / "m.mo").code == 2


def test_ten_thousand_equations(write, tmp_path, open_page):
    names = [f"x{k}" for k in range(10_000)]
    equations = [
        f"der({name}) = {before} - {name};" for before, name in zip(["1", *names], names, strict=False)
    ]
    model = write("m.mo", "\n".join([f"model M Real {', '.join(names)}; equation", *equations, "end M;"]))
    modiag.analyze(modiag.load(model, sensors=["x3000", "x7000"]), report=tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 1_500_000
    page = open_page(tmp_path / "r.html")
    page.fill("#find", "der(x4321)")
    page.press("#find", "Enter")
    assert "line 4323 · over-determined, in a class of 4001" in hover(page, "der(x4321)")


@pytest.mark.parametrize("has_candidates", [True, False])
def test_no_other_sensor_helps_more_than_the_one_that_is_advised(has_candidates):
    places = {"p2": "tank2.p", "p3": "tank3.p", "q1": "valve1.a.q", "q3": "valve3.a.q"}
    faults = ["tank1.leak", "tank3.leak", "valve2.clog", "valve3.clog"]
    path, options = (TANKS, {}) if has_candidates else (TANKS_MODEL, {"faults": faults})
    plant = modiag.load(path, **options)
    now, others = modiag.analyze(plant), places.values() if has_candidates else plant.unknowns
    tried = {k: modiag.analyze(modiag.load(path, sensors=[k], **options)).faults for k in others}
    assert set(now.helpful_sensors) == {k for k, verdict in now.faults.items() if verdict.not_isolable_from}
    for fault, advice in now.helpful_sensors.items():
        left = {k: sorted(set(found[fault].not_isolable_from) - {k}) for k, found in tried.items()}
        if advice.sensor:
            assert advice.not_isolable_from == left[places.get(advice.sensor, advice.sensor)]
        assert len(advice.not_isolable_from) == min(map(len, left.values()))
    assert "What to do      Add a sensor on" in str(now)
    causal = modiag.analyze(plant, causality="integral")
    assert causal.helpful_sensors is None and "Run `modiag sensors`" in str(causal)
