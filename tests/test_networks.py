"""Networks, against a search for a path in every state of their elements."""

import json
import random
from itertools import pairwise, product
from math import exp, prod

import pytest
from typer.testing import CliRunner

import reliadsl
from exact_support import close
from picture_support import drawn
from reliadsl.cli.commands import app
from reliadsl_compiler.semantics import networks
from support import assert_near, checked, errors_of, simulated, warnings_of

BRIDGE = """
network bridge "The bridge" {
  junction left, right
  source -> a -> left -> c -> sink
  source -> b -> right -> d -> sink
  left <-> e <-> right
}
"""
EVENTS = "".join(f"event {name} = probability(0.1)\n" for name in "abcde")
BROKEN = 2 * 0.1**2 + 2 * 0.1**3 - 5 * 0.1**4 + 2 * 0.1**5


def exact(text, query):
    return reliadsl.loads(f"{text}\nquery q = {query}").run(method="exact")["q"]


def is_cut(links, failed):
    reached = ["source"]
    for tail in reached:
        reached += {head for start, head in links if start == tail} - failed - set(reached)
    return "sink" not in reached


def random_network(chance):
    """Its text, links and probabilities. A path through every vertex leaves none a dead end."""
    chances = {f"e{k}": chance.uniform(0.05, 0.6) for k in range(chance.randint(3, 8))}
    inner = [*chances, "j1", "j2"]
    chance.shuffle(inner)
    links = set(zip(["source", *inner], [*inner, "sink"], strict=True))
    lines = ["junction j1, j2", " -> ".join(["source", *inner, "sink"])]
    for _ in range(chance.randint(2, 12)):
        tail, head = chance.choice(["source", *inner]), chance.choice([*inner, "sink"])
        if tail != head:
            both = chance.random() < 0.5
            lines.append(f"{tail} {'<->' if both else '->'} {head}")
            links |= {(tail, head), (head, tail)} if both else {(tail, head)}
    events = "".join(f"event {name} = probability({value})\n" for name, value in chances.items())
    return f"{events}network n {{ {'; '.join(lines)} }}", links, chances


@pytest.mark.parametrize("width", [0, 99], ids=["by a frontier search", "by its gates"])
def test_random_networks(width, monkeypatch):
    monkeypatch.setattr(networks, "_MESH_WIDTH", width)
    chance, unsure = random.Random(1), 0
    for _ in range(25):
        text, links, chances = random_network(chance)
        states = [
            {n for n, down in zip(chances, downs, strict=True) if down}
            for downs in product((0, 1), repeat=len(chances))
        ]
        cuts = [failed for failed in states if is_cut(links, failed)]
        expected = sum(prod(p if name in failed else 1 - p for name, p in chances.items()) for failed in cuts)
        assert exact(text, "unavailability(n, 1 h)").value == close(expected)
        assert exact(text, "cut_sets(n)").value == sum(not any(less < cut for less in cuts) for cut in cuts)
        unsure += expected > 0
    assert unsure > 15


def grid(size, law="probability(0.1)"):
    names = [[f"n{row}_{column}" for column in range(size)] for row in range(size)]
    pairs = [pair for line in (*names, *zip(*names, strict=True)) for pair in pairwise(line)]
    lines = [f"junction {', '.join(row)}" for row in names] + [f"source -> n0_0; {names[-1][-1]} -> sink"]
    lines += [f"{one} <-> line[{k}] <-> {other}" for k, (one, other) in enumerate(pairs, 1)]
    return f"event line[{len(pairs)}] = {law}\nnetwork grid {{ {'; '.join(lines)} }}\n"


def test_a_mesh_agrees_with_its_own_gates_and_the_simulator(monkeypatch):
    text = grid(5, "exponential(rate = 0.1 /h)") + "common_cause storm = beta_factor(0.1, line)\n"
    monkeypatch.setattr(networks, "_MESH_WIDTH", 0)
    searched = exact(text, "unreliability(grid, 2 h)").value
    ranks = exact(text, "importance(grid, 2 h)").value["line[7]"]
    assert_near(simulated(text + "query q = unreliability(grid, 2 h)", runs=10_000)["q"], searched)
    monkeypatch.setattr(networks, "_MESH_WIDTH", 99)
    assert exact(text, "unreliability(grid, 2 h)").value == close(searched)
    assert exact(text, "importance(grid, 2 h)").value["line[7]"] == pytest.approx(ranks, rel=1e-9)


def test_a_large_mesh_needs_few_gates():
    assert len(checked(grid(12)).nodes) < 5000


def test_importance_in_the_bridge():
    found = exact(EVENTS + BRIDGE, "importance(bridge, 1 h)").value
    assert set(found) == set("abcde")
    assert found["e"]["birnbaum"] == close(0.19**2 - (1 - 0.99**2))


def test_series_and_parallel():
    text = EVENTS + "top t = series(a, parallel(b, c))"
    assert exact(text, "unavailability(top, 1 h)").value == close(1 - 0.9 * 0.99)


def test_an_array_stands_side_by_side_and_any_condition_is_an_element():
    text = """
        component Pump { mode seal = probability(0.2); mode shaft = probability(0.5) }
        unit p[2]: Pump
        event v[3] = probability(0.1)
        network n { source -> p.seal -> atleast(2, v) -> sink }
    """
    assert exact(text, "unavailability(n, 1 h)").value == close(1 - 0.96 * (1 - 0.028))


def test_parameters_with_one_value_are_separate_elements():
    text = f"""
        system Line(x, y) {{
          {EVENTS}
          network n {{ source -> a -> x -> b -> sink; source -> c -> y -> d -> e -> sink }}
          top broken = n
        }}
        unit line[2]: Line(x = false, y = false)
    """
    assert exact(text, "unavailability(and(line), 1 h)").value == close((0.19 * 0.271) ** 2)


def test_a_line_of_repaired_blocks_with_any_law():
    text = "event a[2] { life weibull(scale = 9 h, shape = 2); repair fixed(1 h) }\n"
    text += "network n { source -> a[1] -> a[2] -> sink }"
    assert exact(text, "reliability(n, 3 h)").value == close(exp(-2 / 9))


@pytest.mark.parametrize("suffix", [".dft", ".xml"])
def test_it_is_exported_as_gates(suffix, tmp_path):
    (source := tmp_path / "m.rel").write_text(f"{EVENTS}{BRIDGE}top t = bridge\n")
    assert (
        CliRunner().invoke(app, ["convert", str(source), "-o", str(tmp_path / f"m{suffix}")]).exit_code == 0
    )
    run = ["run", str(tmp_path / f"m{suffix}"), "--json", "--query", "q = unavailability(top, 1 h)"]
    assert json.loads(CliRunner().invoke(app, run).stdout)["results"]["q"]["value"] == close(BROKEN)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "`n` has no path from `source` to `sink`"),
        ("source -> a; b -> sink", "`n` has no path from `source` to `sink`"),
        ("source -> a -> sink; a -> b", "`b` leads nowhere"),
        ("source -> a -> sink; a <-> b", "`b` leads nowhere"),
        ("source -> a -> sink; b -> a", "no path from `source` reaches `b`"),
        ("junction j; source -> a -> sink", "no path from `source` reaches the junction `j`"),
        ("junction j; source -> a -> sink; a -> j", "the junction `j` leads nowhere"),
        ("source -> a -> j -> sink", "`j` is not declared"),
        ("source -> a -> a -> sink", "`a` is linked to itself"),
        ("source -> a -> sink -> b", "this link leads out of `sink`"),
        ("junction j, j; source -> a -> j -> sink", "the junction `j` is declared twice"),
        ("junction sink; source -> a -> sink", "a junction cannot be named `sink`"),
        ("source -> n -> sink", "a cycle of gates"),
        ("source -> a ->", "expected a value, but the line ends"),
        ("source -> 3 -> sink", "`3` is not a gate, an event or a unit"),
    ],
)
def test_mistakes(body, message):
    [error] = errors_of(f"{EVENTS}network n {{ {body} }}")
    assert message in error.message


def test_warnings():
    assert not warnings_of(EVENTS + BRIDGE)
    text = "event a = probability(0.1)\nnetwork n { junction j; source -> a -> sink; source -> j -> sink }"
    assert ["never true" in each.message for each in warnings_of(text)] == [True]
    text = "event source = probability(0.1)\ngate a = source\nnetwork n { source -> a -> sink }"
    assert ["never fails" in each.message for each in warnings_of(text)] == [True]


def test_its_diagram_shows_the_links_as_written():
    picture = drawn(EVENTS + BRIDGE)
    assert (
        picture.frame("source")[2] < picture.frame("a")[0] < picture.frame("left")[0] < picture.frame("c")[0]
    )
    assert len(picture.nodes) == 9
    assert len(picture.paths("mark")) == 8  # the arrowheads of the one-way links
    picture.assert_tidy()
    tree = drawn(f"{EVENTS}{BRIDGE}top t = and(bridge, a)")
    assert tree.symbols == ["and", *["event"] * 6, "network"]


def test_diff_compares_the_links(tmp_path):
    def changes(new):
        for name, text in (("old.rel", BRIDGE), ("new.rel", new)):
            (tmp_path / name).write_text(EVENTS + text)
        return CliRunner().invoke(app, ["diff", str(tmp_path / "old.rel"), str(tmp_path / "new.rel")]).stdout

    assert "bridge" not in changes(BRIDGE.replace("left <-> e <-> right", "right <-> e; e <-> left"))
    assert "link of e and left both ways -> from left" in changes(BRIDGE.replace("left <-> e", "left -> e"))


def test_its_words_are_still_names():
    text = "event network = probability(0.5)\nevent junction = probability(0.5)\n"
    text += "network series { source -> network -> junction; junction -> sink }"
    assert exact(text, "unavailability(series(series), 1 h)").value == close(0.75)
