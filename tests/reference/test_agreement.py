"""A short seeded run of reliadsl against the reference."""

import ast
from pathlib import Path

import pytest

from reference import plants
from reference.__main__ import shrunk
from reference.comparison import compare, is_certain
from reference.generator import FAMILIES, generate
from reference.laws import fixed, law
from reference.model import Gate, Mode, Model, Query, Unit, event


def assert_agreement(draw, seeds):
    figures = 0
    for seed in seeds:
        model = draw(seed)
        outcome = compare(model, seed, exact=draw is generate or not is_certain(model))
        assert not outcome.disagreements, f"seed {seed}\n{model}"
        figures += outcome.figures
    assert figures > 5 * len(seeds)


@pytest.mark.parametrize("family", range(len(FAMILIES)))
def test_reliadsl_agrees_with_the_reference(family):
    count = 40 if FAMILIES[family].laws == "fixed" else 3
    assert_agreement(generate, range(family, count * len(FAMILIES), len(FAMILIES)))


@pytest.mark.parametrize("family", range(len(plants.FAMILIES)))
def test_reliadsl_agrees_on_whole_plants(family):
    count = 8 if plants.FAMILIES[family].laws == "fixed" else 1
    assert_agreement(plants.generate_plant, range(family, count * len(plants.FAMILIES), len(plants.FAMILIES)))


@pytest.mark.parametrize("life", [fixed(10), law("exponential", rate=0.1)], ids=["certain", "random"])
def test_a_planted_fault_is_found(life, monkeypatch):
    """reliadsl is given the model without its `dormancy`."""
    text = Mode.text
    monkeypatch.setattr(Mode, "text", lambda *args: text(*args).replace("dormancy 0", "dormancy 1"))
    pumps = [event(name, life, dormancy=0) for name in "abc"] + [Gate("g", "spare", ["a", "b", "c"])]
    model = Model([*pumps, event("idle", fixed(3)), Query("mean_unavailability", "g", 20)])
    outcome = compare(model)
    assert {key[0] for key in outcome.disagreements} >= {"simulation"}
    if is_certain(model):
        assert len(shrunk(model, 0, outcome).all(Unit)) == 2


def test_the_reference_shares_no_code_with_reliadsl():
    for path in Path(__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", "") or "", *(alias.name for alias in node.names)]
                public = isinstance(node, ast.Import) and path.stem in (
                    "comparison",
                    "__main__",
                    "test_found",
                )
                assert {name for name in names if name.startswith("reliadsl")} <= (
                    {"reliadsl"} if public else set()
                )
