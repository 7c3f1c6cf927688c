"""How `--set` acts on the params of an imported file."""

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import PLAIN, Quantity, symbol_of


def constant_of(override: tree.Param) -> Quantity | None:
    """None unless it is a quantity that depends on no other param."""
    value = Values(Scope([], Report())).value(override.value) if override.value else None
    return value if isinstance(value, Quantity) else None


def adopt_units(overrides: list[tree.Param], dimensions: dict[str, float]) -> None:
    """A bare number given for an imported param is in hours, like the numbers in its file."""
    for override in overrides:
        value, dimension = constant_of(override), dimensions.get(override.name.text, PLAIN)
        if override.value and value and value.dimension == PLAIN:
            override.value = nodes.number(value.value, override.value.span, symbol_of(dimension))
