"""A hint never leads to another quantity."""

import math
import re

import pytest
from scipy import stats
from typer.testing import CliRunner

import reliadsl
from reliadsl.cli.commands import app
from reliadsl_compiler.diagnostics import did_you_mean
from support import errors_of

EVENTS = "event a { life exponential(mean = 90 h); repair fixed(10 h) }\nevent b = fixed(1 h)\n"


def help_for(line):
    return errors_of(EVENTS + line)[0].help


@pytest.mark.parametrize(
    ("written", "other"),
    [
        ("mttr", "mttf"),
        ("pump_mtbf", "pump_mttf"),
        ("mean", "median"),
        ("pump3", "pump2"),
        ("pump12", "pump21"),
        ("pump2", "pump"),
        ("pump_c", "pump_b"),
        ("pumpC", "pumpB"),
        ("trainc", "trainb"),
        ("unplanned", "planned"),
        ("availability", "unavailability"),
        ("no_power", "power"),
        ("min_flow", "max_flow"),
        ("minimum_flow", "maximum_flow"),
        ("inlet", "outlet"),
        ("mean_reliability", "reliability"),
        ("qgamma", "gamma"),
        ("kijima3", "kijima2"),
        ("xmax", "xmin"),
        ("sin", "min"),
        ("lower", "upper"),
    ],
)
def test_another_word_is_not_offered(written, other):
    assert did_you_mean(written, [other]) is None


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("MTTF", "mttf"),
        ("mtft", "mttf"),
        ("unavailabilty", "unavailability"),
        ("avialabilty", "availability"),
        ("meanAvailability", "mean_availability"),
        ("minimise", "minimize"),
        ("pmup2", "pump2"),
        ("valvula", "válvula"),
        ("lognorm", "lognormal"),
    ],
)
def test_a_slip_is_corrected(written, meant):
    names = (
        "mttf unavailability availability mean_availability minimize maximize pump1 pump2 válvula lognormal"
    )
    assert did_you_mean(written, names.split()) == f"did you mean `{meant}`?"


def test_advice_yields_once_its_word_exists():
    terms = {"gompertz": "this law is not available"}
    assert did_you_mean("gompretz", ["gamma"], terms) == terms["gompertz"]
    assert did_you_mean("gompretz", ["gamma", "gompertz"], terms) == "did you mean `gompertz`?"


def test_a_tie_is_left_to_the_reader():
    assert did_you_mean("kijima", ["kijima1", "kijima2"]) == "did you mean `kijima1` or `kijima2`?"


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("query q = MTTR(a)", "`mean_downtime(x)`"),
        ("query q = mttr(a)", "`repair` law"),
        ("query q = PFDavg(a, 1 y)", "mean_unavailability"),
        ("query q = maintainability(a, 1 h)", "not available"),
        ("query q = log10(2)", "log(10)"),
        ("event e = lognormal(mean = 5 h, std = 1 h)", "of its logarithm"),
        ("event e = gamma(beta = 2 /h, shape = 2)", "1 / beta"),
        ("event e = weibull(rate = 2 /h, shape = 2)", "1 / lambda"),
        ("event e = loglogistic(scale = 2 h)", "not available"),
        ("event e = exp(rate = 2 /h)", "`exponential`"),
        ("gate g = nand(a, b)", "`not(and(a, b))`"),
        ("gate g = NOR(a, b)", "`not(or(a, b))`"),
        ("gate g = csp(a, b)", "`dormancy 0`"),
        ("gate g = koon(2, a, b)", "n - m + 1"),
        ("event e { life fixed(1 h); repair fixed(1 h); restore imperfect }", "kijima1"),
        ("event e { life fixed(1 h); mttr 8 h }", "`repair exponential(mean = M)`"),
        ('data d from "t.csv" { time "t" in h; uncensored when "s" is "F" }', "name the others"),
        ("component C(mean = 1 h) { mode m = fixed(mean) }\nunit c: C(mttr = 2 h)", "takes `mean`"),
    ],
)
def test_a_term_of_the_field_is_explained(line, says):
    assert says in help_for(line)
    assert "did you mean" not in help_for(line)


def test_only_an_exponential_has_a_rate_for_its_mean():
    assert help_for("event e = normal(mean = 2 /h, sd = 1 h)") is None


@pytest.mark.parametrize(("term", "hours"), [("mttr", 10), ("mut", 90)])
def test_the_formula_for_a_measure_gives_it(term, hours):
    formula = re.findall(r"`([^`]*)`", help_for(f"query q = {term}(a)"))[-1].replace("(x", "(a")
    assert reliadsl.loads(f"{EVENTS}query q = {formula}").run()["q"].value == pytest.approx(hours)


@pytest.mark.parametrize(
    ("law", "term", "given", "reference"),
    [
        ("gamma", "mean", "shape", stats.gamma(0.5, scale=7 / stats.gamma(0.5).mean())),
        ("weibull", "median", "shape", stats.weibull_min(0.5, scale=7 / stats.weibull_min(0.5).median())),
    ],
)
def test_the_formula_for_an_argument_gives_it(law, term, given, reference):
    argument = re.search(r"write `([^`]*)`", help_for(f"event e = {law}({term} = 7 h, {given} = 0.5)"))[1]
    text = f"param M = 7 h\nparam {given} = 0.5\nevent e = {law}({argument}, {given} = {given})\n"
    found = reliadsl.loads(text + "query q = reliability(e, 5 h)").run()["q"]
    assert math.isclose(found.value, reference.sf(5), rel_tol=1e-9)


@pytest.mark.parametrize(("option", "is_offered"), [("--uncensored", False), ("--cencored", True)])
def test_an_option_of_the_command_line(option, is_offered):
    result = CliRunner().invoke(app, ["fit", "t.csv", option, "x"])
    assert result.exit_code == 2
    assert ("--censored" in result.output) == is_offered
