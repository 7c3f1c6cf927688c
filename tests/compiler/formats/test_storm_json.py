"""Storm's JSON format."""

import json

import numpy as np
import pytest
from scipy.linalg import expm

import reliadsl
from fuzzing.conversion import meaning
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source


def document(parameters=(), **nodes):
    """The first node is the top. Children are given by their one-letter names."""
    ids = {name: str(place) for place, name in enumerate(nodes)}
    listed = [
        {
            "data": {
                "id": ids[name],
                "name": name,
                "type": "be",
                **data,
                "children": [ids.get(c, c) for c in data.get("children", "")],
            }
        }
        for name, data in nodes.items()
    ]
    return json.dumps({"toplevel": "0", "parameters": parameters, "nodes": listed}, indent=1)


def gate(kind, children, **more):
    return {"type": kind, "children": children, **more}


def test_it_means_what_the_galileo_file_does():
    text = document(
        ["x"],
        T=gate("vot", "PSe", voting=2),
        P=gate("pand", "ab"),
        S=gate("spare", "cd"),
        F=gate("pdep", "fa", probability="0.3"),
        a={"rate": 0.5, "dorm": "1.0", "transient": False, "repair": "0"},
        b={"distribution": "erlang", "rate": "2*x", "phases": 3},
        c={"distribution": "probability", "prob": "0.25"},
        d={"type": "be_exp", "rate": "1e-3", "dorm": "0.5"},
        e={"distribution": "weibull", "rate": "3", "shape": "2"},
        f={"distribution": "const", "failed": True},
        frame={"type": "compound"},
    )
    galileo = """toplevel T; param x; T 2of3 P S e; P pand a b; S wsp c d; F pdep=0.3 f a; a lambda=0.5;
        b lambda=2*x phases=3; c prob=0.25; d lambda=1e-3 dorm=0.5; e rate=3 shape=2; f prob=1;"""
    one, other = (load_model(Source(*each), ["x=4"])[0] for each in (("m.json", text), ("m.dft", galileo)))
    assert meaning(one) == meaning(other)


@pytest.mark.parametrize("kind", ["and", "spare"])
def test_a_transient_failure_counts_only_if_it_fails_the_top(tmp_path, kind):
    transient = {"rate": "2", "transient": True}
    nodes = {"T": gate("or", "Gc"), "G": gate(kind, "Hb"), "H": gate("or", "at"), "a": {"rate": "0.5"}}
    (tmp_path / "m.json").write_text(
        document(**nodes, b={"rate": "1"}, t=transient, c=transient | {"rate": "0.1"})
    )
    # With nothing failed, with a failed, and with b failed, when t is enough too.
    rates = np.array([[-1.6, 0.5, 1], [0, -1.1, 0], [0, 0, -2.6]])
    result = (
        reliadsl.load(tmp_path / "m.json").with_queries(q="reliability(top, 1 h)").run(method="exact")["q"]
    )
    assert result.value == pytest.approx(expm(rates)[0].sum(), rel=1e-9)


RATE = {"rate": "1"}


@pytest.mark.parametrize(
    ("text", "marked", "message"),
    [
        ('{"nodes": [}', "}", "not valid JSON"),
        ('{"nodes": 3}', "3", "must be a list"),
        ('{"nodes": [], "nodes": []}', "nodes", "given twice"),
        ('{"nodes": []}', "{", 'needs a `"toplevel"`'),
        (document(T=gate("or", "z")), "z", "no node has the id"),
        (document(T=gate("nand", "a"), a=RATE), "nand", "not a type of node"),
        (document(T=gate("vot", "a", voting="two"), a=RATE), "two", "a whole number"),
        (document(T={"rate": "0,5"}), "0,5", "is not a number"),
        (document(T={"distribution": "gumbel"}), "gumbel", "not a distribution"),
        (document(T=gate("pand", "at"), a=RATE, t=RATE | {"transient": True}), "t", "is under a `pand`"),
    ],
)
def test_mistakes_are_refused_at_their_place(text, marked, message):
    with pytest.raises(ModelError) as caught:
        load_model(Source("m.json", text))
    [error] = [found for found in caught.value.diagnostics if found.severity == "error"]
    assert message in error.message
    assert text.splitlines()[error.line - 1][error.column - 1 :].startswith(marked)
