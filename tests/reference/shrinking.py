"""Makes a model smaller for as long as it still shows a disagreement."""

from copy import deepcopy
from dataclasses import MISSING, fields, is_dataclass, replace

from .laws import Law
from .model import Flow, Gate, Model, Query, Restore, without_unread


def _simpler(value):
    """Each value that differs from this one by a shorter list, or by a line left at its default."""
    if isinstance(value, list):
        for place in reversed(range(len(value))):
            yield value[:place] + value[place + 1 :]
        for place, item in enumerate(value):
            for simpler in _simpler(item):
                yield [*value[:place], simpler, *value[place + 1 :]]
    elif is_dataclass(value) and not isinstance(value, Law | Restore | Query):
        for field in fields(value):
            old = getattr(value, field.name)
            if field.default is not MISSING and old != field.default:
                yield replace(value, **{field.name: field.default})
            for simpler in _simpler(old):
                yield replace(value, **{field.name: simpler})


def _candidates(model):
    yield from map(without_unread, _simpler(model))
    for gate in model.all(Gate | Flow):
        for node in [node for node in gate.inputs if isinstance(node, str)]:
            rest = Model(deepcopy([each for each in model.statements if each is not gate]))
            for part in rest.parts():
                if isinstance(part, Query):
                    continue
                for name, value in vars(part).items():
                    if value == gate.name:
                        setattr(part, name, node)
                    elif name == "inputs":
                        part.inputs = type(value)(node if each == gate.name else each for each in value)
            yield without_unread(rest)
    for query in model.all(Query):
        for time in (query.time // 2, query.time * 3 // 4):
            if time and type(query) is Query:
                yield Model(
                    [replace(each, time=time) if each is query else each for each in model.statements]
                )


def shrink(model, disagrees):
    place, progress = 0, False
    while True:
        candidates = list(_candidates(model))
        if place >= len(candidates):
            if not progress:
                return model
            place, progress = 0, False
        elif disagrees(candidates[place]):
            model, progress = candidates[place], True
        else:
            place += 1
