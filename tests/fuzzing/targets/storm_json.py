"""Random trees in Storm's JSON format, sound or damaged, through the reader and all three writers."""

import json

from reliadsl_compiler.files import read_source

from ..conversion import AWKWARD_NAMES, assert_converts
from ..mutation import mutated, saved

SUFFIX = ".json"
QUICK_CASES = 60

_GATES = [{"type": kind} for kind in ("and", "or", "or", "pand", "por", "spare", "seq", "mutex", "fdep")]
_GATES += [{"type": "vot", "voting": 2}, {"type": "pdep", "probability": "0.3"}]
_EVENTS = [
    *({"rate": "0.5", "dorm": "1.0", "transient": flag} for flag in (False, False, True)),
    {"distribution": "erlang", "rate": 2, "phases": 2},
    {"distribution": "probability", "prob": "x"},
    {"distribution": "const", "failed": True},
    {"distribution": "weibull", "rate": "3", "shape": "2"},
]
_ODD = [None, True, 0, -1, 1e400, "", "0", "vot", "be", [], {}, ["0"], [[]], {"id": "0"}, "\ud800", "1 /h"]


def generate(random):
    names = random.sample([*"abcegikm", *random.sample(AWKWARD_NAMES, 3)], random.randint(3, 8))
    gates, nodes = random.randint(1, len(names) // 2), []
    for place, name in enumerate(names):
        later = [str(n) for n in range(place + 1, len(names))]
        data = {"type": "be", **random.choice(_EVENTS)}
        if place < gates:
            data = random.choice(_GATES[: 3 if random.random() < 0.5 else None]) | {
                "children": random.sample(later, 2)
            }
        nodes.append({"data": {"id": str(place), "name": name, **data}, "position": {"x": 0, "y": 0}})
    document, way = {"toplevel": "0", "parameters": ["x"], "nodes": nodes}, random.random()
    if way < 0.4:
        holder = random.choice([document, *nodes, *(node["data"] for node in nodes * 3)])
        holder[random.choice(list(holder))] = random.choice(_ODD)
    text = json.dumps(document, indent=random.choice([None, 1]))
    return saved(random, mutated(random, [text], ["null", "[", "}", '"', "\\"]) if way > 0.8 else text)


def check(path):
    assert_converts(read_source(path), ["x=0.25"])
    return True
