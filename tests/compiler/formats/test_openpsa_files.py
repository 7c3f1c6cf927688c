"""An Open-PSA model in several files: given together, or included."""

import pytest
from typer.testing import CliRunner

import reliadsl
from openpsa_support import define, event, tag
from reliadsl.cli.commands import app

TREE = define("fault-tree", "FT", define("gate", "T", tag("and", event("a"), event("b"))))
A, B = define("basic-event", "a", 0.5), define("basic-event", "b", 0.2)


def include(href, **attributes):
    return tag("xi:include", href=href, **attributes)


@pytest.fixture
def write(tmp_path, monkeypatch):
    (tmp_path / "model").mkdir()
    monkeypatch.chdir(tmp_path / "model")

    def write(name, *parts, root="opsa-mef"):
        (path := tmp_path / "model" / name).parent.mkdir(exist_ok=True)
        path.write_text(tag(root, *parts))
        return name

    return write


def top(paths):
    return reliadsl.load(paths).with_queries(q="unavailability(top, 1 h)").run()["q"].value


def command(*arguments):
    return CliRunner().invoke(app, arguments)


def test_every_command_takes_several_files(write, tmp_path):
    files = [write("tree.xml", TREE), write("data.xml", tag("model-data", A, B))]
    query = ["--query", "q = unavailability(top, 1 h)"]
    assert top(files) == top(files[::-1]) == pytest.approx(0.1)
    assert "0.1" in command("run", *files, *query).stdout
    assert command("check", *files).stdout == "tree.xml: ok\ndata.xml: ok\n"
    assert command("diagram", *files, "-o", "t.svg", "--at", "1").exit_code == 0
    assert command("report", *files, *query, "-o", "r.html").exit_code == 0
    assert "data.xml" in (tmp_path / "model" / "r.html").read_text()
    assert command("convert", *files, "-o", "m.rel").exit_code == 0
    assert top("m.rel") == pytest.approx(0.1)
    assert command("convert", *files, "-o", "data.xml").exit_code == 2
    assert top(files) == pytest.approx(0.1)


def test_check_still_takes_separate_models(write):
    done = command("check", write("one.xml", TREE, A, B), write("two.xml", TREE, A, B))
    assert (done.exit_code, done.stdout) == (0, "one.xml: ok\ntwo.xml: ok\n")
    assert "each Open-PSA file is checked on its own" in done.stderr


@pytest.mark.parametrize(
    ("second", "message"),
    [("m.xml", "given twice"), ("more.xml", "`a` is defined twice"), ("m.rel", "only if all")],
)
def test_files_that_make_no_model(write, second, message):
    write("m.xml", TREE, A, B), write("more.xml", A), write("m.rel")
    with pytest.raises(reliadsl.ModelError, match=message):
        top(["m.xml", second])


def test_includes_are_found_from_the_file_that_names_them(write):
    write("parts/a data.xml", A, include("../b.xml"), root="model-data")
    write("b.xml", B)
    write("trees.xml", TREE, define("fault-tree", "unwanted", define("gate", "T", event("z"))))
    pointer = "xpointer(/opsa-mef/define-fault-tree[@name='FT'])"
    write("m.xml", include("trees.xml", xpointer=pointer), include("parts/a%20data.xml"))
    write("all.xml", include("m.xml", xpointer="xpointer(/opsa-mef/*)"))
    assert top("all.xml") == top(["b.xml", "m.xml"]) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("element", "message"),
    [
        (include("../outside.xml"), "outside the model's folder"),
        (include("%2E%2E/outside.xml"), "outside the model's folder"),
        (include("..\\outside.xml"), "outside the model's folder"),
        (include("../absent.xml"), "outside the model's folder"),
        (include("link.xml"), "outside the model's folder"),
        (include("up/outside.xml"), "outside the model's folder"),
        (include("/data.xml"), "not a relative path"),
        (include("file:data.xml"), "not a relative path"),
        (include("https://example.invalid/data.xml"), "not a relative path"),
        (include("m.xml"), "a cycle of includes: m.xml -> m.xml"),
        (include("back.xml"), "m.xml -> back.xml -> m.xml"),
        (include("date.xml"), "no such file"),
        (include(""), "needs the name of another file"),
        (include("data.xml", parse="text"), "only XML"),
        (include("data.xml", xpointer="xpointer(//float)"), "this form of `xpointer`"),
        (include("data.xml", xpointer="xpointer(/other/*)"), "selects nothing"),
        (tag("model-data", include("data.xml"), **{"xml:base": "parts/"}), "`xml:base`"),
        (include("twice0.xml"), "over 50 files"),
    ],
)
def test_what_cannot_be_included(write, tmp_path, monkeypatch, element, message):
    monkeypatch.setattr("reliadsl_compiler.formats.openpsa.documents.MAX_INCLUDES", 50)
    write("../outside.xml", A, B), write("data.xml", A, B), write("back.xml", include("m.xml"))
    (tmp_path / "model" / "link.xml").symlink_to(tmp_path / "outside.xml")
    (tmp_path / "model" / "up").symlink_to(tmp_path)
    for n in range(8):
        write(f"twice{n}.xml", include(f"twice{n + 1}.xml") * 2 * (n < 7))
    with pytest.raises(reliadsl.ModelError, match=message):
        top(write("m.xml", TREE, element))


def test_like_warnings_are_one(write):
    idle = [define("basic-event", f"idle{n}", 0.1) + "\n" for n in range(3)]
    [warning] = reliadsl.load([write("m.xml", TREE, A, B, *idle[:2]), write("more.xml", idle[2])]).warnings
    assert warning.message == (
        "the event `idle0` is unused, and the same goes for `idle1` and `idle2` "
        "(also on lines 2, 1 of more.xml)"
    )
