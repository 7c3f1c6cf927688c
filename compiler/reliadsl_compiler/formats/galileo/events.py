"""A Galileo basic event: its attributes, and the laws they stand for."""

from collections.abc import Mapping
from dataclasses import dataclass

from reliadsl_compiler.diagnostics import Report, listed, quote
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.galileo.syntax import Word, lost_semicolon, read_value
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

_LAWS = (("lambda",), ("lambda", "phases"), ("prob",), ("rate", "shape"), ("mean", "stddev"))
_OF_LAWS = frozenset(key for keys in _LAWS for key in keys)
_IGNORED = {
    "cov": "every failure counts as covered",
    "res": "no failure is transient",
    "interval": "it acts only with an inspection",
    "prio": "it acts only with a repair unit",
}
_UNSUPPORTED = {"aph": "a phase-type law from another file", "maintain": "a maintenance rate"}
_KNOWN = (*sorted(_OF_LAWS), "dorm", "repair", "repl", *_IGNORED)


@dataclass
class BasicEvent:
    life: tree.Call
    repair: tree.Call | None
    dormancy: tree.Expression | None  # None for 1
    copies: tree.Number | None  # None for 1

    def statement(self, name: tree.Name, waits: bool) -> tree.Event:
        """Files give `dorm=` to every event, so it is kept only where it can act."""
        settings: dict[str, tree.Expression] = {"life": self.life}
        if self.repair:
            settings["repair"] = self.repair
        if self.dormancy and waits and self.ages:
            settings["dormancy"] = self.dormancy
        return nodes.event(name, self.copies, **settings)

    @property
    def ages(self) -> bool:
        return self.life.function.text != "probability"


def read_event(
    words: list[Word], params: Mapping[str, str], report: Report, notices: Notices
) -> BasicEvent | None:
    errors, name = report.errors, words[0].text
    values = _attributes(words, params, report)
    if report.errors > errors:
        return None
    for word in words[1:]:
        if word.keyword in _IGNORED:
            notices.add(word.span, f"`{word.keyword}=` is ignored on {{}}", _IGNORED[word.keyword], name)
    for key in ("phases", "repl"):
        count = values.get(key)
        if count and not (isinstance(count, tree.Number) and count.value >= 1 and count.value.is_integer()):
            report.error(count.span, f"`{key}=` must be a whole number from 1, not {quote(count.span)}")
    for key in ("lambda", "dorm", "repair"):
        if isinstance(value := values.get(key), tree.Number) and value.value < 0:
            report.error(value.span, f"`{key}=` must be 0 or more, not {quote(value.span)}")
    life = _life(words, values, report, notices)
    if life is None or report.errors > errors:
        return None
    repair, copies = _unless(values.get("repair"), 0), _unless(values.get("repl"), 1)
    if copies:
        help = "each gate that lists such an event takes all its copies as inputs"
        notices.add(copies.span, "`repl=` makes an array of independent copies of {}", help, name)
    return BasicEvent(
        life,
        nodes.call("exponential", repair.span, rate=repair) if repair else None,
        _unless(values.get("dorm"), 1),
        copies if isinstance(copies, tree.Number) else None,
    )


def _unless(value: tree.Expression | None, neutral: float) -> tree.Expression | None:
    return None if value is None or nodes.is_literal(value, neutral) else value


def _attributes(words: list[Word], params: Mapping[str, str], report: Report) -> dict[str, tree.Expression]:
    values: dict[str, tree.Expression] = {}
    for place, word in enumerate(words[1:], 1):
        key = word.keyword
        if word.value is None:
            help = lost_semicolon(words, place) or "write `name=value`, with no space or unit in the value"
            report.error(word.span, f"{quote(word.span)} is not an attribute", help)
            break
        if key in _UNSUPPORTED:
            report.error(word.span, f"`{key}=`, {_UNSUPPORTED[key]}, is not supported")
        elif key not in _KNOWN:
            help = report.suggest(key, _KNOWN) or f"the attributes are {listed(_KNOWN, 'and')}"
            report.error(word.span, f"`{word.text}=` is not an attribute of a basic event", help)
        elif key in values:
            report.error(word.span, f"`{key}=` is given twice", "remove one")
        elif value := read_value(word, params, report):
            values[key] = value
    return values


def _life(
    words: list[Word], values: dict[str, tree.Expression], report: Report, notices: Notices
) -> tree.Call | None:
    span, name = words[1].span.to(words[-1].span), words[0].text
    match sorted(_OF_LAWS.intersection(values)):
        case ["prob"]:
            return nodes.call("probability", span, values["prob"])
        case ["lambda"] | ["lambda", "phases"]:
            return _erlang(values["lambda"], values.get("phases"), span, report)
        case ["rate", "shape"]:
            help = "survival is exp(-(t / rate) ^ shape); if yours is a rate per hour, give its inverse"
            message = "`rate=` is read as the Weibull scale in hours, as Storm reads it, on {}"
            notices.add(values["rate"].span, message, help, name)
            return nodes.call("weibull", span, scale=values["rate"], shape=values["shape"])
        case ["mean", "stddev"]:
            mean = values["mean"]
            message = "`mean=` and `stddev=` are read as those of log(hours), as Storm reads them, on {}"
            notices.add(mean.span, message, "the median life is exp(mean) hours", name)
            if isinstance(mean, tree.Number) and abs(mean.value) > 700:
                message = f"`mean=` is the mean of log(hours), and exp({mean.span.text}) is out of range"
                report.error(mean.span, message, "give the logarithm of the median life")
            median = nodes.call("exp", mean.span, mean)
            return nodes.call("lognormal", span, median=median, sigma=values["stddev"])
        case given:
            forms = listed(" ".join(f"{key}=" for key in keys) for keys in _LAWS)
            fault = (
                f"no law has just {listed((f'{key}=' for key in given), 'and')}" if given else "it has none"
            )
            report.error(span, f"`{name}` needs one failure law, but {fault}", f"give {forms}")
            return None


def _erlang(rate: tree.Expression, phases: tree.Expression | None, span: Span, report: Report) -> tree.Call:
    if phases is None or nodes.is_literal(phases, 1) or nodes.is_literal(rate, 0):
        return nodes.call("exponential", span, rate=rate)
    domain = LAWS["gamma"].parameters[1].domain
    if isinstance(phases, tree.Number) and phases.value >= 1 and not domain.holds(phases.value):
        report.error(phases.span, f"`phases=` is over its limit: it must be {domain.text}")
    scale = tree.Operation("/", [nodes.number(1, rate.span), rate], rate.span)
    return nodes.call("gamma", span, scale=scale, shape=phases)
