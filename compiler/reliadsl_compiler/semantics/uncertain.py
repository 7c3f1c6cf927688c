"""Checks the laws after `~`: that of an uncertain param, and a prior."""

from dataclasses import replace
from math import erfc, log, sqrt

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.law import Law
from reliadsl_compiler.ir.tracing import apply
from reliadsl_compiler.ir.uncertain import BETA, BETA_FAMILY, Beta, Histogram, Uncertain
from reliadsl_compiler.laws.catalogue import ANY, LAWS, Parameter
from reliadsl_compiler.laws.mixture import MIXTURE
from reliadsl_compiler.laws.spellings import Spelling
from reliadsl_compiler.semantics.data import CONTINUOUS_LAWS
from reliadsl_compiler.semantics.expressions import Expressions
from reliadsl_compiler.semantics.laws import mixture_law, spelling_of, spelt_law
from reliadsl_compiler.syntax import terms, tree
from reliadsl_compiler.units import Quantity

_MUCH_CUT_OFF = 0.01


def parameters_for(way: Spelling, dimension: float) -> list[Parameter]:
    """Those of a law of a number of this dimension, which takes the place of time."""
    is_range = LAWS[way.family].is_range
    return [
        replace(p, dimension=p.dimension * dimension + 0.0, domain=ANY if is_range else p.domain)
        for p in way.parameters
    ]


def beta_law(call: tree.Call, dimension: float, values: Expressions) -> Law | None:
    if dimension != units.PLAIN:
        message = f"`beta` is the law of a plain number, but this is {units.describe(dimension)}"
        values.report.error(call.function.span, message, "use a law such as `gamma` or `lognormal`")
        return None
    if [argument.name for argument in call.arguments] == [
        None,
        None,
    ]:  # so `beta(2,98)` holds no decimal comma
        pairs = zip(call.arguments, BETA_FAMILY.parameters, strict=True)
        call = replace(
            call, arguments=[replace(each, name=tree.Name(p.name, each.span)) for each, p in pairs]
        )
    given = values.arguments(call, BETA_FAMILY.parameters, values.number, plain=True)
    return Beta(arguments=tuple(given.values())) if given else None


def uncertain_param(line: tree.UncertainParam, values: Expressions, in_file: bool) -> Quantity | None:
    """Records its law in the scope, and gives its typical value: the median, or the mean of a `beta`."""
    name, report = line.name.text, values.report
    assert line.value
    if not in_file:
        message = f"`{name}` is in a system, where it is unclear whether the copies share one draw"
        help = "declare it in the file, where one draw serves all; or pass each copy a param of its own"
        report.error(line.name.span, message, help)
        return None
    if not values.is_certain(line.value, "the law of an uncertain param"):
        return None
    if not (found := _law(line.value, values)):
        return None
    law, dimension = found
    uncertain = values.scope.uncertain[name] = Uncertain(law, dimension, line.name.span)
    first, last = law.arguments[0], law.arguments[-1]
    if law.name == BETA or uncertain.is_signed:
        return Quantity(first if uncertain.is_signed else first / (first + last), dimension)
    if law.name == "normal" and (below := erfc(first / last / sqrt(2)) / 2) > _MUCH_CUT_OFF:
        message = f"`{name}` is kept above zero, which cuts off {below:.0%} of this law and raises its mean"
        report.warning(line.value.span, message, "use a law of positive numbers, such as `lognormal`")
    return Quantity(apply(law.family.inverse, log(2), *law.arguments), dimension)


def deviate(line: tree.Deviate, dimension: float) -> Uncertain:
    kind = {BETA: Beta, "histogram": Histogram}.get(line.law, Law)
    return Uncertain(kind(name=line.law, arguments=line.arguments), dimension, line.span, at_mean=True)


def _law(expression: tree.Expression, values: Expressions) -> tuple[Law, float] | None:
    """The law, and the dimension of what is drawn from it."""
    report, law = values.report, None
    word = expression.function.text if isinstance(expression, tree.Call) else ""
    dimension: float | None = units.TIME
    help: str | None
    if isinstance(expression, tree.Fitted):
        help = "write `=` for `~`; `using bayes` carries the uncertainty of a fit into the results"
        report.error(expression.span, "the law of an uncertain param cannot be estimated", help)
    elif isinstance(expression, tree.Call) and word == BETA:
        law, dimension = beta_law(expression, units.PLAIN, values), units.PLAIN
    elif isinstance(expression, tree.Call) and word == MIXTURE:
        return _mixture(expression, values)
    elif isinstance(expression, tree.Call) and word in CONTINUOUS_LAWS:
        way = spelling_of(expression, report)
        if way and (dimension := _dimension(expression, way, values)) is not None:
            given = values.arguments(expression, parameters_for(way, dimension), values.number)
            law = None if given is None else spelt_law(expression, way, [*given.values()], report)
    else:
        words = [*CONTINUOUS_LAWS, BETA, MIXTURE]
        help = report.suggest(word, words, terms.LAWS) if word else None
        help = help or f"write out {listed(words)}; or write `=` for a value that is known"
        report.error(expression.span, f"{quote(expression.span)} is not a continuous law", help)
    if law and law.name == "exponential" and law.rate == 0:
        report.error(expression.span, "with a `rate` of 0 this law has no finite value")
        return None
    return (law, dimension) if law and dimension is not None else None


def _dimension(call: tree.Call, way: Spelling, values: Expressions) -> float | None:
    """That of the first argument that has a unit. Where one is missing, the later checks say so."""
    given = {argument.name.text: argument.value for argument in call.arguments if argument.name}
    for parameter in (p for p in way.parameters if p.dimension and p.name in given):
        if (value := values.value(given[parameter.name])) is None:
            return None
        if isinstance(value, Quantity) and value.dimension:
            return value.dimension / parameter.dimension
    return units.PLAIN


def _mixture(call: tree.Call, values: Expressions) -> tuple[Law, float] | None:
    dimensions = []

    def part(expression: tree.Expression) -> Law | None:
        if not (found := _law(expression, values)):
            return None
        law, dimension = found
        dimensions.append(dimension)
        if law.name == BETA or law.support[0] < 0 or Uncertain(law, dimension, call.span).is_signed:
            message = "a `mixture` cannot hold `beta`, or a law that reaches below zero"
        elif dimension != dimensions[0]:
            message = f"this is {units.describe(dimension)}, but the other is {units.describe(dimensions[0])}"
        else:
            return law
        values.report.error(expression.span, message)
        return None

    law = mixture_law(call, values.number, part, values.report)
    return (law, dimensions[0]) if law else None
