import numpy as np

import modiag
from modiag import bundled
from tests.gpa.plants import PUMP, noisy, pump, read_rows, write_rows

MARKUP = "=<img src=x onerror=alert(1)>"


def test_every_page_draws_its_plots_and_keeps_names_as_text(open_page, write, tmp_path):
    write("Pump.mo", PUMP)
    keys = f'''
        model = "Pump.mo"
        sensors = {{ q = {{}}, head = {{}}, power = {{}} }}
        health."{MARKUP}".variable = "wear"
        gpa.faults.old.friction = 0.5
    '''
    plant = modiag.load(write("s.toml", keys))
    data = write_rows(tmp_path / "d.csv", noisy(pump(np.linspace(1, 2, 9), 0.1), np.random.default_rng(0)))
    jobs = {
        modiag.gpa_steady: {"sweep": {MARKUP: [0, 0.1], "speed": [1, 2, 4]}},
        modiag.gpa_signatures: {},
        modiag.gpa_estimate: {"data": data},
        modiag.gpa_uncertainty: {},
        modiag.gpa_tune: {"data": data},
    }
    for job, options in jobs.items():
        job(plant, **options, output=tmp_path / "out.csv", report=tmp_path / "page.html")
        page = open_page(tmp_path / "page.html")
        assert page.locator(".plot").count() == page.locator(".js-plotly-plot").count() > 0
        assert MARKUP in page.inner_text("main")
        assert page.locator("img").count() == 0
        assert not any(
            cell.startswith("=") for row in read_rows(tmp_path / "out.csv") for cell in (*row, *row.values())
        )
        page.close()


def test_the_running_line_crosses_the_design_point_of_the_map(open_page, tmp_path):
    study = bundled.studies_folder() / "two_shaft_diagnosis.toml"
    points = modiag.gpa_steady(
        study, sweep={"m_fuel": [1.3, 1.50072]}, variables=["C1.PR"], report=tmp_path / "page.html"
    )
    traces = open_page(tmp_path / "page.html").evaluate("document.querySelector('.plot').data")
    line = next(trace for trace in traces if trace.get("name") == "running line")
    np.testing.assert_allclose(line["y"], points["C1.PR"])
    design = min(traces[:-2], key=lambda trace: abs(np.interp(line["y"][1], trace["y"], trace["x"]) - 1))
    np.testing.assert_allclose(np.interp(line["y"][1], design["y"], design["x"]), line["x"][1], rtol=2e-3)
