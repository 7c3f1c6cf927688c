"""Translated code gives what Python gives for the same source, and the rest is refused."""

import itertools
import math
import random

import numpy as np
import pytest

from reliadsl_compiler.codegen import cache
from reliadsl_compiler.translation.module import translate
from reliadsl_compiler.translation.values import Untranslatable

HEAD = """
from math import *
import numpy as np
from numba import cfunc, from_dtype, njit, types
from reliadsl_compiler.runtime.linking import seldom
TERMS, TABLE = (0.5, -1.5, 4.0), np.arange(12.0).reshape(3, 4) ** 2
ROW = np.dtype([("small", "i1"), ("whole", "i4"), ("real", "f8"), ("few", "f8", (3,))], align=True)
def helper(x, *rest):
    if x > 2:
        return x, len(rest)
    return rest[-1] / 2, 0
def scaled(x, by=3):
    return x * by
"""
WHOLES, REALS = (-7, -2, 0, 1, 3, 2**40), (-2.5, -0.0, 0.5, 3.0, math.inf, math.nan)
BODIES = {
    "whole division": "return a // b * 1000 + a % b if b else 0",
    "bits": "return (a >> 1) ^ (b << 2) | ~a & 12",
    "unsigned": "return (np.uint64(a + 7) << np.uint64(62) >> np.uint64(61)) + 0.5 * (np.uint64(2**63) > b)",
    "literals": "return 2**-3 + (1 << 63) * x + (2**64 - 1 > a)",
    "a step that varies": "for k in range(-3, a % 5 - 5, b % 5 - 2 or 3):\n    x += k\nreturn x",
    "powers": "return 1.5 ** (a % 5 - 2) + (a % 3) ** (b % 4) + x**2 + 2.0**-3",
    "extremes keep a first NaN": "return max(x, a, y) if b else min((y, x))",
    "comparisons": "return (x != y) + 2 * (x >= y) + 4 * (a < x <= b) + 8 * (not x) + 16 * (a in (1, 3))",
    "values of and and or": "return (a and x) or b or -1",
    "hints": "return (1 if seldom(x) else 2) + (4 if not seldom(a > b) and y else 8) + 16 * seldom(b)",
    "truths as numbers": "return ((a > 0) & (b > 0)) + (a > 0) * 2 - (b < 0) + abs(a) + bool(x)",
    "rounding": "return int(x) + 10 * floor(x) + 99 * round(x) - ceil(x) / 8 if isfinite(x) else isnan(x)",
    "library": "return erfc(x) + log1p(abs(y)) + copysign(sqrt(abs(a)), x)",
    "calls": "return scaled(*helper(a, b, x)) + scaled(b) + scaled(by=a, x=2)",
    "tuples": "t = (a, x, (b, y))\nu, (v, w) = t[1:]\nreturn u - v + t[-1][0] * w + TERMS[a % 5 - 2]",
    "arrays": "return TABLE[a % 3, b % 4 - 4] + TABLE[-1][1:][a % 3] + len(TABLE[1, a:b]) + TABLE[b:].size",
    "new arrays": "z = np.zeros((2, 3))\nz[1, a % 3] += x\nz[1, b % 3] = a\nreturn z[1, 0] - z[1, 2]",
    "a type widens in a loop": "s = t = 0\nfor k in range(a % 4):\n    t = s\n    s += 0.25\nreturn s + t",
    "a swap in a loop": "for _ in range(5, b % 5, -2):\n    x, y = y, x\nreturn x",
    "a changed count": "s = k = 0\nfor k in range(a % 4):\n    k += 2\n    s += k\nreturn s * 10 + k",
    "leaving loops": """
s = 0
for term in TERMS:
    while (b := b % 5 + 1) < 5:
        if b == a:
            break
        if b == 2:
            continue
        s += term * b
    else:
        if term < x:
            return s
return -s""",
}


def source_of(*bodies, signature="f8(i8, i8, f8, f8)", parameters="a, b, x, y"):
    lines = [HEAD]
    for number, body in enumerate(bodies):
        lines += [f"@njit({signature!r})", f"def kernel{number}({parameters}):"]
        lines += [f"    {line}" for line in body.splitlines()]
    return "\n".join(lines)


def in_python(source):
    namespace = {}
    exec("\n".join(line for line in source.splitlines() if not line.startswith("@")), namespace)
    return namespace


def assert_agree(*bodies):
    source = source_of(*bodies)
    ours, plain = vars(cache.load(source)), in_python(source)
    cases = list(itertools.product(WHOLES, WHOLES, REALS, REALS))
    for (name, kernel), body in zip(ours.items(), bodies, strict=True):
        with np.errstate(all="ignore"):
            expected = [float(plain[name](*case)) for case in cases]
        np.testing.assert_allclose([kernel(*case) for case in cases], expected, rtol=1e-15, err_msg=body)


def test_each_construct_agrees_with_python():
    assert_agree(*BODIES.values())


def test_random_branches_and_loops_agree_with_python():
    draw = random.Random(1)

    def term(depth=2):
        if not depth:
            return draw.choice(["a % 9", "b % 4", "x", "y", "s", "t", "1", "0.5"])
        shape = draw.choice(["{} + {}", "{} - {}", "{} < {}", "{} and {}", "{} or {}", "{} if {} else {}"])
        return f"({shape.format(*(term(draw.randrange(depth)) for _ in range(3)))})"

    def block(depth, ends):
        lines = []
        for _ in range(draw.randint(1, 3)):
            kind = draw.choice(["set", "if", "else", "for"]) if depth else "set"
            if kind == "set":
                lines += [f"{draw.choice('stx')} {draw.choice(['=', '+='])} {term()}"]
            elif kind == "for":
                lines += ["for t in range(b % 3):", *block(depth - 1, [*ends, "break", "continue"])]
            else:
                lines += [f"if {term()}:", *block(depth - 1, ends)]
                lines += ["else:", *block(depth - 1, ends)] if kind == "else" else []
        return [f"    {line}" for line in [*lines, *draw.choices(ends, k=draw.random() < 0.3)]]

    bodies = [
        "\n".join(["s = t = 0", "if True:", *block(3, ["return s"]), "return s - t"]) for _ in range(25)
    ]
    assert_agree(*bodies)


def test_fields_are_read_and_written_in_their_own_types():
    source = f"""{HEAD}
@cfunc(types.float64(from_dtype(ROW)))
def kernel(row):
    row.whole *= row.small
    row.small = row.real > 0
    row.few[row.small] = row.whole + row.few[-1]
    return row.few[1]
"""
    rows = np.array([(-100, 70_000, 2.5, (1.0, 2.0, 0.5))] * 2, in_python(source)["ROW"])
    assert cache.load(source).kernel(rows[1:].ctypes.data) == -6_999_999.5
    assert (rows["small"].tolist(), rows["whole"].tolist()) == ([-100, 1], [70_000, -7_000_000])


def test_arguments_and_results_cross_from_python():
    signature = "Tuple((i8, f8, b1))(Tuple((i4[:, ::1], b1)), npy_rng)"
    body = "table, flag = pair\ntable[1, 0] = 7\n"
    body += "return table[0, 2], draws.random() + draws.standard_normal(), not flag"
    kernel = cache.load(source_of(body, signature=signature, parameters="pair, draws")).kernel0
    table, same = np.arange(6, dtype=np.int32).reshape(2, 3), np.random.default_rng(1)
    assert kernel((table, True), np.random.default_rng(1)) == (
        2,
        same.random() + same.standard_normal(),
        False,
    )
    assert table[1, 0] == 7
    for wrong in (table.astype(np.int64), table[0], table[:, ::2], table.T):
        with pytest.raises((TypeError, ValueError)):
            kernel((wrong, True), same)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("for k in range(a):\n    last = k\nreturn last", "`last`, which may be unset"),
        ("n = np.uint64(a) if x else b\nreturn n", "no one type holds"),
        ("return kernel0(b, a, x, y)", "calls itself"),
        ("return TABLE[:, 0][0]", "a slice before the last"),
        ("return TABLE[x, 0]", "float64 as an index"),
        ("return (TABLE + 1)[0, 0]", "arithmetic on array"),
        ("for k in range(a):\n    z = np.empty(k)\nreturn 0", "within a loop"),
        ("assert a\nreturn 0", "`assert a`"),
    ],
)
def test_the_rest_is_refused_with_its_line(body, cause):
    with pytest.raises(Untranslatable, match=rf"{cause}.*<source>:\d+"):
        translate(source_of(body), "source")


def test_what_python_leaves_open_is_as_in_numba():
    """Overflow, mixed signs, and division by zero."""
    body = "u = np.uint64(a) * np.uint64(0x9E3779B97F4A7C15)\n"
    body += "return (u >> np.uint64(60)) + (u + b) % 7 + a // b + a % b + np.int8(a * 50), x / y, u < b"
    source = source_of(body, signature="Tuple((i8, f8, b1))(i8, i8, f8, f8)")
    theirs = {}
    exec(source.replace("')\ndef", "', error_model='numpy')\ndef"), theirs)
    cases = list(itertools.product(WHOLES, WHOLES, REALS, REALS))
    ours = cache.load(source).kernel0
    np.testing.assert_equal([ours(*case) for case in cases], [theirs["kernel0"](*case) for case in cases])
