"""Groups tokens into lines and nested blocks, and recovers from unbalanced brackets."""

from dataclasses import dataclass, field

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import words
from reliadsl_compiler.syntax.tokens import BAD, NAME, NEWLINE, NUMBER, Token

_STRUCTURE = frozenset("\n;{}()[]")


@dataclass(slots=True)
class Line:
    tokens: list[Token]
    unclosed: Token | None = None  # a `(` or `[` that the line never closes
    brace: Span | None = None
    block: "list[Line]" = field(default_factory=list)

    @property
    def opens(self) -> str | None:
        return words.block_opened_by(self.tokens[0].text, self.tokens[1].text if self.tokens[1:] else "")

    @property
    def indent(self) -> int:
        return self.tokens[0].span.position[1]


def lay_out(tokens: list[Token], report: Report) -> list[Line]:
    lines = split_lines(tokens)
    firsts = [line.tokens[0].text for line in lines]
    missing = firsts.count("{") - firsts.count("}")
    top: list[Line] = []
    open_heads: list[Line] = []

    def give_up_on_block() -> None:
        head = open_heads.pop()
        help = "add `}` after the last line of the block"
        report.error(head.brace or head.tokens[0].span, "this `{` has no `}` to close it", help)

    for line in lines:
        first = line.tokens[0]
        while missing > 0 and open_heads and _is_outside(line, open_heads[-1]):
            give_up_on_block()
            missing -= 1
        siblings = open_heads[-1].block if open_heads else top
        if first.text == "{":
            if not siblings or siblings[-1].brace:
                siblings.append(line)  # a block with no head, which the parser reports
            siblings[-1].brace = first.span
            open_heads.append(siblings[-1])
        elif first.text != "}":
            siblings.append(line)
        elif open_heads:
            open_heads.pop()
        else:
            report.error(
                first.span, "this `}` closes nothing", "remove it, or add the `{` that it belongs to"
            )
    while open_heads:
        give_up_on_block()
    return top


def _is_outside(line: Line, head: Line) -> bool:
    """Whether the writer, who left out a `}` somewhere, meant `head`'s block to end before this line."""
    word = line.tokens[0].text
    if word == "}":
        return line.indent < head.indent
    if head.opens is None:
        return word != "{" and line.indent <= head.indent
    if line.opens == words.TRANSITION:
        return head.opens not in words.WITH_ARROWS
    return word in words.ALL_LINE_STARTS and word not in words.LINE_STARTS[head.opens]


def split_lines(tokens: list[Token]) -> list[Line]:
    """One line for each statement and each brace."""
    lines: list[Line] = []
    current: list[Token] = []
    brackets: list[Token] = []
    for position, token in enumerate(tokens):
        text = token.text
        if text not in _STRUCTURE:
            current.append(token)
            if token.kind == BAD and text[-1] in ")]":
                brackets.clear()  # an unclosed quote swallowed the closing bracket
        elif text in "([])":
            current.append(token)
            if text in "([":
                brackets.append(token)
            elif brackets:
                brackets.pop()
        elif token.kind != NEWLINE or not brackets or _starts_statement(tokens[position + 1 : position + 3]):
            if current:
                lines.append(Line(current, brackets[-1] if brackets else None))
                current, brackets = [], []
            if text in "{}":
                lines.append(Line([token]))
    return [*lines, Line(current, brackets[-1] if brackets else None)] if current else lines


def _starts_statement(pair: list[Token]) -> bool:
    """Two tokens that cannot follow each other inside brackets."""
    if len(pair) < 2:
        return False
    first, second = pair
    return second.text == "->" or (
        first.text in words.ALL_LINE_STARTS and second.kind in (NAME, NUMBER) and second.text != "step"
    )
