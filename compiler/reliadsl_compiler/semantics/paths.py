"""Paths such as `train[2].pump.leak` to the names of nodes."""

from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.model import Constant, InState, Unit, stem
from reliadsl_compiler.semantics.kinds import Outside, describe
from reliadsl_compiler.semantics.levels import Level
from reliadsl_compiler.syntax import tree

NODE_KINDS = (tree.Gate, tree.Event, tree.Unit, tree.CommonCause)
_WANTED = "a gate, an event or a unit"


def resolve_path(path: tree.Path, level: Level) -> list[str] | None:
    """A gate is named before it is built, so gates need no order."""
    first, *rest = path.parts
    names = _first(first, level)
    for part in rest:
        found = [_inside(name, part, level) for name in names or ()]
        names = [name for each in found for name in each or ()] if all(found) else None
    level.plant.budget.add_items(len(names or ()), path.span)
    return names or None


def _first(part: tree.Part, level: Level) -> list[str] | None:
    name, scope = part.name, level.scope
    if name.text in ("true", "false"):
        level.plant.nodes[name.text] = Constant(name="true" if name.text == "true" else "false")
        return _indexed([name.text], False, part, level)
    if name.text == "top":
        return _top(level, part, level)
    if level.system and scope.own.get(name.text) in level.system.parameters:
        scope.used.add(name.text)
        argument = level.values.params[name.text]
        if argument and not isinstance(argument, Outside):
            scope.report.error(
                name.span, f"`{name.text}` is {describe(argument)}, but {_WANTED} belongs here"
            )
        names = argument.names() if isinstance(argument, Outside) else None
        return names and _indexed(names, len(names) > 1, part, level)
    if not scope.find(name, NODE_KINDS, _WANTED, ("top", "true", "false")):
        return None
    return _member(level if name.text in scope.own else level.plant.levels[""], part, level)


def _top(home: Level, part: tree.Part, level: Level) -> list[str] | None:
    if home.top is None and not home.scope.damaged and not home.system:
        level.scope.report.error(
            part.span, "this model has no top event", "declare one: `top NAME = or(a, b)`"
        )
    return _indexed([home.top], False, part, level) if home.top else None


def _member(home: Level, part: tree.Part, level: Level) -> list[str] | None:
    word = part.name.text
    path, statement = home.prefix + word, home.scope.own[word]
    if isinstance(statement, (tree.Gate, tree.CommonCause)):
        return _indexed([path], False, part, level)
    return _indexed(home.members[word], word in home.arrays, part, level) if word in home.members else None


def _indexed(names: list[str], is_array: bool, part: tree.Part, level: Level) -> list[str] | None:
    if not part.index:
        return names
    if not is_array:
        word = part.name.text
        level.scope.report.error(part.span, f"`{word}` is not an array", f"write `{word}` alone")
        return None
    index = level.values.whole(part.index, "index", len(names))
    return None if index is None else [names[index - 1]]


def _inside(owner: str, part: tree.Part, level: Level) -> list[str] | None:
    plant, report, word = level.plant, level.scope.report, part.name.text
    if home := plant.levels.get(owner):
        if word == "top":
            return _top(home, part, level)
        home.scope.used.add(word)
        if isinstance(home.scope.own.get(word), NODE_KINDS):
            return _member(home, part, level)
        known, what = [name for name, line in home.scope.own.items() if isinstance(line, NODE_KINDS)], "part"
        if home.scope.damaged:
            return None
    elif isinstance(unit := plant.nodes.get(owner), Unit):
        known, what = unit.state_names, "state or mode"
        if word in known:
            if (name := f"{owner}.{word}") not in plant.nodes:
                plant.nodes[name] = InState(name=name, unit=owner, state=word)
            return _indexed([name], False, part, level)
        if word in plant.unsure_states:
            return None
    else:
        report.error(part.span, f"`{stem(owner)}` has no parts", "only units and systems have")
        return None
    help = report.suggest(word, known) or f"it has {listed(known, 'and')}"
    report.error(part.name.span, f"`{stem(owner)}` has no {what} `{word}`", help)
    return None
