"""One method for each rule of the grammar, building the syntax tree as the parser reduces."""

from typing import Any, NamedTuple

import lark

from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.tokens import NAME, STRING, unquote

Children = list[Any]


class _Bracketed(NamedTuple):
    content: Any
    span: Span


def _span(children: Children) -> Span:
    present = [_own(child) for child in children if child is not None]
    span: Span = present[0].span.to(present[-1].span)
    return span


def _own(child: Any) -> Any:
    """The parser feeds lark tokens whose value is our own token."""
    return child.value if isinstance(child, lark.Token) else child


def _name(name: lark.Token, label: lark.Token | None = None) -> tree.Name:
    return tree.Name(name.value.text, name.value.span, None if label is None else unquote(label.value.text))


def _text(string: lark.Token) -> tree.Name:
    return tree.Name(unquote(string.value.text), string.value.span)


def _labelled(children: Children) -> tuple[tree.Name, Any]:
    """A name, and the one thing that may follow it, with a label before or after that."""
    name, *rest = children
    label = next((child for child in rest if getattr(child, "type", None) == STRING), None)
    return _name(name, label), next((child for child in rest if child is not label), None)


def _items(children: Children) -> Children:
    return [child for child in children if not isinstance(child, lark.Token)]


def _short_body(law: tree.Expression | None) -> list[tree.Statement]:
    return [tree.Setting("life", law, law.span)] if law else []


class Builder(lark.Transformer[lark.Token, Any]):
    def declared(self, children: Children) -> tree.Name:
        return _name(*children)

    def sized(self, children: Children) -> _Bracketed:
        name, index = _labelled(children)
        return _Bracketed((name, index and index.content), _span(children))

    def param(self, children: Children) -> tree.Param:
        return tree.Param(children[1], children[-1], _span(children))

    def parameter(self, children: Children) -> tree.Param:
        return tree.Param(children[0], children[-1], _span(children))

    def assignment(self, children: Children) -> tree.Param:
        return self.parameter([_name(children[0]), children[-1]])

    def parameters(self, children: Children) -> _Bracketed:
        return _Bracketed(_items(children), _span(children))

    arguments = dependents = condition = parameters

    def component(self, children: Children) -> tree.Component:
        name, parameters = _labelled(children[1:])
        return tree.Component(name, parameters.content if parameters else [], _span(children))

    def system(self, children: Children) -> tree.System:
        head = self.component(children)
        return tree.System(head.name, head.parameters, head.span)

    def use(self, children: Children) -> tree.Use:
        if len(children) == 2:
            return tree.Use(_text(children[1]), True, _span(children))
        name = tree.Name(f"{children[1].value.text}.{children[3].value.text}", _span(children[1:]))
        return tree.Use(name, False, _span(children))

    def unit(self, children: Children) -> tree.Unit:
        _, sized, _, component, arguments = children
        name, size = sized.content
        return tree.Unit(
            name, size, _name(component), arguments.content if arguments else [], _span(children)
        )

    def event(self, children: Children) -> tree.Event:
        name, size = children[1].content
        return tree.Event(name, size, _span(children), _short_body(children[-1]))

    def gate(self, children: Children) -> tree.Gate:
        keyword, name, _, value = children
        return tree.Gate(name, value, keyword.value.text == "top", _span(children))

    def trigger(self, children: Children) -> tree.Trigger:
        return tree.Trigger(children[1], children[3].content, children[-1], _span(children))

    def mutex(self, children: Children) -> tree.Mutex:
        return tree.Mutex(children[1].content, _span(children))

    def common_cause(self, children: Children) -> tree.CommonCause:
        return tree.CommonCause(children[1], children[-1], _span(children))

    def query(self, children: Children) -> tree.Query:
        name, value = _items(children)
        value, search = value.content if isinstance(value, _Bracketed) else (value, None)
        return tree.Query(name, value, _span(children), search)

    def search(self, children: Children) -> _Bracketed:
        goal = children[0].value.text
        objective, first, last, *_, rest = _items(children)
        step, conditions = (rest, []) if goal == "sweep" else (None, rest.content if rest else [])
        search = tree.Search(goal, _name(children[3]), first, last, step, conditions)
        return _Bracketed((objective, search), _span(children))

    def crew(self, children: Children) -> tree.Crew:
        return tree.Crew(children[1], children[-1], _span(children))

    def work(self, children: Children) -> tree.Work:
        keyword, name, _, targets = children
        return tree.Work(keyword.value.text, name, targets.content, _span(children))

    def data(self, children: Children) -> tree.Data:
        return tree.Data(children[1], _text(children[-1]), _span(children))

    def data_line(self, children: Children) -> tree.DataLine:
        keyword, *rest = (child for child in children if child is not None)
        tokens = [child for child in rest if isinstance(child, lark.Token)]
        words = [_name(token) for token in tokens if token.type in (NAME, "IS", "CONTAINS")] + _items(rest)
        texts = [_text(token) for token in tokens if token.type == STRING]
        return tree.DataLine(keyword.value.text, words, texts, _span(children))

    def moment(self, children: Children) -> tree.Name:
        return tree.Name(_span(children).text, _span(children))

    def fitted(self, children: Children) -> tree.Fitted:
        method = None if children[-1] is None else _name(children[-1])
        return tree.Fitted(children[0], children[2], method, _span(children))

    def unknown(self, children: Children) -> tree.Unknown:
        return tree.Unknown(children[-1], _span(children))

    def action(self, children: Children) -> tree.Action:
        return tree.Action(children[1], _span(children))

    def move(self, children: Children) -> tree.Move:
        source, branches = _name(children[0]), _items(children)
        last = branches[-1].probability or branches[-1].target
        return tree.Move(source, branches, source.span.to(last.span))

    def require(self, children: Children) -> tree.Require:
        return tree.Require(children[1].content, children[1].span)

    def comparison(self, children: Children) -> tree.Comparison:
        left, operator, right = children
        return tree.Comparison(left, operator.value.text, right, _span(children))

    def state(self, children: Children) -> tree.State:
        name, down = _labelled(children[1:])
        return tree.State(name, down is not None, _span(children))

    def mode(self, children: Children) -> tree.Mode:
        return tree.Mode(children[1], _span(children), _short_body(children[-1]))

    def transition(self, children: Children) -> tree.Transition:
        *branches, law = _items(children)
        return tree.Transition(_name(children[0]), branches, law, _span(children))

    def branch(self, children: Children) -> tree.Branch:
        return tree.Branch(_name(children[0]), children[1])

    def setting(self, children: Children) -> tree.Setting:
        keyword = children[0].value.text
        value, start, *_ = *_items(children), None, None
        return tree.Setting(
            keyword, value, _span(children), keyword == "restore" and len(children) > 2, start
        )

    def binary(self, children: Children) -> tree.Operation:
        left, operator, right = children
        return tree.Operation(operator.value.text, [left, right], _span(children))

    def sign(self, children: Children) -> Any:
        sign, operand = children
        return operand if sign.value.text == "+" else tree.Operation("negate", [operand], _span(children))

    def number(self, children: Children) -> tree.Number:
        digits, unit = children
        return tree.Number(
            float(digits.value.text), None if unit is None else unit.value.text, _span(children)
        )

    def path(self, children: Children) -> tree.Path:
        return tree.Path(_items(children), _span(children))

    def part(self, children: Children) -> tree.Part:
        name, index = children
        return tree.Part(_name(name), index and index.content, _span(children))

    def index(self, children: Children) -> _Bracketed:
        return _Bracketed(children[1], _span(children))

    def call(self, children: Children) -> tree.Call:
        name, arguments = children
        return tree.Call(_name(name), arguments.content, _span(children))

    def group(self, children: Children) -> Any:
        children[1].span = _span(children)
        return children[1]

    def argument(self, children: Children) -> tree.Argument:
        return tree.Argument(_name(children[0]) if len(children) > 1 else None, children[-1], _span(children))

    def range(self, children: Children) -> tree.Range:
        first, last, step = _items(children)
        return tree.Range(first, last, step, _span(children))
