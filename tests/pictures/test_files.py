import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image
from typer.testing import CliRunner

import reliadsl
from picture_support import Drawn, drawn, events
from reliadsl.cli.commands import app
from reliadsl.diagrams.canvas import PLAIN, width_of, wrapped
from reliadsl.diagrams.rendering import run_graphviz

IMAGES = Path(__file__).parents[2] / "docs" / "images"
EXAMPLE = IMAGES / "example.rel"
LABELS = ['"a" <b>', "<script>", "a & b", "&lt;", "\\N \\l \\", "]]>", "]", "válvula", "Щит", "泵", "{a|b}"]


def labelled(label):
    quoted = label.replace("\\", "\\\\").replace('"', '\\"')
    return reliadsl.loads(f'event a "{quoted}" = probability(0.1)\ntop t "{quoted}" = not(a)').diagram()


def invoke(*arguments):
    return CliRunner().invoke(app, ["diagram", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("label", LABELS)
def test_labels_stay_text(label, capfd):
    picture = labelled(label)
    assert Drawn(picture.svg()).texts.count(label) == 2
    by_graphviz = Drawn(run_graphviz(picture.dot(), "nop2", "svg")).texts
    assert [text.replace("\N{WORD JOINER}", "") for text in by_graphviz].count(label) == 2
    assert not capfd.readouterr().err


def test_pictures_can_share_a_page():
    for element in Drawn(reliadsl.load(EXAMPLE)._repr_svg_()).root.iter():
        assert "id" not in element.attrib
        assert element.tag.partition("}")[2] in ("svg", "title", "g", "rect", "path", "text")


@pytest.mark.parametrize(
    "text", ["LossOfBrakingCommandsOnBothSides", "W" * 40, "泵" * 30, "a long label " * 4]
)
def test_wrapping_keeps_every_letter_within_the_width(text):
    lines = wrapped(text, PLAIN, 90)
    assert "".join(line.text for line in lines).replace(" ", "") == text.replace(" ", "")
    assert max(width_of(line.text, PLAIN) for line in lines) <= 90


def test_png_and_pdf_need_no_graphviz_and_no_fonts_on_the_system(tmp_path):
    script = f"""if True:
        import reliadsl, reliadsl.diagrams.rendering as fonts
        fonts._SYSTEM_FOLDERS = ()
        picture = reliadsl.load({str(EXAMPLE)!r}).diagram("Pump")
        picture.save("a.png")
        picture.save("a.pdf")
    """
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"PATH": ""}, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert b"DejaVuSans" in (tmp_path / "a.pdf").read_bytes() or sys.platform != "linux"
    with Image.open(tmp_path / "a.png") as image:
        title = image.convert("L").crop((0, 0, image.width, 80))
    assert title.getextrema()[0] < 64


def test_a_large_background_is_still_read_by_graphviz():
    names = [f"e{i}" for i in range(100)]
    picture = reliadsl.loads(events(names) + f"top t = or({', '.join(names)})").diagram()
    assert picture.render("pdf").startswith(b"%PDF")


def test_the_png_has_the_page_of_the_svg():
    picture = labelled("a")
    _, _, width, height = map(float, Drawn(picture.svg()).root.get("viewBox").split())
    with Image.open(io.BytesIO(picture.render("png"))) as image:
        assert image.size == pytest.approx((width * 192 / 72, height * 192 / 72), abs=2)


def test_the_bytes_repeat_in_another_process_which_loads_nothing_heavy(tmp_path):
    script = f"""if True:
        import sys
        from reliadsl.cli.commands import app
        for form in ("svg", "dot"):
            app(["diagram", {str(EXAMPLE)!r}, "-o", "there", "--format", form], standalone_mode=False)
        assert not {{"numba", "scipy"}} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    for form in ("svg", "dot"):
        assert invoke(EXAMPLE, "-o", tmp_path / "here", "--format", form).exit_code == 0
    here, there = ({f.name: f.read_bytes() for f in (tmp_path / n).iterdir()} for n in ("here", "there"))
    assert here == there
    assert {Path(name).stem for name in here} == {"no_feed-tree", "no_feed-blocks", "Pump-states"}


def test_the_order_of_declarations_changes_nothing():
    lines = [*events("abcd").splitlines(), "trigger c fails a", "trigger d fails b", "top t = and(a, b)"]
    one, other = (reliadsl.loads("\n".join(order)).diagram() for order in (lines, lines[::-1]))
    assert (one.svg(), one.dot()) == (other.svg(), other.dot())


def test_a_folder_with_depth_continues_each_cut_gate(tmp_path):
    invoke(EXAMPLE, "-o", tmp_path, "--depth", 1, "--kind", "tree")
    assert {f.name for f in tmp_path.iterdir()} == {
        "no_feed-tree.svg",
        "low_flow-tree.svg",
        "no_power-tree.svg",
    }


def test_an_imported_file_takes_a_time_in_hours(tmp_path):
    (tmp_path / "m.dft").write_text('toplevel "T"; "T" or "A" "B"; "A" lambda=0.5; "B" lambda=0.5;')
    assert invoke(tmp_path / "m.dft", "-o", tmp_path / "m.svg", "--at", 1).exit_code == 0
    assert "Q = 0.6321" in Drawn((tmp_path / "m.svg").read_bytes()).words("T")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "a.jpg"], "`.svg`, `.png`, `.pdf` or `.dot`"),
        (["-o", "a.svg", "--format", "png"], "does not agree"),
        (["-o", "absent/a.svg"], "cannot write"),
        (["-o", "a.svg", "--of", "no_powr"], "did you mean `no_power`"),
        (["-o", "a.svg", "--of", "no_power", "--kind", "states"], "no state diagram"),
        (["-o", "a.svg", "--of", "Pump", "--at", "1 h"], "no meaning for a state diagram"),
        (["-o", "out", "--kind", "states", "--depth", "2"], "no meaning for a state diagram"),
        (["-o", "a.svg", "--of", "Pump", "--kind", "tree"], "only a state diagram"),
    ],
)
def test_a_bad_request_writes_nothing(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = invoke(EXAMPLE, *arguments)
    assert done.exit_code == 2
    assert message in done.output
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the system chooses the fonts")
@pytest.mark.parametrize(
    ("label", "output", "warns"), [("Щит 泵", "a.pdf", True), ("Щит", "a.png", False), ("泵", "a.svg", False)]
)
def test_a_letter_without_a_font_gets_a_warning(label, output, warns, tmp_path, monkeypatch):
    monkeypatch.setattr("reliadsl.diagrams.rendering._SYSTEM_FOLDERS", ())
    (tmp_path / "m.rel").write_text(f'top t "{label}" = not(false)', encoding="utf-8")
    done = invoke(tmp_path / "m.rel", "-o", tmp_path / output)
    assert (done.exit_code, "no font has `泵`" in done.stderr, bool(done.stderr)) == (0, warns, warns)


def test_without_a_top_the_choices_are_listed():
    model = "".join(f"component {c} {{ mode m = fixed(1 h) }}\nunit {c.lower()}: {c}\n" for c in "AB")
    with pytest.raises(reliadsl.ModelError, match=r"no `top`.*\n.*`A` or `B`"):
        drawn(model)


@pytest.mark.parametrize(
    ("file", "model", "of"),
    [("tree.svg", EXAMPLE, None), ("states.svg", EXAMPLE, "Pump"), ("feed.svg", IMAGES / "feed.rel", None)],
)
def test_the_pictures_in_the_manual_are_up_to_date(file, model, of):
    kept, fresh = Drawn((IMAGES / file).read_bytes()), Drawn(reliadsl.load(model).diagram(of).svg())
    for drawing in (kept, fresh):
        drawing.roles = [element.get("class") for element in drawing.root.iter()]
    assert (kept.texts, kept.roles) == (fresh.texts, fresh.roles)
