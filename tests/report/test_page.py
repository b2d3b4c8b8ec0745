import jinja2
import numpy as np
import pytest

from modiag.report import page as pages
from modiag.report.page import Cell, Table, plot_text, share_plotly, write_page

MARKUP = "</script><script>alert(1)</script><b>%{x} $a$ & <!--"
TEMPLATE = """{% extends "page.html" %}{% import "parts.html" as parts %}{% block content %}
{{ parts.findings([("bad", text)]) }}{{ parts.figures([("rows", 12345)]) }}
{{ parts.table(table, "t") }}{{ parts.plot(figure) }}{{ parts.data(text, "d") }}{% endblock %}"""


@pytest.fixture
def write(monkeypatch):
    environment = pages._environment()
    loader = jinja2.ChoiceLoader([jinja2.DictLoader({"sample.html": TEMPLATE}), environment.loader])
    monkeypatch.setattr(environment, "loader", loader)
    rows = [[MARKUP, 10.0], [Cell("b", link="javascript:x"), None], ["c", -2], ["d", np.float64(9)]]
    trace = {"y": np.array([1, np.nan, 3]), "name": plot_text(MARKUP), "showlegend": True}
    context = {"text": MARKUP, "table": Table(["name", "size"], rows), "figure": {"data": [trace]}}
    return lambda path, plotly: write_page(path, "sample.html", MARKUP, plotly=plotly, **context)


def test_a_page_shows_text_as_text_and_sorts(tmp_path, write, open_page):
    write(tmp_path / "a.html", True)
    page = open_page(tmp_path / "a.html")
    for place in ("h1", ".findings li", "#t td", ".legendtext"):
        assert page.locator(place).first.text_content() == MARKUP
    assert page.evaluate("embedded('d')") == MARKUP
    assert page.evaluate("document.querySelector('#t a').protocol") == "file:"
    for expected in (["-2", "9", "10", "–"], ["10", "9", "-2", "–"]):
        page.click("#t th:nth-child(2)")
        assert page.locator("#t td:nth-child(2)").all_text_contents() == expected


def test_pages_can_share_the_plotting_library(tmp_path, write, open_page):
    path = tmp_path / "reports" / "a #1.html"
    write(path, share_plotly(tmp_path))
    assert path.stat().st_size < 30_000
    assert open_page(path).locator(".plot .scatterlayer .trace").count() == 1
