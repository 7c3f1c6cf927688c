"""Names, labels, cells and file names stay text in every output. Their markers would show if obeyed."""

import csv
import json
import os
import re
import subprocess
from contextlib import chdir
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pygraphviz
import pytest
from markdown_it import MarkdownIt

import reliadsl
from picture_support import Drawn
from reliadsl.diagrams.rendering import run_graphviz
from report_support import Page, invoke

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs file names with any character")
MARK = "zqx"
MARKUP = "=zqx<zqx zqx=1>'zqx='$\\zqx{$[zqx]{{7*191}}|`*zqx*`&#122;$(touch zqx)"
HOSTILE = f'{MARKUP}"];zqx["]]>--></title></TD><?zqx\\N\x1b[31m\x9b\u202e\x0e;=zqx\\'
FILE = f'{MARKUP}"\x1b[31m\n#zqx'
UNFIT = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")
MODELS = [f"{FILE}.{suffix}" for suffix in ("rel", "dft", "xml")]
QUERIES = [
    "--query",
    "zqx_risk = unreliability(top, 0 h .. 2 h step 1 h)",
    "--query",
    "zqx_sets = cut_sets(top)",
]


def quoted(text):
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def model_text(label, mean):
    text = quoted(label)
    return f"""
        use {quoted(MARKUP + ".rel")}
        param zqx_mean = {mean} h  # {HOSTILE}
        data zqx_data from {quoted(MARKUP + ".csv")} {{
          time {quoted(HOSTILE)} in h
          unit "unit"
          censored when "status" is {quoted(HOSTILE)}
        }}
        event zqx_fitted {text} = exponential(mean = ?) from zqx_data
        event zqx_event {text} = exponential(mean = zqx_mean)
        event zqx_idle {text} = fixed(1 h)
        unit zqx_unit {text}: zqx_Type
        gate zqx_gate {text} = and(zqx_event, zqx_unit.zqx_mode)
        top zqx_top {text} = or(zqx_gate, zqx_fitted)
        query zqx_curve {text} = unreliability(zqx_event, 0 h .. 2 h step 1 h)
        query zqx_states {text} = occupancy(zqx_unit, 1 h)
        require mttf(zqx_event) > 1 h
    """


@pytest.fixture(scope="module", autouse=True)
def _among_hostile_files(tmp_path_factory):
    label = quoted(HOSTILE)
    in_xml = escape(HOSTILE.replace("\x1b", "").replace("\x0e", ""), {'"': "&quot;"})
    odd = HOSTILE.replace('"', "")
    files = {
        MODELS[0]: model_text(HOSTILE, 5),
        "new.rel": model_text(f"new {HOSTILE}", 7),
        f"{MARKUP}.rel": f"component zqx_Type {label} {{ state zqx_state {label}\n"
        f"mode zqx_mode {label} = exponential(mean = 3 h) }}",
        MODELS[1]: f'toplevel "{odd}";\n"{odd}" and "{odd}1" "B";\n"{odd}1" lambda=1;\n"B" lambda=2;',
        MODELS[2]: f"""<opsa-mef><define-fault-tree name="{in_xml}">
            <define-gate name="{in_xml}"><label>{in_xml}</label>
            <or><basic-event name="{in_xml}1"/><basic-event name="B"/></or></define-gate>
            <define-basic-event name="{in_xml}1">
            <label>{in_xml}</label><float value="0.1"/></define-basic-event>
            <define-basic-event name="B"><float value="0.1"/></define-basic-event>
            </define-fault-tree></opsa-mef>""",
    }
    with chdir(tmp_path_factory.mktemp("hostile")):
        for name, text in files.items():
            Path(name).write_text(text, encoding="utf-8")
        with open(f"{MARKUP}.csv", "w", encoding="utf-8", newline="") as file:
            rows = [
                [time, f"{HOSTILE}{time % 2}", HOSTILE if time == 4 else "ok", HOSTILE]
                for time in range(1, 7)
            ]
            csv.writer(file).writerows([[HOSTILE, "unit", "status", f"{MARKUP}\x1b"], *rows])
        yield
        assert not os.path.exists(MARK)


def printed(*arguments, status=0):
    """Fails if the terminal would obey any of it."""
    done = invoke(*arguments, color=True)
    assert done.exit_code == status, done.output
    assert not UNFIT.search(done.stdout + done.stderr)
    assert not re.search("^#zqx", done.stdout + done.stderr, re.MULTILINE)
    return done.stdout


def assert_only_text(tags):
    for tag, attributes in tags:
        assert MARK not in " ".join([tag, *attributes]).lower()
        for name in attributes.keys() - {"aria-label"}:
            assert MARK not in attributes[name] or re.fullmatch(r"#?[\w.-]+", attributes[name])


def squeezed(text):
    return re.sub(r"[\s\u2060]", "", text)


@pytest.mark.parametrize("model", MODELS, ids=lambda name: name[-3:])
class TestEachFormat:
    def test_the_page_and_the_table(self, model):
        json.loads(printed("report", model, "-o", "r.html", "--csv", "r.csv", "--json", *QUERIES))
        page = Page(Path("r.html").read_text(encoding="utf-8"))
        assert_only_text(page.tags)
        assert not UNFIT.search(page.html)
        assert "1337" not in page.text("header") + page.text("results")
        assert MARKUP in page.text("h1")
        assert squeezed(MARKUP) in squeezed(page.text("diagrams"))
        for delimiter in ",;":
            with open("r.csv", encoding="utf-8-sig", newline="") as file:
                cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
            assert any(MARK in cell for cell in cells)
            assert not [cell for cell in cells if re.match(r"\s*[=+@]", cell) or UNFIT.search(cell)]

    def test_the_diagrams(self, model):
        for form in ("svg", "dot"):
            for path in map(Path, printed("diagram", model, "-o", FILE, "--format", form).splitlines()):
                assert re.fullmatch(r"[\w.-]+", path.name)
                text = Path(FILE, path.name).read_text(encoding="utf-8")
                assert not UNFIT.search(text.replace("\t", ""))
                if form == "dot":
                    assert all(re.fullmatch(r"n\d+", node) for node in pygraphviz.AGraph(string=text))
                drawn = Drawn(text if form == "svg" else run_graphviz(text, "nop2", "svg"))
                assert squeezed(MARKUP) in squeezed(drawn.text)
                if form == "svg":
                    assert_only_text((each.tag, each.attrib) for each in drawn.root.iter())

    def test_the_terminal(self, model):
        assert MARKUP in printed("check", model)
        assert MARK in printed("run", model, *QUERIES)
        printed("run", model, "--query", f"q = {HOSTILE}", "--set", f"{HOSTILE} = 1", status=2)
        printed("diagram", model, "-o", "a.svg", "--of", HOSTILE, status=2)

    def test_generated_code(self, model):
        source = printed("compile", model)
        assert "def " in source
        assert MARK not in source

    def test_markdown(self, model):
        text = printed("diff", "/dev/null", model, "--markdown", "--results")
        text += "\n" + printed("diff", model, "new.rel", "--markdown", "--results", *QUERIES[:2])
        tokens = [
            inline
            for block in MarkdownIt("js-default", {"html": True}).parse(text)
            for inline in [block, *(block.children or [])]
        ]
        assert {token.type for token in tokens if MARK in token.content} == {"inline", "code_inline"}
        assert MARK in printed("diff", model, "new.rel")


@pytest.mark.parametrize("suffix", ["rel", "dft", "xml"])
@pytest.mark.parametrize("model", MODELS[1:], ids=lambda name: name[-3:])
def test_a_converted_model_keeps_its_meaning(model, suffix):
    printed("convert", model, "-o", f"c.{suffix}")
    before, after = (
        reliadsl.load(name).with_queries(q="unreliability(top, 1 h)").run()["q"].value
        for name in (model, f"c.{suffix}")
    )
    assert after == pytest.approx(before)
    if suffix == "xml":
        assert not [
            each for each in ElementTree.parse("c.xml").iter() if MARK in " ".join([each.tag, *each.attrib])
        ]


def test_a_notebook():
    page = Page(reliadsl.load(MODELS[0]).run()._repr_html_())
    assert_only_text(page.tags)
    assert MARKUP in page.text()


def test_the_other_commands():
    assert MARKUP in printed("fit", f"{MARKUP}.csv", "--time", HOSTILE, "--in", "h", "--censored", "none")
    printed("fit", f"{MARKUP}.csv", "--time", "status", "--in", "h", status=2)
    assert MARKUP in printed("fmt", "--check", MODELS[0], status=1)
    assert MARKUP in printed("init", f"{FILE} 2.rel")


@pytest.mark.parametrize(
    "reference", ["--output=zqx:m.rel", "-zqx:m.rel", "HEAD:--output=zqx", ":--zqx", "$(touch zqx):m.rel"]
)
def test_git_takes_no_option_from_a_reference(reference, monkeypatch):
    given = []

    def git(command, **options):
        assert not options.get("shell")
        given.extend(command)
        return subprocess.CompletedProcess(command, 0, b"", b"")

    monkeypatch.setattr(subprocess, "run", git)
    printed("diff", "--", reference, "new.rel", status=2)
    assert given
    assert not [word for word in given if word.startswith("-") and MARK in word]
