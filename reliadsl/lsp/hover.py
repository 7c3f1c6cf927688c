"""Hover text: what the word under the cursor means, and where it is defined."""

import os
import re
from pathlib import Path

from reliadsl.lsp import vocabulary
from reliadsl.lsp.scopes import ends_a_path, is_part_of_buffer, of_kinds, symbol_at, type_of
from reliadsl.lsp.symbols import IMPORTED, PARAMETER, VALUES, Cursor, Symbol, comment_above
from reliadsl.lsp.vocabulary import BUILTINS, code, paragraphs
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, listed
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.ir.queries import MeasureKind
from reliadsl_compiler.semantics.equipment import Types
from reliadsl_compiler.semantics.expressions import Argument
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree, words
from reliadsl_compiler.syntax.tokens import STRING, UNIT_SYMBOL, unquote

_MAX_DECLARATION = 400


def explain(cursor: Cursor) -> str:
    """The hover text in Markdown, which is empty if there is nothing to say."""
    word, block = cursor.token.text, cursor.statement.block
    if symbol := symbol_at(cursor):
        return _describe(symbol, cursor)
    if path := file_at(cursor):
        return _describe_file(path, cursor)
    if cursor.token.kind == UNIT_SYMBOL or (block == words.DATA and word in units.HOURS):
        return vocabulary.describe_unit(word)
    if cursor.is_keyword:
        return vocabulary.describe_keyword(word, block)
    if cursor.call and cursor.starts_argument and cursor.text(1) == "=":
        if cursor.call.name == MeasureKind.OPTIMAL_POLICY:
            return vocabulary.POLICY_OPTIONS.get(word, "")
        if cursor.call.name in vocabulary.MEASURES:
            return vocabulary.OPTIONS.get(word, "")
        parameters = BUILTINS[cursor.call.name].parameters if cursor.call.name in BUILTINS else ()
        return "".join(f"`{word}`: {vocabulary.describe_parameter(p)}" for p in parameters if p.name == word)
    if cursor.text(-1) == ".":
        return vocabulary.BUFFER_PARTS.get(word, "") if is_part_of_buffer(cursor) else ""
    if cursor.statement.keyword == "if_down":
        return vocabulary.IF_DOWN.get(word, "")
    if block == words.ACTION and word in vocabulary.POSITIONS:
        return vocabulary.POSITIONS[word]
    if word == "if" and ends_a_path(cursor):
        return vocabulary.describe_builtin(vocabulary.FORK)
    if word in BUILTINS:
        return vocabulary.describe_builtin(BUILTINS[word])
    is_own_word = block == words.DATA or word in words.RESERVED or cursor.text(-1) == "using"
    return vocabulary.describe_keyword(word, block) if is_own_word or cursor.expected is None else ""


def file_at(cursor: Cursor) -> Path | None:
    """The file that a `use` or a `data` line names here."""
    statement = cursor.statement
    path = statement.table.project.used_by(statement) if cursor.index else None
    if statement.keyword == "data" and cursor.token.kind == STRING and cursor.text(-1) == "from":
        path = Path(statement.table.source.name).parent / unquote(cursor.token.text)
        return path if os.path.isfile(path) else None
    return path if path and (os.path.isfile(path) or statement.table.project.is_open(path)) else None


def declaration(symbol: Symbol) -> str:
    text = symbol.tokens[0].span.source.text[symbol.tokens[0].span.start : symbol.tokens[-1].span.end]
    return text if len(text) <= _MAX_DECLARATION else text[:_MAX_DECLARATION] + " ..."


def _describe(symbol: Symbol, cursor: Cursor) -> str:
    statement, details = symbol.statement, []
    if symbol.kind in VALUES and (value := _shown(_value(symbol))):
        by_default = symbol.kind == PARAMETER or statement.parent
        details.append(f"{'By default' if by_default else 'Value'}: `{value}`")
    holder = statement if symbol.kind == PARAMETER else statement.parent
    if holder and holder.symbol:
        relation = "A parameter of" if symbol.kind == PARAMETER else "In"
        details.append(f"{relation} the {holder.keyword} `{holder.symbol.name.text}`.")
    if statement.table is not cursor.statement.table:
        details.append(f"From `{Path(statement.table.source.name).name}`.")
    declarations = "\n".join(declaration(each) for each in (symbol, type_of(symbol)) if each)
    comment = "" if symbol.kind == PARAMETER else comment_above(statement)
    return paragraphs(code(declarations), *details, _literal(comment))


def _describe_file(path: Path, cursor: Cursor) -> str:
    statement = cursor.statement
    table = statement.table.project.table(path) if statement.keyword == "use" else None
    offered = of_kinds(table.own, *IMPORTED) if table else {}
    return paragraphs(f"`{path}`", f"Brings in {listed(offered, 'and')}." if offered else "")


def _literal(text: str) -> str:
    """Escape a comment, so that its `*` or `<` is not taken for Markdown."""
    return re.sub(r"[\\`*_\[\]<>#]", r"\\\g<0>", text)


def _value(symbol: Symbol) -> Argument | None:
    """A param's value, evaluated from the params alone. An estimated law or an uncertain number has none."""
    statement = symbol.statement
    params = _params(statement.table.names)
    values = Values(Scope(params, Report()))
    values.define(params)
    if owner := statement.owner:
        kind = owner.parsed()
        if not isinstance(kind, tree.Component | tree.System):
            return None
        values = Types(values, lambda default: None).values(kind, {}, values.scope)
        inner = _params(owner.members)
        values.local |= {param.name.text for param in inner}
        # Whatever else the system declares hides a param of the file too.
        values.params |= dict.fromkeys(owner.members if owner.keyword == "system" else ())
        values.define(inner)
    is_uncertain = symbol.kind != PARAMETER and symbol.name.text in values.scope.rests_on
    return None if is_uncertain else values.params.get(symbol.name.text)


def _params(names: dict[str, Symbol]) -> list[tree.Param]:
    """The params among the names. One that cannot be parsed keeps its name, and has no value."""
    found = []
    for name, symbol in of_kinds(names, "param", "time_unit").items():
        line, span = symbol.statement.parsed(), symbol.name.span
        found.append(line if isinstance(line, tree.Param) else tree.Param(tree.Name(name, span), None, span))
    return found


def _shown(value: Argument | None) -> str:
    if isinstance(value, Law) and (mixed := value.mixed):
        return f"mixture({units.show(mixed[0], units.PLAIN)}, {_shown(mixed[1])}, {_shown(mixed[2])})"
    if isinstance(value, Law):
        pairs = zip(value.family.parameters, value.arguments, strict=True)
        shown = [
            f"{p.name} = {units.show(number, p.dimension)}" for p, number in pairs if number != p.default
        ]
        return f"{value.name}({', '.join(shown)})"
    return units.show(value.value, value.dimension) if isinstance(value, units.Quantity) else ""
