"""The statements of an imported file as .rel text, which the formatter then wraps."""

import textwrap

from reliadsl_compiler.formats.spelling import label_text, spell
from reliadsl_compiler.syntax import tree

_INDENT = "  "
_SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(5)
_LEVELS = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "negate": _SIGNED, "^": _POWER}
_SECTIONS = (
    (tree.Param,),
    (tree.EventTree,),
    (tree.Gate,),
    (tree.Trigger, tree.Mutex, tree.CommonCause),
    (tree.Component, tree.Unit, tree.Event, tree.Work),
)


def write_rel(statements: list[tree.Statement]) -> str:
    """Params, the tree from its top, dependencies, then events; each in the order of the file."""
    ordered = sorted(statements, key=lambda line: not (isinstance(line, tree.Gate) and line.is_top))
    sections = []
    for kinds in _SECTIONS:
        texts = [_statement(line) for line in ordered if isinstance(line, kinds)]
        spaced = "".join(f"\n{text}\n\n" if text.endswith("}") else f"{text}\n" for text in texts)
        sections += [spaced.replace("\n\n\n", "\n\n").strip()] if texts else []
    return "\n\n".join(sections) + "\n"


def _statement(line: tree.Statement) -> str:
    match line:
        case tree.Param() if line.value:
            return f"param {_declared(line.name)} = {text_of(line.value)}"
        case tree.Gate():
            return f"{'top' if line.is_top else 'gate'} {_declared(line.name)} = {text_of(line.value)}"
        case tree.CommonCause():
            return f"common_cause {_declared(line.name)} = {text_of(line.value)}"
        case tree.Mutex():
            return text_of(tree.Call(tree.Name("mutex", line.span), line.inputs, line.span))
        case tree.Trigger():
            probability = f" with {text_of(line.chance)}" if line.chance else ""
            return (
                f"trigger {text_of(line.cause)} fails {', '.join(map(text_of, line.dependents))}{probability}"
            )
        case tree.Event():
            head = "event " + _declared(line.name, f"[{text_of(line.size)}]" if line.size else "")
            match line.body:
                case [tree.Setting(value=tree.Call() as life)]:
                    return f"{head} = {text_of(life)}"
            return _block(head, line.body)
        case tree.Component():
            return _block(f"component {_declared(line.name)}", line.body)
        case tree.Unit():
            return f"unit {_declared(line.name)}: {line.component.text}"
        case tree.EventTree():
            return _block(f"event_tree {_declared(line.name)}", line.body)
        case tree.Outcomes():
            rows = textwrap.wrap(", ".join(name.text for name in line.names), 80, break_long_words=False)
            if any(name.label for name in line.names):
                rows = list(map(_declared, line.names))
            return f"\n{_INDENT}".join(f"outcomes {row.removesuffix(',')}" for row in rows)
        case tree.Work():
            return _block(f"{line.keyword} {line.name.text} on {text_of(line.targets[0])}", line.body)
        case tree.Setting():
            start = f" from {text_of(line.start)}" if line.start else ""
            return f"{line.keyword} {text_of(line.value)}{start}" if line.value else line.keyword
        case tree.State():
            return f"state {line.name.text}{' down' * line.down}"
        case tree.Transition():
            targets = ", ".join(
                branch.target.text + (f" {text_of(branch.probability, _ATOM)}" if branch.probability else "")
                for branch in line.branches
            )
            guard = f" when {text_of(line.guard)}" if line.guard else ""
            return f"{line.source.text} -> {targets} after {text_of(line.law)}{guard}"
    raise AssertionError(f"no reader makes a {type(line).__name__}")


def _block(head: str, body: list[tree.Statement]) -> str:
    return "\n".join([f"{head} {{", *(_INDENT + _statement(line) for line in body), "}"])


def _declared(name: tree.Name, size: str = "") -> str:
    if not name.label:
        return name.text + size
    label = label_text(name.label).replace("\\", "\\\\").replace('"', '\\"')
    return f'{name.text}{size} "{label}"'


def _key(argument: tree.Argument) -> str:
    return f"{argument.name.text} = " if argument.name else ""


def text_of(expression: tree.Expression, least: int = _SUM) -> str:
    """In brackets if it binds less tightly than `least`."""
    level = _ATOM
    match expression:
        case tree.Number():
            text = f"{spell(expression.value)} {expression.unit or ''}".rstrip()
            # `1 / 4 /h` would be right, but is hard to read.
            level = _PRODUCT if "/" in text else _SIGNED if text[0] == "-" else _ATOM
        case tree.Call():
            arguments = ", ".join(_key(each) + text_of(each.value) for each in expression.arguments)
            text = f"{expression.function.text}({arguments})"
        case tree.Operation(operator="negate"):
            text, level = "-" + text_of(expression.operands[0], _POWER), _SIGNED
        case tree.Operation(operator=operator, operands=[left, right]):
            level = _LEVELS[operator]
            text = (
                f"{text_of(left, _ATOM if operator == '^' else level)} {operator} {text_of(right, level + 1)}"
            )
        case _:
            assert isinstance(expression, tree.Path)
            text = expression.parts[0].name.text
    return f"({text})" if level < least else text
