"""Every example in the manual runs, in its order, from a copy of the repository's models."""

import re
import shlex
import shutil
import tomllib

import pytest

from tests.models import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/**/README.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|modelica)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)")
TESTED_APART = ("modiag demo",)  # it is long
# The engine's measured data are not ours to ship, so simulated rows stand in for them.
STAND_IN = """duration = 400
interval = 1
courses.throttle.cycles = [{ amplitude = 2, period = 70 }]
"""


def title(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=title)
def test_examples(page, tmp_path, monkeypatch, run):
    for folder in ("fixtures", "modelica", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    is_example = title(page).startswith("examples/")
    monkeypatch.chdir(tmp_path / page.parent.relative_to(ROOT) if is_example else tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    is_long = page.name in ("costs.md", "fitting.md", "fleet.md") and shutil.which("c++")
    if not (is_example or is_long or page.name in ("monitoring.md", "tutorial.md")):
        monkeypatch.setenv("MODIAG_NUMBA", "0")  # short jobs do not repay compiling
    if page.parent.name == "engine-air-path":
        (tmp_path / "stand-in.toml").write_text(STAND_IN, "utf-8")
        for name in ("commissioning.csv", "RUN.csv"):
            assert run("synthesize", "study.toml", tmp_path / "stand-in.toml", "-o", name).code == 0
    names = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(text)
            if named := re.match(r"# (\S+\.toml)\n", text):
                (tmp_path / named[1]).write_text(text, "utf-8")
        elif language == "modelica":
            if named := re.match(r"// (\S+\.mo)\n", text):
                (tmp_path / named[1]).write_text(text, "utf-8")
        else:
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("modiag ") and not line.startswith(TESTED_APART):
                    outcome = run(*shlex.split(line, comments=True)[1:])
                    assert outcome.code == 0, f"{line}\n{outcome.err}"


@pytest.mark.parametrize("page", PAGES, ids=title)
def test_links_lead_somewhere(page):
    for file, anchor in LINK.findall(BLOCK.sub("", page.read_text("utf-8"))):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
