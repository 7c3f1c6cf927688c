"""Random Open-PSA event trees. A sound one must agree with a plain walk of its XML, in every format."""

import itertools
import math
from xml.etree import ElementTree

import pytest

from reliadsl_compiler.files import read_source
from reliadsl_compiler.loading import load_model

from ..conversion import assert_converts, sequences
from ..mutation import rearranged

SUFFIX = ".xml"
QUICK_CASES = 15

_SOUND = "<!-- sound -->"
_EVENTS = {"a": 0.1, "b": 0.3, "c": 0.6}
_TAGS = ["fork", "path", "sequence", "branch", "rule", "block", "if", "event-tree", "set-gate", "not"]
_TAGS += ["collect-formula", "collect-expression", "define-branch", "define-sequence", "initial-state"]


def generate(random):
    text = document(random)
    return (_SOUND + text if random.random() < 0.6 else rearranged(random, text, _TAGS)).encode()


def _tag(head, *parts):
    return f"<{head}>{''.join(parts)}</{head.split()[0]}>"


def document(random):
    pick, by_number = random.choice, random.random() < 0.3
    is_plain = random.random() < 0.5  # then its paths exclude each other

    def formula():
        leaves = [f'<event name="{name}"/>' for name in random.sample([*_EVENTS, "g", "h", "H", "K"], 2)]
        return pick([leaves[0], _tag(pick(["and", "or"]), *leaves)])

    def number(value):
        return _tag("collect-expression", f'<float value="{value}"/>')

    def instruction(rules):
        tests = [f'<test-functional-event name="F{pick("012")}" state="s{pick("01")}"/>']
        tests.append(f'<test-initiating-event name="{pick("IJ")}"/>')
        match random.randrange(7):
            case 0 | 1:
                return _tag(
                    f'set-house-event name="{pick("HK")}"', f'<constant value="{pick(["true", "false"])}"/>'
                )
            case 2:
                return _tag("if", pick(tests), *(instruction(rules) for _ in range(random.randint(1, 2))))
            case 3:
                return _tag("block", instructions(rules))
            case 4 if rules:
                return '<rule name="R"/>'
        return number(pick([0.5, 0.2])) if by_number else _tag("collect-formula", formula())

    def instructions(rules=True):
        return "".join(instruction(rules) for _ in range(pick([0, 0, 1, 2])))

    def branch(column, ends):
        if column > 2 or random.random() < 0.25:
            return pick(ends)
        asked, share = formula(), pick([0.25, 0.9])
        sides = [_tag("collect-formula", side) for side in (_tag("not", asked), asked)]
        sides = [number(1 - share), number(share)] if by_number else sides
        paths = [
            _tag(
                f'path state="s{n}"',
                side if is_plain else instructions(),
                instructions(),
                branch(column + 1, ends),
            )
            for n, side in enumerate(sides[pick([0, 0, 0, 1]) :])
        ]
        return _tag(f'fork functional-event="F{column}"', *paths)

    def event_tree(name, sequences):
        ends = [f'<sequence name="{each}"/>' for each in sequences]
        shared = _tag('fork functional-event="F3"', _tag('path state="s0"', instructions(), pick(ends)))
        return _tag(
            f'define-event-tree name="{name}"',
            *(f'<define-functional-event name="F{n}"/>' for n in range(4)),
            *(
                _tag(f'define-sequence name="{each}"', instructions(), link)
                for each, link in sequences.items()
            ),
            _tag('define-branch name="B"', instructions(), shared),
            _tag("initial-state", instructions(), branch(0, [*ends, '<branch name="B"/>'])),
        )

    houses = '<house-event name="H"/>', '<house-event name="K"/>'
    return _tag(
        "opsa-mef",
        *(f'<define-initiating-event name="{name}" event-tree="T"/>' for name in "IJ"),
        _tag('define-rule name="R"', instruction(rules=False)),
        event_tree("T", {"S1": "", "S2": "", "L": '<event-tree name="U"/>'}),
        event_tree("U", {"S3": "", "S4": ""}),
        _tag(
            'define-fault-tree name="FT"',
            _tag('define-gate name="g"', _tag("or", '<event name="a"/>', '<gate name="h"/>')),
            _tag('define-gate name="h"', _tag("and", _tag("xor", *houses), '<event name="b"/>')),
            '<define-house-event name="H"/>',
            _tag('define-house-event name="K"', '<constant value="true"/>'),
            *(
                _tag(f'define-basic-event name="{name}"', f'<float value="{p}"/>')
                for name, p in _EVENTS.items()
            ),
        ),
    )


def walked(text):
    """Each sequence's value, from the paths that hold in each state of the basic events."""
    root, found = ElementTree.fromstring(text), {}

    def defined(kind, name, home=root):
        return home.find(f".//define-{kind}[@name='{name}']")

    def true(formula, state):
        if name := formula.get("name"):
            return state[name] if name in state else true(defined("gate", name)[0], state)
        inputs = [true(each, state) for each in formula]
        return {"and": all(inputs), "or": any(inputs), "not": not inputs[0], "xor": sum(inputs) == 1}[
            formula.tag
        ]

    def paths(todo, home, state, taken, value):
        """Yields each sequence with the product of what its path collects."""
        element, *rest = todo
        name, inside = element.get("name"), list(element)
        match element.tag:
            case "fork":
                for path in element:
                    now = taken | {element.get("functional-event"): path.get("state")}
                    yield from paths(list(path), home, state, now, value)
                return
            case "end":
                yield name, value
                return
            case "event-tree":
                home, taken = defined("event-tree", name), {}
                inside, rest = list(home.find("initial-state")), []
            case "sequence":
                inside = [*defined("sequence", name), ElementTree.Element("end", name=name)]
            case "branch" | "rule":
                inside = list(defined(element.tag, name, home if element.tag == "branch" else root))
            case "if":
                test = element[0]
                holds = (
                    taken.get(test.get("name")) == test.get("state", "") or test.get("name") == state["start"]
                )
                inside = inside[1:2] if holds else inside[2:]
            case "set-house-event":
                state, inside = state | {name: element[0].get("value") == "true"}, []
            case "collect-formula":
                value, inside = value * true(element[0], state), []
            case "collect-expression":
                value, inside = value * float(element[0].get("value")), []
        yield from paths(inside + rest, home, state, taken, value)

    for start, truths in itertools.product("IJ", itertools.product((False, True), repeat=len(_EVENTS))):
        state = dict(zip(_EVENTS, truths, strict=True)) | {"H": False, "K": True, "start": start}
        weight, values = math.prod(p if state[name] else 1 - p for name, p in _EVENTS.items()), {}
        for name, value in paths([ElementTree.Element("event-tree", name="T")], root, state, {}, 1):
            values.setdefault(name, []).append(value)
        for name, each in values.items():
            # The paths are added if any collects a number, and else joined by `or`.
            total = sum(each) if any(isinstance(v, float) for v in each) else any(each)
            found[start, name] = found.get((start, name), 0) + weight * total
    return found


def check(path):
    source = read_source(path)
    assert_converts(source)
    if source.text.startswith(_SOUND):
        found = {key: value for key, value in sequences(load_model(source)[0], 1.0).items() if key[0] in "IJ"}
        assert found == pytest.approx(walked(source.text), abs=1e-12)
    return True
