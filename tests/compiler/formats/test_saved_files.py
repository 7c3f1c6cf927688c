"""Galileo and Open-PSA files as editors save them, and files that ask too much."""

import unicodedata

import pytest

from fuzzing.conversion import meaning
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.files import read_source
from reliadsl_compiler.formats.galileo import syntax as galileo_syntax
from reliadsl_compiler.formats.openpsa import elements
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

CLEAN = {
    ".dft": 'toplevel "Système";\n"Système" and "pompe à eau" b;\n'
    '"pompe à eau" lambda=1.5e-3;\nb prob=0.25;\n',
    ".xml": """<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef><define-gate name="Système"><and> <event name="pompe à eau"/> <event name="b"/> </and></define-gate>
<define-basic-event name="pompe à eau"><exponential><float value="1.5e-3"/><system-mission-time/>
</exponential></define-basic-event><define-basic-event name="b"><float value="0.25"/></define-basic-event>
</opsa-mef>
""",
}
WAYS = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "windows lines": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "no last line end": lambda text: text.rstrip().encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "one no-break space": lambda text: text.replace("à ", "à\xa0", 1).encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "minus": lambda text: text.replace("e-3", "e\u22123").encode(),
    "zero-width space": lambda text: (
        text.replace(";\n", ";\u200b\n").replace("<and>", "<and>\u200b").encode()
    ),
}


def loaded(suffix, text):
    return load_model(Source("m" + suffix, text))[0]


def first_error(suffix, text):
    with pytest.raises(ModelError) as caught:
        loaded(suffix, text)
    return next(found for found in caught.value.diagnostics if found.severity == "error")


@pytest.mark.parametrize("suffix", CLEAN)
@pytest.mark.parametrize("way", WAYS)
def test_ways_of_saving_the_same_file(tmp_path, suffix, way):
    path = tmp_path / f"my plant{suffix.upper()}"
    path.write_bytes(WAYS[way](CLEAN[suffix]))
    model, warnings = load_model(read_source(path))
    assert (meaning(model), warnings) == (meaning(loaded(suffix, CLEAN[suffix])), ())
    assert model.unit("pompe_à_eau").component.modes[0].life.arguments == (0.0015,)


@pytest.mark.parametrize(
    ("suffix", "old", "new"),
    [
        (".dft", '"pompe à eau" b', "\u201cpompe à eau\u201d b"),
        (".dft", '"pompe à eau" l', "\u201epompe à eau\u201c\tl"),
        (".dft", " and ", " AND "),
        (".xml", '<event name="pompe à', '<event name="pompe a&#x300;'),
    ],
)
def test_other_spellings_that_are_read(suffix, old, new):
    assert meaning(loaded(suffix, CLEAN[suffix].replace(old, new))) == meaning(loaded(suffix, CLEAN[suffix]))


@pytest.mark.parametrize(
    ("suffix", "old", "new", "mend"),
    [
        *[(suffix, "1.5e-3", "1,5e-3", "`1.5e-3`") for suffix in CLEAN],
        *[(suffix, "1.5e-3", "1,500", "`1.500` with a decimal point, or `1500`") for suffix in CLEAN],
        *[(suffix, "0.25", "25%", "`0.25`") for suffix in CLEAN],
        (".dft", "1.5e-3", "1.5e-3/hour", "write no unit"),
        (".dft", '"pompe à eau" b', "'pompe à eau' b", "double quotes"),
        (".dft", "b prob", "# the valve\nb prob", "`//`"),
        (".xml", '"0.25"', "\u201c0.25\u201d", "straight quotes"),
        (".xml", "and>", "AND>", "`and`"),
        (".xml", "<and>", "<and\u200b>", "U+200B"),
        (".xml", "time/>", 'time unit="Hours"/>', "`hours`"),
        (".xml", CLEAN[".xml"], CLEAN[".dft"], "`.dft`"),
        (".dft", CLEAN[".dft"], CLEAN[".xml"], "`.xml`"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_spellings_that_get_their_mend(suffix, old, new, mend):
    with pytest.raises(ModelError) as caught:
        loaded(suffix, CLEAN[suffix].replace(old, new))
    assert any(mend in (found.help or "") for found in caught.value.diagnostics)


def test_a_statement_that_only_looks_outside_a_comment():
    _, (warning,) = load_model(Source("m.dft", CLEAN[".dft"] + '// power\u2028F fdep b "pompe à eau";'))
    assert (warning.line, warning.column, "U+2028" in warning.message) == (5, 9, True)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "limit"),
    [
        (".dft", "e-3", "e-3 phases=1e9", "`phases=` is over its limit"),
        (".dft", "1.5e-3", "1+" * 50_000 + "1", "limit of 100,000 characters"),
        (".dft", "1.5e-3", "-(" * 200 + "1" + ")" * 200, "limit of 150"),
        (".dft", "b prob", "= " * 2000, "1,000 errors"),
        (".xml", "<and>", "<and" + "".join(f' a{n}=""' for n in range(1001)) + ">", "limit of 1,000 attrib"),
        (".xml", "</opsa-mef>", f'<define-component name="{"n" * 2000}"/></opsa-mef>', "limit of 2,000 char"),
    ],
    ids=lambda value: value[:12],
)
def test_limits(suffix, old, new, limit):
    with pytest.raises(ModelError) as caught:
        loaded(suffix, CLEAN[suffix].replace(old, new))
    assert any(limit in found.message for found in caught.value.diagnostics)


@pytest.mark.parametrize(
    ("suffix", "module", "limit"),
    [(".dft", galileo_syntax, "MAX_WORDS"), (".xml", elements, "MAX_ELEMENTS")],
)
def test_limits_on_size(monkeypatch, suffix, module, limit):
    monkeypatch.setattr(module, limit, 9)
    assert "over the limit of 9 " in first_error(suffix, CLEAN[suffix]).message


@pytest.mark.parametrize(
    "doctype",
    [
        '[<!ENTITY x "5">]',
        '[<!ENTITY a "5"><!ENTITY b "&a;&a;&a;"><!ENTITY x "&b;&b;&b;">]',
        '[<!ENTITY x SYSTEM "FOLDER/digit.txt">]',
        '[<!ENTITY % p SYSTEM "FOLDER/mef.dtd">%p;]',
        'SYSTEM "FOLDER/mef.dtd"',
        "",
    ],
)
@pytest.mark.parametrize(("old", "new"), [("0.25", "0.2&x;"), ("<and>", "<label>&x;</label><and>")])
def test_entities_are_refused(tmp_path, doctype, old, new):
    (tmp_path / "digit.txt").write_text("5")
    (tmp_path / "mef.dtd").write_text('<!ENTITY x "5">')
    head = f"<!DOCTYPE opsa-mef {doctype.replace('FOLDER', tmp_path.as_uri())}><opsa-mef>"
    text = CLEAN[".xml"].replace("<opsa-mef>", head).replace(old, new)
    assert first_error(".xml", text).message == "XML entities are not expanded"


def test_neither_a_dtd_nor_an_included_file_is_read(tmp_path):
    (tmp_path / "mef.dtd").write_text('<!ATTLIST float value CDATA "0.25">')
    (tmp_path / "value.xml").write_text('<float value="0.25"/>')
    head = f'<!DOCTYPE opsa-mef SYSTEM "{tmp_path.as_uri()}/mef.dtd"><opsa-mef>'
    text = CLEAN[".xml"].replace("<opsa-mef>", head)
    include = f'<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{tmp_path.as_uri()}/value.xml"/>'
    assert loaded(".xml", text).top == "Système"
    assert "needs a `value`" in first_error(".xml", text.replace(' value="0.25"', "")).message
    assert (
        "not a relative path" in first_error(".xml", text.replace('<float value="0.25"/>', include)).message
    )
