"""One method for each rule of the grammar, building the syntax tree from the rule's children."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.tokens import STRING, Token, harmless, unquote

Children = Sequence[Any]  # tokens, what other rules have built, and None for what is left out


@dataclass(slots=True)
class _Bracketed:
    content: Any
    span: Span


def _span(children: Children) -> Span:
    first, last = children[0], children[-1] or next(filter(None, reversed(children)))
    first = first if type(first) is Token else first.span
    return Span(first.source, first.start, last.end if type(last) is Token else last.span.end)


def _name(name: Token, label: Token | None = None) -> tree.Name:
    return tree.Name(
        name.text, Span(name.source, name.start, name.end), harmless(unquote(label.text)) if label else None
    )


def _text(string: Token) -> tree.Name:
    return tree.Name(unquote(string.text), string.span)


def _labelled(children: Children) -> tuple[tree.Name, Any]:
    """A name, and the one thing that may follow it, with a label before or after that."""
    label = other = None
    for child in children[1:]:
        if type(child) is Token and child.kind == STRING:
            label = child
        else:
            other = child
    return _name(children[0], label), other


def _items(children: Children) -> list[Any]:
    return [child for child in children if type(child) is not Token]


def _short_body(law: tree.Expression | None) -> list[tree.Statement]:
    return [tree.Setting("life", law, law.span)] if law else []


class Builder:
    def declared(self, children: Children) -> tree.Name:
        return _name(*children)

    word = declared

    def sized(self, children: Children) -> _Bracketed:
        name, index = _labelled(children)
        return _Bracketed((name, index and index.content), _span(children))

    def param(self, children: Children) -> tree.Param:
        return tree.Param(children[1], children[-1], _span(children))

    def uncertain_param(self, children: Children) -> tree.UncertainParam:
        return tree.UncertainParam(children[1], children[-1], _span(children))

    def parameter(self, children: Children) -> tree.Param:
        return tree.Param(children[0], children[-1], _span(children))

    def assignment(self, children: Children) -> tree.Param:
        return self.parameter([_name(children[0]), children[-1]])

    def parameters(self, children: Children) -> _Bracketed:
        opener, closer = children[0], children[-1]
        return _Bracketed(list(children[1:-1:2]), Span(opener.source, opener.start, closer.end))

    arguments = parameters

    def dependents(self, children: Children) -> _Bracketed:
        return _Bracketed(_items(children), _span(children))

    condition = dependents

    def component(self, children: Children) -> tree.Component:
        name, parameters = _labelled(children[1:])
        return tree.Component(name, parameters.content if parameters else [], _span(children))

    def system(self, children: Children) -> tree.System:
        head = self.component(children)
        return tree.System(head.name, head.parameters, head.span)

    def use(self, children: Children) -> tree.Use:
        if len(children) == 2:
            return tree.Use(_text(children[1]), True, _span(children))
        name = tree.Name(f"{children[1].text}.{children[3].text}", _span(children[1:]))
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
        return tree.Gate(name, value, keyword.text == "top", _span(children))

    def network(self, children: Children) -> tree.Network:
        keyword = _name(children[0])
        return tree.Network(children[1], tree.Call(keyword, [], keyword.span), False, _span(children))

    def junctions(self, children: Children) -> tree.Junctions:
        return tree.Junctions([_name(name) for name in children[1::2]], _span(children))

    def links(self, children: Children) -> tree.Links:
        both_ways = [arrow.text == "<->" for arrow in children[1::2]]
        return tree.Links(list(children[::2]), both_ways, _span(children))

    def trigger(self, children: Children) -> tree.Trigger:
        return tree.Trigger(children[1], children[3].content, children[-1], _span(children))

    def mutex(self, children: Children) -> tree.Mutex:
        return tree.Mutex(children[1].content, _span(children))

    def event_tree(self, children: Children) -> tree.EventTree:
        return tree.EventTree(children[1], _span(children))

    def outcomes(self, children: Children) -> tree.Outcomes:
        return tree.Outcomes(_items(children), _span(children))

    def common_cause(self, children: Children) -> tree.CommonCause:
        return tree.CommonCause(children[1], children[-1], _span(children))

    def query(self, children: Children) -> tree.Query:
        name, value, shown = _items(children)
        value, search = value.content if isinstance(value, _Bracketed) else (value, None)
        return tree.Query(name, value, _span(children), search, shown)

    def shown(self, children: Children) -> tree.Shown:
        tokens = list(filter(None, children[1:]))
        is_rate, power = tokens[0].text == "/", float(tokens[-1].text) if len(tokens) > 2 else 1.0
        return tree.Shown(_name(tokens[is_rate]), -power if is_rate else power, _span(tokens))

    def search(self, children: Children) -> _Bracketed:
        objective, *axes = (
            item.content if isinstance(item, _Bracketed) else item for item in _items(children) if item
        )
        conditions = axes.pop() if isinstance(axes[-1], list) else []
        search = tree.Search(children[0].text, axes, conditions)
        return _Bracketed((objective, search), _span(children))

    def axis(self, children: Children) -> _Bracketed:
        *ends, step = _items(children)[:3]
        return _Bracketed(tree.Axis(_name(children[0]), ends, step, False), _span(children))

    def listed_axis(self, children: Children) -> _Bracketed:
        return _Bracketed(tree.Axis(_name(children[0]), _items(children), None, True), _span(children))

    def time_unit(self, children: Children) -> tree.TimeUnit:
        return tree.TimeUnit(children[1], children[-1], _span(children))

    def in_time_unit(self, children: Children) -> tree.Operation:
        number, name = self.number([children[0], None]), _name(children[1])
        unit = tree.UnitName([tree.Part(name, None, name.span)], name.span)
        return tree.Operation("*", [number, unit], _span(children))

    def crew(self, children: Children) -> tree.Crew:
        return tree.Crew(children[1], children[-1], _span(children))

    def flow(self, children: Children) -> tree.Flow:
        return tree.Flow(children[1], children[-1], _span(children))

    def stock(self, children: Children) -> tree.Stock:
        return tree.Stock(children[1], children[-1], _span(children))

    def buffer(self, children: Children) -> tree.Buffer:
        return tree.Buffer(children[1], _span(children))

    def work(self, children: Children) -> tree.Work:
        keyword, name, _, targets = children
        return tree.Work(keyword.text, name, targets.content, _span(children))

    def data(self, children: Children) -> tree.Data:
        return tree.Data(children[1], _text(children[-1]), _span(children))

    def data_line(self, children: Children) -> tree.DataLine:
        items = list(filter(None, _items(children)))
        words = [item for item in items if isinstance(item, tree.Name)]
        value = next((item for item in items if not isinstance(item, tree.Name)), None)
        texts = [_text(child) for child in children if type(child) is Token and child.kind == STRING]
        return tree.DataLine(children[0].text, words, texts, _span(children), value)

    def moment(self, children: Children) -> tree.Name:
        span = _span([child for child in children if child])
        return tree.Name(span.text, span)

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

    def plot(self, children: Children) -> tree.Plot:
        name, *items = _items(children)
        return tree.Plot(name, items, _span(children))

    def comparison(self, children: Children) -> tree.Comparison:
        left, operator, right = children
        return tree.Comparison(left, operator.text, right, _span(children))

    def state(self, children: Children) -> tree.State:
        name, down = _labelled(children[1:-2])
        return tree.State(name, down is not None, _span(children), children[-1])

    def mode(self, children: Children) -> tree.Mode:
        return tree.Mode(children[1], _span(children), _short_body(children[-1]))

    def transition(self, children: Children) -> tree.Transition:
        *branches, law = _items(children[:-2])
        return tree.Transition(_name(children[0]), branches, law, _span(children), guard=children[-1])

    def branch(self, children: Children) -> tree.Branch:
        return tree.Branch(_name(children[0]), children[1])

    def setting(self, children: Children) -> tree.Setting:
        keyword, text = children[0], children[0].text
        if len(children) == 2:
            return tree.Setting(text, children[1], Span(keyword.source, keyword.start, children[1].span.end))
        value, start, *_ = *_items(children), None, None
        return tree.Setting(text, value, _span(children), text == "restore" and len(children) > 2, start)

    def binary(self, children: Children) -> tree.Operation:
        left, operator, right = children
        return tree.Operation(operator.text, [left, right], _span(children))

    def sign(self, children: Children) -> Any:
        sign, operand = children
        return operand if sign.text == "+" else tree.Operation("negate", [operand], _span(children))

    def number(self, children: Children) -> tree.Number:
        digits, unit = children
        span = Span(digits.source, digits.start, (unit or digits).end)
        return tree.Number(float(digits.text), unit and unit.text, span)

    def path(self, children: Children) -> tree.Path:
        if len(children) == 1:
            return tree.Path([children[0]], children[0].span)
        return tree.Path(_items(children), _span(children))

    def part(self, children: Children) -> tree.Part:
        name, index = _name(children[0]), children[1]
        return tree.Part(name, index.content, _span(children)) if index else tree.Part(name, None, name.span)

    def index(self, children: Children) -> _Bracketed:
        return _Bracketed(children[1], _span(children))

    def call(self, children: Children) -> tree.Call:
        name, arguments = _name(children[0]), children[1]
        return tree.Call(name, arguments.content, name.span.to(arguments.span))

    def group(self, children: Children) -> Any:
        children[1].span = _span(children)
        return children[1]

    def argument(self, children: Children) -> tree.Argument:
        value = children[-1]
        if len(children) == 1:
            return tree.Argument(None, value, value.span)
        _, text, source, start, end = children[0]
        return tree.Argument(
            tree.Name(text, Span(source, start, end)), value, Span(source, start, value.span.end)
        )

    def range(self, children: Children) -> tree.Range:
        first, last, step = _items(children)
        return tree.Range(first, last, step, _span(children))
