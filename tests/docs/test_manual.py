import re

import pytest

from tests.docs.pages import FENCED, PAGES, check_excerpt, examples, read, run_examples
from tests.plants import ROOT

PICTURES = {"README.md": "refinery.svg", "docs/tutorials/spreadsheet.md": "works.svg"}
"""The pictures that a page's own commands draw."""


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.filterwarnings("ignore::pyomo_snd.InputWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_the_examples_of_a_page_run_in_order_and_their_claims_hold(page, tmp_path, monkeypatch):
    python = [block for block in examples(page) if block.language == "python" and not block.file]
    assert not python or any(block.excerpt or "assert " in block.code for block in python)
    monkeypatch.chdir(tmp_path)
    run_examples(page)
    if picture := PICTURES.get(name(page)):
        stored = ROOT / "docs/images" / picture
        assert stored.exists() and read(stored) == read(tmp_path / picture), (
            f"renew it: cp {tmp_path / picture} {stored}"
        )


@pytest.mark.parametrize("excerpt", ["cost 7000", "sensors 4\ncost 7400", "cost ... 5"])
def test_an_excerpt_that_was_not_printed_is_noticed(excerpt):
    printed = "cost   7400\nsensors  4\n"
    check_excerpt("cost 7400\n...\nsensors 4", printed, "here")
    with pytest.raises(AssertionError, match="is not in"):
        check_excerpt(excerpt, printed, "here")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_link_within_the_project_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCED.sub("", read(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_first_page_leads_to_every_page_of_the_manual():
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")} - {"index.md"}
    assert {page for page in pages if f"({page})" not in read(ROOT / "docs/index.md")} == set()
