"""Name resolution: the declarations that a name may refer to where it stands."""

from collections.abc import Mapping
from itertools import pairwise

from reliadsl.lsp.symbols import FLOWS, NODES, STATES, TYPES, WORK, Cursor, Statement, Symbol, nesting
from reliadsl.lsp.vocabulary import POSITIONS
from reliadsl_compiler.syntax import words
from reliadsl_compiler.syntax.tokens import NAME, STRING

Names = dict[str, Symbol]


def symbol_at(cursor: Cursor) -> Symbol | None:
    statement, token = cursor.statement, cursor.token
    if declared := declared_at(cursor):
        return declared
    if token.kind != NAME or cursor.is_keyword or statement.keyword == "use":
        return None
    if cursor.text(1) == "=" and cursor.starts_argument:
        kind = type_called(cursor)
        return kind.statement.parameters.get(token.text) if kind else None
    if (names := only_names(cursor)) is not None:
        return names.get(token.text)
    if cursor.text(1) == "(" or cursor.text(-1) == "using" or _names_no_symbol(cursor):
        return None
    return in_scope(cursor).get(token.text)


def declared_at(cursor: Cursor) -> Symbol | None:
    statement = cursor.statement
    declared = [statement.symbol, *statement.parameters.values()]
    return next((each for each in declared if each and each.name == cursor.token), None)


def _names_no_symbol(cursor: Cursor) -> bool:
    """Whether the word is a restore rule, a keyword of a data line, or `from` or `to` in a cost."""
    statement = cursor.statement
    if statement.block == words.ACTION:
        return statement.keyword == "cost" and cursor.token.text in POSITIONS
    takes_param = statement.keyword == "units" or (statement.keyword == "stress" and cursor.index > 3)
    return (statement.block == words.DATA and not takes_param) or (
        statement.keyword in ("restore", "if_down") and cursor.index == 1
    )


def only_names(cursor: Cursor) -> Names | None:
    """The parts, states or types, where nothing else may stand."""
    statement, before = cursor.statement, cursor.text(-1)
    if before == ".":
        owner = _followed(cursor.path, in_scope(cursor))
        return parts_of(owner) if owner else {}
    if statement.keyword == "unit" and before == ":":
        return of_kinds(statement.table.names, *TYPES)
    if statement.block == words.NETWORK:
        return None
    if ends_a_path(cursor) and statement.parent:
        return statement.parent.members
    if statement.keyword == "->" and (cursor.index == 0 or (before in ("->", ",") and not cursor.call)):
        return states_around(statement)
    if statement.keyword == "when" and cursor.index == 1 and statement.parent:
        targets = reversed(_targets(statement.parent))
        return {name: state for target in targets for name, state in _states(target).items()}
    return None


def ends_a_path(cursor: Cursor) -> bool:
    """Whether an outcome or a further `if` belongs here, in an event tree's `paths`."""
    if (cursor.statement.block, cursor.statement.keyword) != (words.EVENT_TREE, "paths"):
        return False
    while call := cursor.call:
        if call.name != "if" or not call.position:
            return False
        cursor = cursor.moved(call.start - 1)
    return cursor.index > 0


def in_scope(cursor: Cursor) -> Names:
    """A type's parameters, and a system's own names, hide the file's."""
    statement, owner = cursor.statement, cursor.statement.owner
    if statement.block == words.NETWORK and (network := statement.parent):
        return in_scope(Cursor(network, network.line.tokens, 0)) | network.members
    if owner is None:
        return _with_top(statement.table.names)
    if owner is statement:
        # In `Pump(wear = wear)`, the default is the file's own.
        offset = cursor.token.span.start
        others = {
            name: each
            for name, each in owner.parameters.items()
            if not each.tokens[0].span.start <= offset < each.tokens[-1].span.end
        }
        return statement.table.names | others
    own = _with_top(owner.members) if owner.keyword == "system" else {}
    return statement.table.names | own | owner.parameters


def is_part_of_buffer(cursor: Cursor) -> bool:
    owner = _followed(cursor.path, in_scope(cursor))
    return bool(owner and owner.kind == "buffer")


def of_kinds(names: Mapping[str, Symbol], *kinds: str) -> Names:
    return {name: symbol for name, symbol in names.items() if symbol.kind in kinds}


def states_around(statement: Statement) -> Names:
    return of_kinds(statement.owner.members, "state") if statement.owner else {}


def type_called(cursor: Cursor) -> Symbol | None:
    """The component or system whose arguments it stands among."""
    call, symbol = cursor.call, cursor.statement.symbol
    return type_of(symbol) if call and symbol and cursor.moved(call.start).text(-2) == ":" else None


def type_of(unit: Symbol) -> Symbol | None:
    texts = [token.text for token in unit.tokens]
    if unit.kind != "unit" or ":" not in texts[:-1]:
        return None
    kind = unit.statement.table.names.get(texts[texts.index(":") + 1])
    return kind if kind and kind.kind in TYPES else None


def parts_of(symbol: Symbol) -> Names:
    if symbol.kind in ("data", "event_tree"):
        return symbol.statement.members
    if parts := _system_parts(symbol):
        return parts
    parent = symbol.statement.parent
    neighbours = parent.members if parent else symbol.statement.table.own
    # Work that takes time holds a unit in a state of its own name.
    work = {
        name: each
        for name, each in of_kinds(neighbours, *WORK).items()
        if any(line.tokens[0].text == "duration" for line in each.statement.line.block)
        and any(token.text == symbol.name.text for token in each.tokens)
        and symbol in _targets(each.statement)
    }
    return work | _states(symbol)


def _states(symbol: Symbol) -> Names:
    if symbol.kind == "event":
        return {"up": symbol, symbol.name.text: symbol}
    kind = type_of(symbol)
    if kind is None or kind.kind != "component":
        return {}
    members = kind.statement.members
    return ({} if of_kinds(members, "state") else {"up": kind}) | of_kinds(members, *STATES)


def _targets(work: Statement) -> list[Symbol]:
    tokens = work.line.tokens
    paths: list[list[str]] = []
    depth = 0
    for before, token in pairwise(tokens[2:]):  # from `on`, or from the label
        depth += nesting(token)
        if depth == 0 and token.kind == NAME and before.text == "." and paths:
            paths[-1].append(token.text)
        elif depth == 0 and token.kind == NAME and before.kind != STRING:
            paths.append([token.text])
    scope = in_scope(Cursor(work, tokens, 0))
    return [symbol for path in paths if (symbol := _followed(path, scope, to_unit=True))]


def _followed(path: list[str], scope: Names, to_unit: bool = False) -> Symbol | None:
    """The symbol at the end of a dotted path through systems. With `to_unit`, a mode gives its unit."""
    symbol = scope.get(path[0]) if path else None
    for part in path[1:]:
        if symbol and part in _states(symbol) and path[-1] == part and to_unit:
            return symbol
        symbol = _system_parts(symbol).get(part) if symbol else None
    return symbol


def _system_parts(unit: Symbol) -> Names:
    kind = type_of(unit)
    return _with_top(of_kinds(kind.statement.members, *NODES, *FLOWS)) if kind else {}


def _with_top(names: Names) -> Names:
    top = next((symbol for symbol in names.values() if symbol.kind == "top"), None)
    return names | {"top": top} if top else names
