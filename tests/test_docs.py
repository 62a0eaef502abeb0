import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pandapower_dtr as dtr
from pandapower_dtr._note_codes import MEANINGS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in examples(page):
        exec(compile(example, str(page), "exec"), names)
    plt.close("all")
    assert names["dtr"] is dtr


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_every_page_is_in_the_readme_and_in_the_sites_menu():
    readme, index = (
        path.read_text(encoding="utf-8") for path in (PAGES[0], ROOT / "docs/index.md")
    )
    names = {page.stem for page in PAGES[2:]} - {"index", "contributing"}
    assert {name for name in names if f"docs/{name}.md" not in readme} == set()
    assert names - set(index.splitlines()) == set()


def test_every_study_is_in_the_gallery():
    listed = runpy.run_path(str(ROOT / "docs/_site/gallery_pages.py"))["STUDIES"]
    assert set(listed) == {path.stem for path in (ROOT / "studies").glob("*.py")}


def test_the_manual_lists_every_code_under_its_severity():
    page = (ROOT / "docs/notes.md").read_text(encoding="utf-8")
    tables = page.split("\n### ")[1:]
    for severity, table in zip(("not_modelled", "warning", "assumption"), tables, strict=True):
        assert dict(re.findall(r"^\| `(\w+)` \| (.*) \|$", table, re.M)) == MEANINGS[severity]
