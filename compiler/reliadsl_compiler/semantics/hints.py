"""What to say about a value that does not belong where it stands."""

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, quote
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws import catalogue
from reliadsl_compiler.laws.catalogue import LAWS, Parameter
from reliadsl_compiler.semantics.kinds import Term, Value, describe
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import Quantity


def misplaced_word(word: str) -> tuple[str, str | None] | None:
    if word in LAWS:
        arguments = ", ".join(f"{p.name} = ..." for p in LAWS[word].parameters if p.default is None)
        return f"the law `{word}` needs its arguments", f"write `{word}({arguments})`"
    if word in ("top", "true", "false"):
        return f"`{word}` is a state of the system, but a value belongs here", None
    if word in units.HOURS:
        return (
            f"`{word}` is not declared",
            f"a unit follows only a number: `1 {word}`, or `2 /{word}` for a rate",
        )
    return None


def warn_of_inverse_unit(operation: tree.Operation, report: Report) -> None:
    """`0.001 h^-1` is how a rate is often printed, but here it is 1000 an hour."""
    base, power = operation.operands[0], operation.operands[-1]
    if operation.operator != "^" or not isinstance(base, tree.Number) or base.unit not in units.HOURS:
        return
    if not (text := base.span.text).startswith("(") and power.span.text.lstrip("( ").startswith("-"):
        message = f"the power acts on the whole of `{text}`, not on its unit alone"
        help = f"for a rate, write `{base.value:g} /{base.unit}`; or else put `({text})` in brackets"
        report.warning(operation.span, message, help)


def unfit(expression: tree.Expression, value: Value, parameter: Parameter) -> tuple[str, str | None]:
    name, span, domain = parameter.name, expression.span, parameter.domain
    if isinstance(value, Term):
        return f"`{name}` must be a constant, but {quote(span)} is a result", None
    if isinstance(value, Law) or value.dimension != parameter.dimension:
        message = (
            f"`{name}` must be {units.describe(parameter.dimension)}, but {quote(span)} is {describe(value)}"
        )
        return message, _unit_mend(expression, value, parameter)
    shown = units.show(value.value, value.dimension)
    is_percent = domain is catalogue.CHANCE and 1 < value.value <= 100
    help = f"for a percentage, write `{shown}%`" if is_percent else f"give a value that is {domain.text}"
    return f"`{name}` must be {domain.text}, not {shown}", help


def _unit_mend(expression: tree.Expression, value: Value, parameter: Parameter) -> str | None:
    if not isinstance(value, Quantity):
        return None
    text = expression.span.text
    if value.dimension == units.PLAIN:
        unit = units.symbol_of(parameter.dimension)
        digits = isinstance(expression, tree.Number) and not expression.unit
        return (
            f"give it a unit, such as `{text} {unit}`"
            if digits
            else f"give it a unit, such as `({text}) * 1 {unit}`"
        )
    of_exponential = parameter in (catalogue.EXPONENTIAL_MEAN, *LAWS["exponential"].parameters)
    if of_exponential and value.dimension == -parameter.dimension:
        return f"did you mean `{'mean' if parameter.name == 'rate' else 'rate'} = {text}`?"
    return "drop the unit" if parameter.dimension == units.PLAIN else None
