"""The value of each kind of node that has no memory: static gates, flows, comparisons and buffers' parts."""

import math
from typing import NamedTuple


class Scene(NamedTuple):
    """All that such a node can read, besides other nodes."""

    units: dict  # of Views
    parts: dict  # by stock
    calendars: dict  # whether each `during` is true
    limits: set  # `tank.empty` while the content is 0, and `tank.full` while it is `size`


class Outcome(NamedTuple):
    """An outcome of an event tree, as a condition."""

    name: str
    routes: list  # to it: each a list of conditions, with the truth that each must have
    kind: str = "outcome"
    is_spare: bool = False

    @property
    def inputs(self):
        return [condition for route in self.routes for condition, _ in route]


def is_below(a, b):
    return a < b and not math.isclose(a, b, rel_tol=1e-9)


CONDITIONS = {
    "and": lambda *inputs: all(inputs),
    "or": lambda *inputs: any(inputs),
    "series": lambda *inputs: any(inputs),
    "parallel": lambda *inputs: all(inputs),
    "not": lambda a: not a,
    "xor": lambda a, b: a != b,
    "seq": lambda *inputs: all(inputs),
    "<": is_below,
    ">": lambda a, b: is_below(b, a),
    "<=": lambda a, b: not is_below(b, a),
    ">=": lambda a, b: not is_below(a, b),
}
FLOWS = {
    "count": lambda *inputs: sum(inputs),
    "if": lambda x, a, b: a if x else b,
    "sum": lambda *inputs: sum(inputs),
    "min": lambda *inputs: min(inputs),
    "max": lambda *inputs: max(inputs),
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b if b else math.nan,
    "^": pow,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "delivered": lambda supply, demand, empty: min(supply, demand) if empty else demand,
    "taken": lambda supply, demand, full: min(supply, demand) if full else supply,
}


def of_leaf(name, scene):
    if isinstance(name, int | float):
        return name
    for table in (scene.parts, scene.calendars, {"true": True, "false": False}):
        if name in table:
            return table[name]
    unit, _, state = name.partition(".")
    return scene.units[unit].state == state if state else scene.units[unit].is_down


def reached(network, values):
    """The points to which a path leads from `source` through elements that are false."""
    links = [(a, b) for a, _, b in network.links] + [
        (b, a) for a, arrow, b in network.links if arrow == "<->"
    ]
    broken, points = {name for name in network.inputs if values[name]}, {"source"}
    while more := {b for a, b in links if a in points} - points - broken:
        points |= more
    return points


def of_node(node, values, scene):
    inputs = [values[name] for name in node.inputs]
    match node.kind:
        case "atleast":
            return sum(inputs) >= node.k
        case "capacity":
            units = scene.units
            return sum(units[name].capacity if name in units else not values[name] for name in node.inputs)
        case "network":
            return "sink" not in reached(node, values)
        case "outcome":
            return any(all(values[name] == truth for name, truth in route) for route in node.routes)
        case "empty":
            return node.name in scene.limits and CONDITIONS["<="](*inputs)
        case "full":
            return node.name in scene.limits and CONDITIONS[">="](*inputs)
    return (CONDITIONS.get(node.kind) or FLOWS[node.kind])(*inputs)


def is_flow(node):
    return node.kind in FLOWS or node.kind == "capacity"
