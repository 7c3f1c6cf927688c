"""The manual names all that the product offers, with the limits that it has, and its links lead somewhere."""

import re
from functools import cache

import pytest
import typer

import reliadsl
from manual_support import DOCS, PAGES, ROOT, name_of, prose_of, rows_of, text_of
from reliadsl.cli.commands import app
from reliadsl_compiler.ir.queries import MEASURES
from reliadsl_compiler.laws.catalogue import LAWS

COMMANDS = typer.main.get_command(app).commands
OWN_PAGES = {"diagram": "diagrams", "lsp": "editors"}
OWN_PAGES |= {name: name for name in ("diff", "fit", "trace", "watch")}
# Named like limits, but no input is refused or cut short at them.
NOT_LIMITS = {"catalogue.MAX_ARGUMENTS"}
NOT_LIMITS |= {"sampler.MAX_R_HAT"}


def quoted_words(*pages):
    spans = re.findall(r"`([^`\n]+)`", "\n".join(prose_of(text_of(page)) for page in pages))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_described(name):
    pages = [DOCS / "usage.md", *([DOCS / "usage" / f"{OWN_PAGES[name]}.md"] if name in OWN_PAGES else [])]
    options = {
        flag
        for each in COMMANDS[name].params
        for flag in each.opts + each.secondary_opts
        if flag.startswith("-")
    }
    assert {name, *options} - quoted_words(*pages) == set()


def test_every_option_that_is_described_exists():
    described = quoted_words(*(page for page in PAGES if page.stem != "performance"))
    offered = {
        flag
        for command in COMMANDS.values()
        for each in command.params
        for flag in each.opts + each.secondary_opts
    }
    others = {
        "--",
        "--help",
        "--version",
        "--ext-diff",
        "--no-ext-diff",
        "--ccf",
    }  # git has two, and SCRAM one
    assert {word for word in described if word.startswith("--")} - offered - others == set()


@pytest.mark.parametrize("name", reliadsl.__all__)
def test_every_public_name_is_described(name):
    public = getattr(reliadsl, name)
    members = [*getattr(public, "__annotations__", ()), *vars(public)] if isinstance(public, type) else []
    names = {name, *(member for member in members if not member.startswith("_"))}
    assert names - quoted_words(DOCS / "usage.md", DOCS / "language" / "optimising.md") == set()


def test_every_law_measure_and_library_file_is_described():
    library = {path.stem for path in (ROOT / "stdlib").glob("*.rel")}
    reference = quoted_words(DOCS / "language.md", *(DOCS / "language").glob("*.md"))
    assert {*LAWS, *MEASURES, *library} - reference == set()


@cache
def constants():
    """By `folder/module.NAME`. They are read from the text, as some modules are slow to import."""
    found = {}
    for path in [*(ROOT / "reliadsl").rglob("*.py"), *(ROOT / "compiler").rglob("*.py")]:
        for names, formula in re.findall(r"^([A-Z_, ]+) = (\d[\d_.,e<*\- ]*)(?:#|$)", text_of(path), re.M):
            values = eval(f"[{formula}]") if "," in names else [eval(formula)]
            for name, value in zip(names.split(", "), values, strict=True):
                found[f"/{path.relative_to(ROOT).with_suffix('').as_posix()}.{name}"] = value
    return found


def stated_limits():
    rows = [row for row in rows_of(text_of(DOCS / "limits.md")) if row[0] != "What"]
    return {row[2].strip("`"): float(row[1].replace(",", "")) for row in rows}


def test_the_limits_are_those_of_the_source():
    stated = stated_limits()
    real = {
        short: [value for name, value in constants().items() if name.endswith(f"/{short}")]
        for short in stated
    }
    assert real == {short: [value] for short, value in stated.items()}


def test_every_limit_is_stated():
    known = tuple(f"/{short}" for short in (*stated_limits(), *NOT_LIMITS))
    assert [
        name for name in constants() if re.search(r"\.(MAX|MOST)_", name) and not name.endswith(known)
    ] == []


def links_of(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose_of(text_of(page)))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in links]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for linked, anchor in links_of(page):
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose_of(text_of(linked)), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert {page.resolve() for page in others} - {linked for linked, _ in links_of(readme)} == set()
