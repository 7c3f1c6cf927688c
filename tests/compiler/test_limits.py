"""Past a limit, a refusal that names it; within it, no RecursionError."""

import pytest

from reliadsl_compiler.diagnostics import MAX_ERRORS, ModelError
from reliadsl_compiler.semantics import plant
from reliadsl_compiler.syntax import tokens
from support import checked, errors_of

LEAF = "system S0 { event e = fixed(1 h); top t = e }\n"
MANY = "event e[100] = fixed(1 h)\n"


def lines(form, count):
    return "".join(form.format(n=n, before=n - 1) + "\n" for n in range(1, count + 1))


REFUSED = {
    "signs": ("param x = " + "-(" * 200 + "1" + ")" * 200, "limit of 150"),
    "sum": ("param x = " + "1 + " * 200 + "1", "limit of 150"),
    "digits": ("param x = " + "1" * 5000, "out of range"),
    "tower": ("param x = 9^9^9^9", "too large"),
    "array": ("event e[1e9] = fixed(1 h)", "to 200,000"),
    "doubling": (
        LEAF + lines("system S{n} {{ unit a: S{before}; unit b: S{before}; top t = a }}", 40) + "unit u: S40",
        "200,000 units",
    ),
    "arrays of arrays": (
        LEAF + lines("system S{n} {{ unit a[k]: S{before}; top t = or(a) }}", 3) + "param k = 70; unit u: S3",
        "200,000 units",
    ),
    "copies": ("system S { top t = true\n" + lines("gate g{n} = t", 200) + "}\nunit u[90000]: S", "terms"),
    "systems": (
        LEAF + lines("system S{n} {{ unit a: S{before}; top t = a }}", 50) + "unit u: S50",
        "50 deep",
    ),
    "curve": ("query q = reliability(true, 0 h .. 1 y step 1 s)", "10,001 points"),
}


@pytest.mark.parametrize(("text", "words"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_names_its_limit(text, words):
    [error] = errors_of(text)
    assert words in error.message


@pytest.mark.parametrize(
    ("module", "limit", "text"),
    [
        (plant, "MAX_LISTED", MANY + lines("gate g{n} = or(e)", 3)),
        (plant, "MAX_LISTED", lines("query q{n} = reliability(true, 1 h .. 100 h step 1 h)", 3)),
        (plant, "MAX_ASSIGNMENTS", MANY + lines("policy p{n} on e {{ every 1 y }}", 3)),
        (tokens, "MAX_TOKENS", lines("param p{n} = 1", 60)),
    ],
    ids=["inputs", "points", "work", "tokens"],
)
def test_totals_are_counted(monkeypatch, module, limit, text):
    monkeypatch.setattr(module, limit, 303)
    checked(text)
    monkeypatch.setattr(module, limit, 299)
    assert "over 299" in errors_of(text)[0].message


def test_checking_stops_after_many_errors():
    with pytest.raises(ModelError, match=r"and 900 more; checking stopped after 1,000 errors") as caught:
        checked("@\n" * 2 * MAX_ERRORS)
    assert len(caught.value.diagnostics) == MAX_ERRORS + 1


def test_the_nesting_of_systems_and_of_their_arguments_does_not_add_up():
    passed = "or(" * 40 + "x" + ")" * 40
    systems = lines("system S{n}(x) {{ unit u: S{before}(x = " + passed + "); top t = u }}", 49)
    model = checked(f"system S0(x) {{ top t = x }}\n{systems}event a = fixed(1 h)\nunit u: S49(x = a)")
    assert model.below(["u"])[0].name == "a"


def test_deep_mistakes_are_only_mistakes():
    assert "is a law" in errors_of("param x = " + "fixed(" * 148 + "1 h" + ")" * 148)[0].message
    assert errors_of("component C { a -> b after fixed(1 h) {\n" + "cost -> x {\n" * 900)


def test_a_system_that_is_never_made_still_sees_the_plant():
    [error] = errors_of(MANY + "top t = or(e)\nsystem S { top t = e[101] }")
    assert "from 1 to 100" in error.message
