"""What must hold when a model is converted, and a brute-force way to tell."""

import itertools
import math

import pytest

from reliadsl_compiler.conversion import convert
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.gates import DYNAMIC_GATES
from reliadsl_compiler.ir.model import Constant, Gate, Unit
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

from .harness import assert_sound

# Words of the three formats, and text that would end a name, a label or a comment in one of them.
AWKWARD_NAMES = [
    *("top", "true", "after", "and", "gate", "event", "param", "toplevel", "h", "d", "min", "exp", "life"),
    *("a b", "a_b", "1st", "x'", "a;b", "a#b", "a//b", "/*", "*/", "a\\", "<b>", "]]>", "&amp;", "{}", "a=1"),
    *("é", "e\u0301x", "\u0338", "a\u200cb", "\u202eab", "a\u2028b", "a\x85b", "\u0663", "½", "A.b", "p[1]"),
]


def meaning(model, dropped=("span",)):
    def plain(value):
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items() if key not in dropped}
        return [plain(each) for each in value] if isinstance(value, tuple) else value

    links = [plain(each.model_dump()) for each in (*model.triggers, *model.mutexes)]
    return model.top, {name: plain(node.model_dump()) for name, node in model.nodes.items()}, links


def holds(model, failed, subject=None):
    state = {}
    for node in model.below([subject or model.top]):
        if isinstance(node, Gate):
            least, most = node.true_counts
            state[node.name] = least <= sum(state[source] for source in node.inputs) <= most
        else:
            state[node.name] = node.name == "true" if isinstance(node, Constant) else node.name in failed
    return state[subject or model.top]


def chance(model, time, subject=None):
    """Of the top or another node, by going through every state of unrepaired events."""
    hazards = {
        n: u.component.modes[0].life.hazard(time) for n, u in model.nodes.items() if isinstance(u, Unit)
    }
    total = 0
    for states in itertools.product((False, True), repeat=len(hazards)):
        failed = set(itertools.compress(hazards, states))
        weight = math.prod(-math.expm1(-h) if name in failed else math.exp(-h) for name, h in hazards.items())
        for trigger in model.triggers:
            failed |= {unit for unit, _ in trigger.dependents if trigger.cause in failed}
        total += weight * holds(model, failed, subject)
    return total


def sequences(model, time):
    """The values of each event tree's outcomes, but for the one that a conversion may add."""
    return {
        (name, outcome.name): sum(weight * chance(model, time, node) for weight, node in outcome.terms)
        for name, tree in model.event_trees.items()
        for outcome in tree.outcomes
        if outcome.label != "On no path of the original"
    }


def assert_converts(source, overrides=()):
    """It means the same as .rel, and as either other format unless that is refused. Raises ModelError."""
    model, warnings = load_model(source, overrides)
    assert "".join(map(str, warnings)).replace("\n", "").isprintable()
    for suffix in (".rel", ".dft", ".xml"):
        try:
            text = convert(source, suffix, overrides)[0]
        except ModelError as error:
            reason = (
                "has no probability" if any(unit.unquantified for unit in model.units) else " cannot say "
            )
            if reason not in str(error) or (suffix == ".rel" and "say" in reason and not model.event_trees):
                raise AssertionError(str(error)) from None
            assert_sound(error)
            continue
        assert text.translate(dict.fromkeys(map(ord, "\n\u200c\u200d"))).isprintable()
        try:
            again = load_model(Source("again" + suffix, text))[0]
        except ModelError as error:
            raise AssertionError(f"{text}\n{error}") from None
        if model.event_trees:
            if _is_small_and_static(model) and _is_small_and_static(again):
                found, wanted = sequences(again, 2.0), sequences(model, 2.0)
                assert found == pytest.approx({key: wanted[key] for key in found}, abs=1e-12), text
        elif suffix == ".rel" or (source.name.endswith(".dft") and suffix == ".dft" and _is_flat(model)):
            assert meaning(again, ("span", "label")) == meaning(model, ("span", "label")), text
        elif _is_small_and_static(model) and _is_small_and_static(again):
            assert chance(again, 2.0) == pytest.approx(chance(model, 2.0), rel=1e-9, abs=1e-300), text


def _is_flat(model):
    """Galileo then needs no new names, and no law is spelt another way."""
    laws = {unit.component.modes[0].life.name for unit in model.units}
    is_plain = all(
        "[" not in name and getattr(node, "kind", "") != "seq" for name, node in model.nodes.items()
    )
    return is_plain and laws <= {"exponential", "probability", "weibull"}


def _is_small_and_static(model):
    return (
        len(model.units) <= 6
        and all(len(unit.component.modes) == 1 for unit in model.units)
        and not any(getattr(node, "kind", "") in DYNAMIC_GATES for node in model.nodes.values())
        and not model.mutexes
        and not any(unit.work for unit in model.units)
        and all(trigger.beta is not None for trigger in model.triggers)
    )
