"""The examples run, and what the manual shows is sound."""

import re
from pathlib import Path

import pytest

import reliadsl

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.rel")), ids=lambda path: path.stem)
def test_an_example_answers_every_query_and_meets_its_targets(path):
    model = reliadsl.load(path)
    results = model.run()
    assert not model.warnings
    assert [name for name, result in results.items() if result.value is not None] == list(model.queries)
    assert results.requirements_met


@pages
def test_snippets_check_and_links_lead_somewhere(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = page.read_text(encoding="utf-8")
    for language, snippet in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "rel":
            reliadsl.loads(snippet)
        elif language == "python":
            exec(snippet, {})
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
