"""The parser that follows the cached table agrees with lark's own, on random walks through the grammar."""

import random
from importlib import resources

import lark

from reliadsl_compiler.syntax.table import ABSENT, END, Parser, table

LONGEST = 30


def nested(parser, place):
    if place <= LONGEST:
        return None if place == ABSENT else place
    name, children = parser.nodes[place - LONGEST - 1]
    return name, [nested(parser, child) for child in children]


def plain(node):
    if isinstance(node, lark.Tree):
        return node.data, [plain(child) for child in node.children]
    return None if node is None else node.start_pos


def test_the_trees_and_the_expected_words_are_larks():
    grammar = resources.files("reliadsl_compiler.grammar").joinpath("rel.lark").read_text("utf-8")
    starts, draw, compared = list(table().ends), random.Random(0), 0
    peer = lark.Lark(grammar, parser="lalr", lexer="basic", start=starts, keep_all_tokens=True)
    for turn, start in enumerate(starts * 15):
        ours, theirs = Parser(start, LONGEST), peer.parse_interactive(start=start)
        for position in range(LONGEST):
            accepted = sorted(ours.accepted())
            assert turn % 53 or set(accepted) == theirs.accepts()  # which is slow
            terminal = END if END in accepted and draw.random() < 0.4 else draw.choice(accepted)
            assert ours.feed(terminal, position)
            tree = theirs.feed_token(lark.Token(terminal, "", position))
            if terminal == END:
                assert nested(ours, LONGEST + len(ours.nodes)) == plain(tree)
                compared += 1
                break
    assert compared > 5 * len(starts)
