from textwrap import dedent

import pytest

import reliadsl_compiler.formatter as formatter
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.source import Source

VALVES = [f"valve_{index:02}" for index in range(24)]


def formatted(text):
    return formatter.format_source(Source("m.rel", text))


def assert_becomes(text, expected):
    assert formatted(text) == expected
    assert formatted(expected) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("param a=2/d", "param a = 2 /d"),
        ("param a=2/ d", "param a = 2 / d"),
        ("param a=2/x+x/d+2h/d", "param a = 2 / x + x / d + 2 h / d"),
        ("param a=2/min(1,2)+2/min-1", "param a = 2 / min(1, 2) + 2 /min - 1"),
        ("param a=1--x*- - 3+ + 1", "param a = 1 - -x * - -3 + +1"),
        ("param a=-((1))^-2", "param a = -((1)) ^ -2"),
        ("param a=01.50E+3h+.5 %-1.FIT", "param a = 01.50E+3 h + .5% - 1. FIT"),
        ("query q=f(1..2 step-1,1. ..(2)step(.5))", "query q = f(1 .. 2 step -1, 1. .. (2) step (.5))"),
        ("event e=f(a=?,b=?~g())from s . x using mle", "event e = f(a = ?, b = ? ~ g()) from s.x using mle"),
        ('unit p [ 3 ]"a  # ;\\"" :P (x=1,)', 'unit p[3] "a  # ;\\"": P(x = 1)'),
        ('event p"x"[n-1]=a [1] . b-1', 'event p "x" [n - 1] = a[1].b - 1'),
        ('system S"x"(a){}', 'system S "x" (a) {}'),
        ("component P (a)\n\n{\n\n}", "component P(a) {}"),
        ("mutex (a,b)", "mutex(a, b)"),
        ("require(a)<=-1 and(b)>and (c)", "require (a) <= -1 and (b) > and(c)"),
        ("use std . bathtub", "use std.bathtub"),
        ("\tparam\u00a0a = (1\n+ 2) ;;", "param a = (1 + 2)"),
    ],
)
def test_spacing(text, expected):
    assert_becomes(text, expected + "\n")


@pytest.mark.parametrize(
    ("head", "text", "expected"),
    [
        ("event e", "cost-cost-cost(1)", "cost -cost - cost(1)"),
        ("event e", "cost(1)", "cost (1)"),
        ("component P", "a->b(1-p),c+.5 after(x)", "a -> b (1 - p), c +.5 after (x)"),
        ("policy p on a", "every from-1 from-1", "every from - 1 from -1"),
        (
            'data d from "f"',
            "observed 2015 - 04 - 06\t8 : 30..2017-04-06",
            "observed 2015-04-06 8:30 .. 2017-04-06",
        ),
    ],
)
def test_spacing_in_blocks(head, text, expected):
    assert_becomes(f"{head}{{{text}}}", f"{head} {{\n  {expected}\n}}\n")


def test_comments_and_blank_lines():
    text = """

           #first \t

        component P # head
        # between
        { # brace


        state a; state b # b


            # lone

        mode m { # empty
        }

        } # closed
        top t = or( # opened
        a # before the comma
        , b,

        # own line
        f(x = # inside
        1), # after the last comma
        # last
        )
        # no line end"""
    expected = """\
        #first

        component P {  # head
          # between
          # brace

          state a
          state b  # b

          # lone

          mode m {  # empty
          }
        }  # closed
        top t = or(  # opened
          a,  # before the comma
          b,
          # own line
          f(
            x =  # inside
            1
          )  # after the last comma
          # last
        )
        # no line end
        """
    assert_becomes(text, dedent(expected))


@pytest.mark.parametrize(("text", "expected"), [("", ""), (" \n;\n", ""), (" # a", "# a\n")])
def test_a_file_with_no_statement(text, expected):
    assert_becomes(text, expected)


def test_a_line_wraps_past_110_columns_not_counting_its_comment():
    name = "x" * (110 - len("event e = f(a = , b = 1) from log"))
    assert_becomes(
        f"event e = f(a = {name},\nb = 1) from log # c", f"event e = f(a = {name}, b = 1) from log  # c\n"
    )
    assert_becomes(
        f"event e = f(a = {name}, b = 10) from log", f"event e = f(\n  a = {name},\n  b = 10\n) from log\n"
    )


def test_names_fill_lines_and_calls_stack():
    rows = [", ".join(VALVES[start : start + 10]) for start in (0, 10, 20)]
    assert_becomes(
        f"top t = or(a, and({', '.join(VALVES)}), not(b))",
        "top t = or(\n  a,\n  and(\n    " + ",\n    ".join(rows) + "\n  ),\n  not(b)\n)\n",
    )


def test_a_long_sum_breaks_between_its_terms_and_only_in_brackets():
    terms = [f"cost({name}, 1 y)" for name in VALVES[:7]]
    assert_becomes(
        f"query q = ({'+'.join(terms)})/2",
        f"query q = (\n  {' + '.join(terms[:5])}\n  + {' + '.join(terms[5:])}\n) / 2\n",
    )
    assert_becomes(f"query q = {'+'.join(terms)}", f"query q = {' + '.join(terms)}\n")


def test_every_syntax_error_is_raised():
    with pytest.raises(ModelError) as caught:
        formatted("param a = \nparam b = 1\nunit : P")
    assert [found.line for found in caught.value.diagnostics] == [1, 3]


def test_brackets_past_the_limit_are_refused():
    with pytest.raises(ModelError, match="limit of 150"):
        formatted("param a = " + "(" * 5000 + "1" + ")" * 5000)


@pytest.mark.parametrize("wrong", ["param a = 2 /d  # c\n", "param a = 2 / d\n", "param a = 3 / d  # c\n"])
def test_a_layout_that_changes_the_content_is_never_returned(monkeypatch, wrong):
    monkeypatch.setattr(formatter, "print_pieces", lambda pieces: wrong)
    with pytest.raises(AssertionError, match="would have changed"):
        formatted("param a = 2 / d # c")


def test_convert_writes_the_canonical_layout():
    galileo = f"toplevel T; T or {' '.join(VALVES)};" + " lambda=1 dorm=0.5;".join([*VALVES, ""])
    text, _ = convert(Source("m.dft", galileo), ".rel")
    assert "or(\n" in text
    assert formatted(text) == text
