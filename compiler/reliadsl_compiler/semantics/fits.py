"""Checks laws with `?`. Each is recorded as a fit, and has placeholder numbers until it is estimated."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.fits import HALVES, Estimated, Fit, Unknown
from reliadsl_compiler.ir.model import Law, Restore
from reliadsl_compiler.ir.uncertain import BETA
from reliadsl_compiler.laws.catalogue import LAWS, RESTORE_RULES, STARTS, Parameter
from reliadsl_compiler.laws.mixture import MIXTURE, SHARE
from reliadsl_compiler.semantics.data import CONTINUOUS_LAWS, FITTED_LAWS, data_source, repair_fault
from reliadsl_compiler.semantics.expressions import Expressions
from reliadsl_compiler.semantics.laws import (
    checked_name,
    mixture_arguments,
    spelling_of,
    spelt_law,
    usual_call,
)
from reliadsl_compiler.semantics.uncertain import beta_law, parameters_for
from reliadsl_compiler.syntax import terms, tree

FIT_METHODS = ("mle", "ranks", "bayes", "discrete")
_RANKED_LAWS = ("weibull", "qweibull", "exponential", "qexponential")
_ONLY_MIXED = ("never", "fixed")
# Placeholders for unknowns that cause no warning, whatever the known arguments. Any other is 1.
_STAND_INS = {"shift": 0.0, "low": 0.0, "high": 1e300, "alpha": 4.0, "shape": 1e3, "share": 0.5}


def fitted_law(expression: tree.Fitted, values: Expressions) -> Law | None:
    """The fitted law of a param, a transition or anything else but a mode's life or repair."""
    fit = _fit(expression, values, values.owner)
    if fit and not fit.data.time:
        help = "write it on the `life` or `repair` line of a mode, or use a table of times"
        values.report.error(expression.source.span, "a stop log gives only lives and repairs", help)
        return None
    found = _record(fit, values) if fit else None
    return found.law if found else None


def fitted_mode(lines: dict[str, tree.Setting], values: Expressions, owner: str) -> dict[str, Any]:
    """The values of `life`, `restore` and `repair`, where they are estimated."""
    found: dict[str, Any] = {}
    if (line := lines.get("repair")) and isinstance(line.value, tree.Fitted):
        fit = _fit(line.value, values, f"{owner}.repair")
        if fit and (fault := repair_fault(fit.data)):
            values.report.error(line.value.source.span, *fault)
            fit = None
        estimate = _record(replace(fit, role="repair"), values) if fit else None
        found["repair"] = estimate.law if estimate else None
    if (line := lines.get("life")) and isinstance(line.value, tree.Fitted):
        fit, rule = _fit(line.value, values, f"{owner}.life"), _rule(lines.get("restore"), values)
        estimate = None
        if fit and rule:
            estimate = _record(replace(fit, role="life", hidden="hidden" in lines, **rule), values)
        found["life"] = found["restore"] = None
        if estimate and rule:
            restore = Restore(
                rule=rule["rule"], argument=estimate.rule_argument, on_any_repair=rule["on_any_repair"]
            )
            found |= {"life": estimate.law, "restore": restore}
    return found


def _rule(line: tree.Setting | None, values: Expressions) -> dict[str, Any] | None:
    if line is None or line.value is None:
        return {"rule": "perfect", "on_any_repair": False}
    call = line.value
    parameter = RESTORE_RULES.get(call.function.text) if isinstance(call, tree.Call) else None
    if parameter and isinstance(call, tree.Call):
        found = _arguments(call, [parameter], values, plain=True)
        rule = {"rule": call.function.text, "rule_argument": found[parameter.name]} if found else None
    else:
        restore = values.restore(call, line.on_any_repair)
        rule = {"rule": restore.rule} if restore else None
    return rule and {**rule, "on_any_repair": line.on_any_repair}


def _fit(expression: tree.Fitted, values: Expressions, key: str) -> Fit | None:
    report, call = values.report, expression.law
    source = data_source(expression.source, values)
    method: Any = expression.method.text if expression.method else "mle"
    if expression.method and method not in FIT_METHODS:
        help = report.choices(method, FIT_METHODS, terms.FIT_METHODS)
        report.error(expression.method.span, f"`{method}` is not a method of estimation", help)
    law = _law(call, values, "")
    if not source or law is None or method not in FIT_METHODS:
        return None
    return Fit(key, *law, *source, method, expression.span)


def _law(
    call: tree.Expression, values: Expressions, prefix: str
) -> tuple[str, dict[str, float | Unknown]] | None:
    """The family and the arguments. `prefix` starts their names, and is empty outside a mixture."""
    report, words = values.report, (*FITTED_LAWS, MIXTURE, *(_ONLY_MIXED if prefix else ()))
    if not isinstance(call, tree.Call) or call.function.text not in words:
        span = call.function.span if isinstance(call, tree.Call) else call.span
        help = report.choices(span.text, words, terms.LAWS, "write out")
        report.error(span, f"{quote(span)} is not a law that can be fitted", help)
        return None
    if call.function.text == MIXTURE:
        return _mixture(call, values, prefix)
    if not (way := spelling_of(call, report)):
        return None
    family = LAWS[way.family]
    if (arguments := _arguments(call, way.parameters, values, family.plain_argument)) is None:
        return None
    edges = [name for name in (*STARTS, "high") if isinstance(arguments.get(name), Unknown)]
    if prefix and edges:
        report.error(call.span, f"a `{edges[0]}` cannot be estimated within a `mixture`", "give it a number")
    elif family.plain_argument and arguments["time"] != 0:
        help = "only `fixed(0 h)` can, for the units that are dead on arrival"
        report.error(call.span, f"{quote(call.span)} has no density, so it cannot stand in a fit", help)
    elif way.convert and arguments.get("shift", 0.0) != 0:
        help = f"fit the same law as `{usual_call(way.family).replace('...', '?')}`; `mttf` gives its mean"
        report.error(call.span, f"`{way.family}` with a `shift` cannot be fitted by its `mean`", help)
    else:
        return way.family, {prefix + name: value for name, value in arguments.items()}
    return None


def _mixture(
    call: tree.Call, values: Expressions, prefix: str
) -> tuple[str, dict[str, float | Unknown]] | None:
    if not (bound := mixture_arguments(call, values.report)):
        return None
    share = _argument(bound[SHARE.name], SHARE, values)
    first, second = (_law(bound[half.rstrip("_")], values, prefix + half) for half in HALVES)
    if (
        share is None
        or not first
        or not second
        or not (name := checked_name(call, first[0], second[0], values.report))
    ):
        return None
    if share in (0, 1):
        help = "write `?` for the share, or fit the other law alone"
        values.report.error(
            call.span, "with this share one of the laws is never drawn, so it cannot be fitted", help
        )
        return None
    return name, {prefix + SHARE.name: share, **first[1], **second[1]}


def _argument(given: tree.Expression, parameter: Parameter, values: Expressions) -> float | Unknown | None:
    if not isinstance(given, tree.Unknown):
        is_certain = values.is_certain(given, "a known argument of a fit")
        return values.number(given, parameter) if is_certain else None
    prior = _prior(given.prior, parameter, values) if given.prior else None
    return None if given.prior and not prior else Unknown(parameter, prior, given.span)


def _arguments(
    call: tree.Call, parameters: Sequence[Parameter], values: Expressions, plain: bool = False
) -> dict[str, float | Unknown] | None:
    return values.arguments(call, parameters, partial(_argument, values=values), plain)


def _prior(call: tree.Expression, of: Parameter, values: Expressions) -> Law | None:
    """A prior is a law whose time parameters take the dimension of the unknown."""
    if isinstance(call, tree.Call) and call.function.text == BETA:
        return beta_law(call, of.dimension, values) if values.is_certain(call, "a prior") else None
    if not isinstance(call, tree.Call) or call.function.text not in CONTINUOUS_LAWS:
        if of.dimension == units.TIME and isinstance(call, tree.Path):
            return values.law(call)
        help = (
            "write a law, such as `uniform(low = ..., high = ...)` or `lognormal(median = ..., sigma = ...)`"
        )
        values.report.error(call.span, f"{quote(call.span)} is not a prior", help)
        return None
    if not (way := spelling_of(call, values.report)):
        return None
    found = _arguments(call, parameters_for(way, of.dimension), values)
    numbers = [value for value in (found or {}).values() if not isinstance(value, Unknown)]
    if found and len(numbers) < len(found):
        values.report.error(call.span, "a prior cannot hold a `?`", "give it numbers")
    elif found:
        return spelt_law(call, way, numbers, values.report)
    return None


def _record(fit: Fit, values: Expressions) -> Estimated | None:
    fitting, report = values.scope.fitting, values.report
    if fault := _fault(fit):
        report.error(fit.span, *fault)
        return None
    if fitting.fits.setdefault(fit.key, fit) != fit:
        message = f"`{fit.key}` would be estimated twice, in different ways"
        report.error(
            fit.span, message, "make its known arguments the same for every unit, or use two components"
        )
        return None
    return fitting.estimates.get(fit.key) or stand_in(fit)


def stand_in(fit: Fit) -> Estimated:
    return fit.stand_in(_STAND_INS, 1.0)


def _fault(fit: Fit) -> tuple[str, str] | None:
    if not fit.unknowns:
        return "there is nothing here to estimate", "write `?` for an argument, or remove `from`"
    if fit.method != "bayes" and any(unknown.prior for unknown in fit.unknowns.values()):
        return "a prior has no effect without `using bayes`", "add `using bayes` after the data's name"
    if fit.method == "ranks" and fit.family not in _RANKED_LAWS:
        return f"`using ranks` is for {listed(_RANKED_LAWS, 'and')}", "leave it out for maximum likelihood"
    if fit.method == "discrete" and fit.family != "powerlaw":
        return "`using discrete` is for `powerlaw`", "leave it out for maximum likelihood"
    return None
