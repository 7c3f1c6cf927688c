"""Each record's traits against its own formulas. A new law or rule is checked without being listed here."""

import re
from dataclasses import MISSING, fields, replace
from itertools import groupby, product
from math import exp, inf, log, nextafter
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special

from reliadsl_compiler.laws import ageing, formulas
from reliadsl_compiler.laws.catalogue import LAWS, MAX_ARGUMENTS, RULES, STARTS, Family, Kind, Rule
from reliadsl_compiler.semantics.laws import law_words
from reliadsl_compiler.units import PLAIN

DOCS = Path(__file__).parents[3] / "docs"
SHAPES = {(0,): "constant", (1,): "rising", (-1,): "falling", (1, -1): "unimodal", (-1, 1): "bathtub"}


def cases(family):
    """The arguments by name."""
    choices = [
        filter(p.domain.holds, (0.5, 1.0, 1.6, 3.0) if p.dimension == PLAIN else (-1.35, 0.0, 2.0, 5.0))
        for p in family.parameters
    ]
    found = [each for each in product(*choices) if not family.misorder(each)]
    assert found, "none of the arguments that are tried here is allowed"
    return [dict(zip((p.name for p in family.parameters), each, strict=True)) for each in found]


def has_density(family, given):
    return family.kind is Kind.CONTINUOUS and family.hazard(1e60, *given) > 0


def quantiles(family, given, hazards):
    return [family.inverse(family.hazard(0.0, *given) + hazard, *given) for hazard in hazards]


def check_kind(family, named, given):
    if family.kind is Kind.FIXED:
        assert {family.inverse(hazard, *given) for hazard in (1e-9, 1.0, 99.0)} == {*given}
    elif family.kind is Kind.ON_DEMAND:
        assert [1 - exp(-family.hazard(time, *given)) for time in (0.0, 1e60)] == pytest.approx(2 * given)
    elif has_density(family, given):
        first, last = quantiles(family, given, (0.1, 2.0))
        assert family.hazard(last, *given) - family.hazard(first, *given) == pytest.approx(1.9)
        mass = integrate.quad(lambda u: exp(u + family.log_density(exp(u), *given)), log(first), log(last))
        assert mass[0] == pytest.approx(exp(-family.hazard(0.0, *given)) * (exp(-0.1) - exp(-2.0)))
    else:
        assert family.kind is Kind.CONTINUOUS
        assert family.memoryless


def check_parameters(family, named, given):
    stretched = [value * 1.7**p.dimension for p, value in zip(family.parameters, given, strict=True)]
    assert family.inverse(0.9, *stretched) == pytest.approx(1.7 * family.inverse(0.9, *given))
    start, end = family.support(*given)
    assert all(named[name] == start for name in STARTS if name in named)
    assert named.get("high", end) == end
    assert "q" not in named or family.is_qweibull
    if "shift" in named:
        unshifted = (named | {"shift": 0.0}).values()
        assert family.inverse(0.9, *given) == pytest.approx(start + family.inverse(0.9, *unshifted))


def check_support(family, named, given):
    if family.hazard(1e60, *given):
        ends = family.inverse(1e-300, *given), family.inverse(inf, *given)
        assert family.support(*given) == pytest.approx(ends, abs=1e-6)


def check_tail_index(family, named, given):
    near, far, farthest = (family.hazard(time, *given) for time in (1e20, 1e40, 1e60))
    is_light = farthest == inf or farthest - far > 1.2 * (far - near)
    assert family.tail_index(*given) == pytest.approx(inf if is_light else (farthest - far) / log(1e20))


def check_hazard_limit(family, named, given):
    rate = family.hazard(1e60, *given) / 1e60
    assert family.hazard_limit(*given) == pytest.approx(inf if rate > 1e10 else rate, abs=1e-10)


def check_hazard_shape(family, named, given):
    assert (family.hazard_shape is None) == (family.kind is not Kind.CONTINUOUS)
    if has_density(family, given):
        times = quantiles(family, given, np.geomspace(1e-4, 12, 60).tolist())
        rates = [family.log_density(time, *given) + family.hazard(time, *given) for time in times]
        signs = [sign for sign in np.sign(np.round(np.diff(rates), 8)).tolist() if sign] or [0]
        assert family.hazard_shape(*given) == SHAPES[tuple(sign for sign, _ in groupby(signs))]


def check_erlang(family, named, given):
    if family.kind is not Kind.CONTINUOUS:
        assert family.erlang(*given) is None
        return
    times, rate = np.array([0.3, 1.0, 4.0, 9.0]), family.hazard(1e60, *given) / 1e60
    survival = [exp(family.hazard(0.0, *given) - family.hazard(time, *given)) for time in times.tolist()]
    fitting = [n for n in range(1, 9) if survival == pytest.approx(special.gammaincc(n, rate * times))]
    assert family.erlang(*given) == (pytest.approx((rate, fitting[0])) if fitting else None)


def check_density_at_zero(family, named, given):
    if named.get("shift") or family.density_at_zero is None:
        return
    if family.density_at_zero == "power":
        slope = (family.log_density(1e-40, *given) - family.log_density(1e-50, *given)) / log(1e10)
        assert slope == pytest.approx(named.get("shape", inf) - 1, abs=1e-9)
    elif family.density_at_zero == "zero":
        assert family.log_density(0.0, *given) == -inf
    elif family.support(*given)[0] == 0 and family.hazard(1e60, *given):
        assert abs(family.log_density(0.0, *given)) < inf


def check_memoryless(family, named, given):
    if family.memoryless:
        assert named == {"rate": pytest.approx(family.hazard(7.0, *given) / 7)}


def check_is_qweibull(family, named, given):
    if family.is_qweibull:
        expected = formulas.qweibull_hazard(6.0, **({"shape": 1.0, "q": 1.0, "shift": 0.0} | named))
        assert family.hazard(6.0, *given) == expected


CHECKS = {name.removeprefix("check_"): check for name, check in vars().items() if name.startswith("check_")}


def verify(family, trait):
    for named in cases(family):
        CHECKS[trait](family, named, tuple(named.values()))


@pytest.mark.parametrize("trait", CHECKS)
@pytest.mark.parametrize("name", LAWS)
def test_a_trait_agrees_with_the_formulas(name, trait):
    verify(LAWS[name], trait)


@pytest.mark.parametrize(
    ("name", "trait", "wrong"),
    [
        ("gamma", "kind", Kind.FIXED),
        ("uniform", "support", lambda low, high: (0.0, inf)),
        ("powerlaw", "tail_index", lambda xmin, alpha: alpha),
        ("lognormal", "hazard_limit", lambda median, sigma: inf),
        ("lognormal", "hazard_shape", lambda median, sigma: "falling"),
        ("gamma", "erlang", lambda scale, shape: (1 / scale, round(shape))),
        ("normal", "density_at_zero", "zero"),
        ("weibull", "memoryless", True),
        ("gamma", "is_qweibull", True),
    ],
)
def test_a_wrong_trait_is_found(name, trait, wrong):
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        verify(replace(LAWS[name], **{trait: wrong}), trait)


def test_every_trait_is_required_and_checked():
    assert all(field.default is MISSING for field in (*fields(Family), *fields(Rule)))
    unchecked = {field.name for field in fields(Family)} - set(CHECKS)
    assert unchecked == {"meaning", "models_wear", "hazard", "inverse", "log_density"}


@pytest.mark.parametrize("name", LAWS)
def test_generated_code_can_call_a_law(name):
    family = LAWS[name]
    for formula in ("hazard", "inverse", *["log_density"] * (family.kind is Kind.CONTINUOUS)):
        assert getattr(family, formula) is getattr(formulas, f"{name}_{formula}")
    assert len(family.parameters) <= MAX_ARGUMENTS
    taken = {"action", "clock", "coin", "draw", "inf", "lambda", "max"}
    assert not taken & {parameter.name for parameter in family.parameters}


def test_the_ends_of_each_domain():
    parameters = [parameter for family in LAWS.values() for parameter in family.parameters]
    for parameter in [*parameters, *filter(None, (rule.parameter for rule in RULES.values()))]:
        domain = parameter.domain
        for end, outward in zip(domain.ends, (-inf, inf), strict=True):
            assert domain.holds(nextafter(end, -outward)), parameter
            assert end == outward or not domain.holds(nextafter(end, outward)), parameter
        assert all(domain.holds(domain.inside(value)) for value in (0.875, 1.0, 4.0, 1e3)), parameter


@pytest.mark.parametrize("name", RULES)
def test_a_rule_agrees_with_its_formula(name):
    rule = RULES[name]

    def ages(age, run, argument):
        """Each is equally likely."""
        coins = [[(i + 0.5) / 100] for i in range(100)] if rule.is_random else [[]]
        return [getattr(ageing, name)(age, run, *[argument] * bool(rule.parameter), *coin) for coin in coins]

    for argument in (0.0, 0.3, 1.0) if rule.parameter else (0.0,):
        assert (set(ages(0.0, 2.0, argument)) == {0.0}) == (argument == rule.perfect_at)
        assert (set(ages(5.0, 2.0, argument)) == {7.0}) == (argument == rule.minimal_at)
        if argument != rule.minimal_at:
            assert (set(ages(5.0, 0.0, argument)) == {5.0}) == rule.keeps_set_age
        left = 0.0 if argument == rule.perfect_at else np.mean(ages(1e9, 1.0, argument)) / 1e9
        assert rule.removed(argument) == pytest.approx(1 - left, abs=1e-6)
        if rule.is_random:
            assert ages(5.0, 2.0, argument).count(0.0) == round(100 * argument)


def test_the_manual_gives_each_law_and_rule():
    table = re.search(r"^\| Law \|.*?\n\n", (DOCS / "language.md").read_text(), re.MULTILINE | re.DOTALL)[0]
    rows = "".join(row.split("|")[1] for row in table.strip().splitlines())
    assert set(re.findall(r"`(\w+)\(", rows)) == set(law_words())
    pages = "".join(page.read_text() for page in DOCS.glob("language*/*.md"))
    pages += (DOCS / "language.md").read_text()
    assert [name for name in RULES if not re.search(rf"`(restore )?{name}\b", pages)] == []
