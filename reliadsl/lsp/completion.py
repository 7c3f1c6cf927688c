"""Completion: the words that may be typed at the cursor."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lsprotocol.types import CompletionItemKind as Kind

from reliadsl.lsp import scopes, vocabulary
from reliadsl.lsp.documents import Documents
from reliadsl.lsp.hover import declaration
from reliadsl.lsp.symbols import FLOWS, NODES, PARAMETER, TYPES, VALUES, Cursor, Project, Symbol
from reliadsl.lsp.vocabulary import BUILTINS, FUNCTIONS, GATES, LAWS, MEASURES, RULES, Builtin
from reliadsl_compiler import units
from reliadsl_compiler.ir import common_causes, gates
from reliadsl_compiler.ir.event_trees import TABLES
from reliadsl_compiler.ir.networks import ENDS
from reliadsl_compiler.ir.queries import DATA_MEASURES, TRAITS, MeasureKind
from reliadsl_compiler.laws import catalogue
from reliadsl_compiler.laws.mixture import MIXTURE
from reliadsl_compiler.laws.spellings import spellings_of
from reliadsl_compiler.semantics.data import CONTINUOUS_LAWS, FITTED_LAWS
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import words
from reliadsl_compiler.syntax.tokens import NAME, NUMBER, UNIT_SYMBOL
from reliadsl_compiler.syntax.tree import RELATIONS
from reliadsl_compiler.uses import library_files

_KINDS = {
    **dict.fromkeys(VALUES, Kind.Constant),
    **dict.fromkeys(TYPES, Kind.Class),
    "state": Kind.EnumMember,
    "mode": Kind.EnumMember,
}
_AFTER_TILDE = {name: BUILTINS[name] for name in (*CONTINUOUS_LAWS, "beta", "mixture")}
_TAKING_LAWS = ("param", "event", "mode", "life", "repair", "standby", "duration", "delay", "lead", *TYPES)
_TAKING_NODES = ("gate", "top", "trigger", "mutex", "upon", "while")
_TAKING_FLOWS = ("flow", "speed", "supply", "demand")


@dataclass(frozen=True)
class Candidate:
    label: str
    kind: Kind
    detail: str = ""
    meaning: str = ""
    suffix: str = ""  # typed along with it


def complete(source: Source, offset: int, documents: Documents) -> tuple[Span, list[Candidate]]:
    """What has been typed of the word, and all that it could become."""
    # A letter at the cursor makes a word of it, which then has a line and a block like any other.
    typed = Source(source.name, f"{source.text[:offset]}_{source.text[offset:]}")
    cursor = Cursor.at(Project(documents, typed).root, offset + 1)
    if cursor and cursor.token.span.start > offset and cursor.index:
        cursor = cursor.moved(cursor.index - 1)
    if cursor is None or cursor.token.kind != NAME or scopes.declared_at(cursor):
        return Span(source, offset, offset), []
    return Span(source, min(cursor.token.span.start, offset), offset), _candidates(cursor, offset)


def _candidates(cursor: Cursor, offset: int) -> list[Candidate]:
    statement, block = cursor.statement, cursor.statement.block
    if block == words.NETWORK and statement.keyword == "->" and not (cursor.call or cursor.path):
        scope, ends = scopes.in_scope(cursor), [Candidate(end, Kind.Constant) for end in ENDS]
        starts = _keywords(words.LINE_STARTS[block] if cursor.index == 0 else (), block)
        return starts + ends + _symbols(scope, "junction") + _nodes(cursor, scope)
    if cursor.index == 0:
        states = scopes.states_around(statement) if block in words.WITH_ARROWS else {}
        return _keywords(words.LINE_STARTS[block], block) + _symbols(states)
    if statement.keyword == "use":
        start = "".join(token.text for token in cursor.tokens[1 : cursor.index])
        files = [name.removeprefix(start) for name in library_files() if name.startswith(start)]
        return [Candidate(name, Kind.Module) for name in files]
    if scopes.is_part_of_buffer(cursor):
        return _choices(vocabulary.BUFFER_PARTS)
    if (only := scopes.only_names(cursor)) is not None:
        return _symbols(only) + _builtins({"if": vocabulary.FORK} if scopes.ends_a_path(cursor) else {})
    before = cursor.tokens[cursor.index - 1]
    if before.kind == NUMBER and before.span.end == offset:
        return []  # the number is still being typed
    expected = cursor.expected
    if expected is None:  # after a mistake, go by the token before
        expected = frozenset({UNIT_SYMBOL if before.kind == NUMBER else NAME})
    candidates = _units(units.SYMBOLS) if UNIT_SYMBOL in expected and block != words.DATA else []
    if cursor.index > 1 and cursor.tokens[cursor.index - 2].kind == NUMBER and before.text == "/":
        candidates += _units(units.HOURS) if before.span.end == cursor.token.span.start else []
    own_units = _symbols(scopes.in_scope(cursor), "time_unit")
    if before.kind == NUMBER:
        candidates += own_units if UNIT_SYMBOL in expected else []
    elif before.text == "in" and UNIT_SYMBOL in expected:
        candidates += own_units
    elif NAME in expected:
        candidates += _words(cursor) + (own_units if block == words.DATA and before.text == "in" else [])
    return candidates + _keywords(sorted(word for word in expected if word.islower()), block)


def _words(cursor: Cursor) -> list[Candidate]:
    statement, before = cursor.statement, cursor.text(-1)
    keyword, block = statement.keyword, statement.block
    if block == words.DATA and keyword != "units" and before != "at":
        choices = vocabulary.DATA_CHOICES.get(keyword, ())
        return _units(units.HOURS) if before == "in" else _keywords(choices, block)
    scope = scopes.in_scope(cursor)
    if cursor.call:
        return _in_call(cursor, scope)
    if before == "using":
        return _keywords(vocabulary.METHODS, block)
    if before == "from" and keyword != "every":
        return _symbols(scope, "data")
    if before == "over":
        return _symbols(scope, "param")
    if keyword == "restore":
        return _builtins(RULES)
    if keyword == "crew" and not statement.symbol:
        return _symbols(scope, "crew", PARAMETER)
    if keyword == "uses":
        return _symbols(scope, "stock", PARAMETER)
    if keyword == "if_down":
        return _choices(vocabulary.IF_DOWN)
    if keyword == "common_cause":
        return _builtins(vocabulary.COMMON_CAUSES)
    earlier = [token.text for token in cursor.tokens[: cursor.index]]
    if keyword in ("policy", "inspection") or (
        keyword == "trigger" and before != "with" and "fails" in earlier
    ):
        return _symbols(scope, "unit", "event", PARAMETER)
    if (keyword in _TAKING_NODES and before != "with") or (keyword, before) == ("->", "when"):
        return _nodes(cursor, scope)
    if before == "~":
        return _builtins(_AFTER_TILDE)
    takes_law = keyword in _TAKING_LAWS or before == "after"
    return _values(cursor, scope) + (_builtins(LAWS) if takes_law else [])


def _in_call(cursor: Cursor, scope: scopes.Names) -> list[Candidate]:
    call, kind = cursor.call, scopes.type_called(cursor)
    assert call
    values = _values(cursor, scope)
    if kind:
        if cursor.starts_argument:
            return _arguments(cursor, {n: declaration(p) for n, p in kind.statement.parameters.items()})
        outside = _nodes(cursor, scopes.of_kinds(scope, *NODES, *FLOWS))
        return values + _symbols(scope, "crew") + outside + _builtins(LAWS)
    if call.name == MIXTURE:
        return values + (_builtins(LAWS) if call.position else [])
    family = catalogue.LAWS.get(call.name)
    if family and family.plain_argument and cursor.text(-1) != "~":
        return values
    if cursor.starts_argument and (call.name in LAWS or call.name in RULES):
        parameters = BUILTINS[call.name].parameters
        ways = [{each.name for each in way.parameters} for way in spellings_of(call.name)]
        possible = set().union(*(way for way in ways if way.issuperset(cursor.named_arguments)))
        parameters = tuple(each for each in parameters if each.name in possible or len(ways) < 2)
        return _arguments(cursor, {each.name: vocabulary.describe_parameter(each) for each in parameters})
    if call.name == MeasureKind.OPTIMAL_POLICY and call.position and cursor.starts_argument:
        return _arguments(cursor, vocabulary.POLICY_OPTIONS)
    traits = next((traits for kind, traits in TRAITS.items() if kind == call.name), None)
    if traits and traits.options and call.position > bool(traits.second):
        options = {name: vocabulary.OPTIONS[name] for name in traits.options}
        if cursor.starts_argument:
            return _arguments(cursor, options)
        return _keywords(["mode"], words.FILE) if cursor.text(-2) == "by" else _symbols(scope, *VALUES)
    if traits and traits.concern == "outcome":
        return values
    if call.name == "during":
        return _symbols(scope, *VALUES) + (
            _arguments(cursor, {"every": "a time"}) if call.position > 1 else []
        )
    if call.name in ("capacity", "count") or (call.name == "if" and not call.position):
        return _nodes(cursor, scope)
    if call.name in vocabulary.OF_STATE or (traits and traits.of_flow and not call.position):
        return _flows(cursor, scope) + _symbols(scope, *VALUES) + _builtins(FUNCTIONS)
    if call.name in TABLES and not call.position:
        return _symbols(scope, "event_tree", "unit")
    if call.name in common_causes.MODELS and call.position:
        return values + _nodes(cursor, scope)
    is_of_expression = call.name in ("credible", "confidence", "sensitivity")
    if call.name in DATA_MEASURES and not is_of_expression:
        laws = {name: LAWS[name] for name in FITTED_LAWS}
        return _builtins(laws) if call.position else _symbols(scope, "data")
    counting = [kind for kind, traits in gates.GATES.items() if traits.has_threshold]
    if call.name in (*counting, *vocabulary.COMMON_CAUSES) and not call.position:
        return values
    is_subject = call.name in MEASURES and not is_of_expression and not call.position
    if is_subject or call.name in (*GATES, *vocabulary.COMMON_CAUSES, "mutex"):
        return _nodes(cursor, scope)
    takes_law = cursor.text(-1) == "~" or (cursor.statement.keyword in TYPES and call.name not in BUILTINS)
    return values + (_builtins(LAWS) if takes_law else [])


def _values(cursor: Cursor, scope: scopes.Names) -> list[Candidate]:
    if cursor.statement.keyword in ("query", "require", "plot"):
        others = {name: each for name, each in scope.items() if each is not cursor.statement.symbol}
        return _symbols(others, "query", *VALUES) + _builtins(MEASURES | FUNCTIONS)
    is_priced = (cursor.statement.block, cursor.statement.keyword) == (words.ACTION, "cost")
    positions = [
        Candidate(word, Kind.Variable, text) for word, text in vocabulary.POSITIONS.items() if is_priced
    ]
    flows = _flows(cursor, scope) if _takes_flows(cursor) else []
    return positions + flows + _symbols(scope, *VALUES) + _builtins(FUNCTIONS)


def _takes_flows(cursor: Cursor) -> bool:
    earlier = {token.text for token in cursor.tokens[: cursor.index]}
    return cursor.statement.keyword in _TAKING_FLOWS or not earlier.isdisjoint(RELATIONS)


def _flows(cursor: Cursor, scope: scopes.Names) -> list[Candidate]:
    """With the systems, whose flows are their parts."""
    systems = {
        name for name, each in scope.items() if (kind := scopes.type_of(each)) and kind.kind == "system"
    }
    found = {name: each for name, each in scope.items() if each.kind in FLOWS or name in systems}
    others = {name: each for name, each in found.items() if each is not cursor.statement.symbol}
    return _symbols(others) + _builtins(vocabulary.OF_STATE)


def _choices(meanings: Mapping[str, str]) -> list[Candidate]:
    return [Candidate(word, Kind.EnumMember, "", meaning) for word, meaning in meanings.items()]


def _nodes(cursor: Cursor, scope: scopes.Names) -> list[Candidate]:
    others = {name: each for name, each in scope.items() if each is not cursor.statement.symbol}
    constants = _keywords(("true", "false"), words.FILE)
    # A condition may start with the flow that it compares.
    return _symbols(others, *NODES, *FLOWS, PARAMETER) + _builtins(GATES | vocabulary.OF_STATE) + constants


def _arguments(cursor: Cursor, details: Mapping[str, str]) -> list[Candidate]:
    given, suffix = cursor.named_arguments, "" if cursor.text(1) == "=" else " = "
    return [
        Candidate(name, Kind.Property, text, "", suffix)
        for name, text in details.items()
        if name not in given
    ]


def _symbols(found: Mapping[str, Symbol], *kinds: str) -> list[Candidate]:
    return [
        Candidate(name, _KINDS.get(symbol.kind, Kind.Variable), " ".join(declaration(symbol).split()))
        for name, symbol in (scopes.of_kinds(found, *kinds) if kinds else found).items()
    ]


def _builtins(found: Mapping[str, Builtin]) -> list[Candidate]:
    return [
        Candidate(name, Kind.Function, each.signature.replace("\n", " or "), each.meaning)
        for name, each in found.items()
    ]


def _keywords(found: Iterable[str], block: str) -> list[Candidate]:
    return [Candidate(word, Kind.Keyword, "", vocabulary.describe_keyword(word, block)) for word in found]


def _units(symbols: Iterable[str]) -> list[Candidate]:
    return [Candidate(symbol, Kind.Unit, vocabulary.describe_unit(symbol)) for symbol in symbols]
