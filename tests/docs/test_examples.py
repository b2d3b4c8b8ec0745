"""Every example in the manual runs, in its order, from a copy of the repository's models."""

import re
import shlex
import shutil
import tomllib

import pytest

from tests.models import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|modelica)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)")
TESTED_APART = ("modiag demo",)  # it is long


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch, run):
    for folder in ("fixtures", "modelica"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MODIAG_NUMBA", "0")  # short jobs do not repay compiling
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in LINK.findall(BLOCK.sub("", page.read_text("utf-8"))):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
