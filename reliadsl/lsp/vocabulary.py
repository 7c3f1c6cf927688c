"""The built-in words, with signatures from the compiler's own tables."""

from dataclasses import dataclass
from string import ascii_lowercase

from reliadsl.lsp import glossary
from reliadsl_compiler import units
from reliadsl_compiler.ir import gates, queries
from reliadsl_compiler.laws import catalogue
from reliadsl_compiler.laws.catalogue import Parameter
from reliadsl_compiler.semantics import arithmetic, data, fits
from reliadsl_compiler.syntax import mistakes, words

METHODS = fits.FIT_METHODS
DATA_CHOICES = data.DATA_CHOICES


@dataclass(frozen=True)
class Builtin:
    signature: str
    meaning: str
    parameters: tuple[Parameter, ...] = ()  # those that may be named


def _signature(name: str, parameters: tuple[Parameter, ...]) -> str:
    shown = [
        each.name if each.default is None else f"{each.name} = {units.show(each.default, each.dimension)}"
        for each in parameters
    ]
    return f"{name}({', '.join(shown)})" if shown else name


def _law(name: str, family: catalogue.Family) -> Builtin:
    ways = [family.parameters, *[(catalogue.EXPONENTIAL_MEAN,)] * family.memoryless]
    return Builtin("\n".join(_signature(name, way) for way in ways), family.meaning, sum(ways, ()))


def _rule(name: str, rule: catalogue.Rule) -> Builtin:
    parameters = (rule.parameter,) if rule.parameter else ()
    return Builtin(_signature(name, parameters), rule.meaning, parameters)


def _gate(name: str, traits: gates.GateTraits) -> Builtin:
    inputs = ", ".join(ascii_lowercase[: traits.input_count]) if traits.input_count else "a, b, ..."
    return _call(name, "k, " * traits.has_threshold + inputs, {name: traits.meaning})


def _call(name: str, usual: str, meanings: dict[str, str]) -> Builtin:
    return Builtin(f"{name}({glossary.ARGUMENTS.get(name, usual)})", meanings.get(name, ""))


LAWS = {name: _law(name, family) for name, family in catalogue.LAWS.items()}
RULES = {name: _rule(name, rule) for name, rule in catalogue.RULES.items()}
GATES = {kind.value: _gate(kind.value, traits) for kind, traits in gates.GATES.items()}
MEASURES = {str(kind): Builtin(f"{kind}({t.arguments})", t.meaning) for kind, t in queries.TRAITS.items()}
MEASURES["credible"] = _call("credible", "", glossary.FUNCTIONS)
FUNCTIONS = {name: _call(name, "x", glossary.FUNCTIONS) for name in arithmetic.FUNCTIONS}
COMMON_CAUSES = {"beta_factor": _call("beta_factor", "", glossary.FUNCTIONS)}
BUILTINS = LAWS | RULES | GATES | MEASURES | FUNCTIONS | COMMON_CAUSES


def describe_parameter(parameter: Parameter) -> str:
    domain = "" if parameter.domain is catalogue.ANY else f", {parameter.domain.text}"
    default = parameter.default
    optional = "" if default is None else f"; default {units.show(default, parameter.dimension)}"
    return units.describe(parameter.dimension) + domain + optional


def describe_builtin(builtin: Builtin) -> str:
    parameters = "\n".join(f"- `{each.name}`: {describe_parameter(each)}" for each in builtin.parameters)
    return paragraphs(code(builtin.signature), builtin.meaning, parameters)


def describe_keyword(word: str, block: str) -> str:
    in_data = block == words.DATA
    meaning = (glossary.DATA_KEYWORDS if in_data else glossary.KEYWORDS).get(word, "")
    form = None if in_data and word in glossary.KEYWORDS else mistakes.LINE_FORMS.get(word)
    return meaning and paragraphs(meaning, f"Example: `{form}`" if form else "")


def describe_unit(symbol: str) -> str:
    one = units.quantity(1, symbol)
    return f"1 {symbol} = {units.show(one.value, one.dimension)}"


def code(text: str) -> str:
    return f"```rel\n{text}\n```"


def paragraphs(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))
