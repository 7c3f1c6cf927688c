"""Formulas as they are after `<set-house-event>`: each gate above a house event that was set gets a copy."""

from collections.abc import Iterable, Mapping
from functools import cache

from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.names import Names
from reliadsl_compiler.formats.openpsa.elements import Mistake
from reliadsl_compiler.ir.model import grouped
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.syntax import tree

MAX_COPIED_GATES = 200_000

Settings = frozenset[str]  # the house events that differ from their definitions


class HouseEvents:
    def __init__(self, gates: Iterable[tree.Gate], values: Mapping[str, bool], names: Names) -> None:
        """`values` has each house event's value as it is defined."""
        self._gates = {gate.name.text: gate for gate in gates}
        self.values = values
        self._names = names
        self._above = cache(lambda house: reachable([house], lambda name: self._readers().get(name, ())))
        self._readers = cache(
            lambda: grouped(
                (source, name) for name, g in self._gates.items() for source in tree.names_in(g.value)
            )
        )
        self._copies: dict[tuple[str, Settings], tree.Gate] = {}
        self._unfinished: list[tuple[tree.Gate, Settings]] = []

    @property
    def copies(self) -> list[tree.Gate]:
        return list(self._copies.values())

    def under(
        self, formula: tree.Expression, settings: Settings, parts: Iterable[tree.Gate]
    ) -> tree.Expression:
        """`parts` are the gates that were made for the formula itself."""
        for part in parts:
            self._gates[part.name.text] = part
            self._readers.cache_clear()
            self._above.cache_clear()
        found = self._changed(formula, settings) if settings else formula
        while self._unfinished:  # a chain of gates may be too long for recursion
            copy, own = self._unfinished.pop()
            copy.value = self._changed(copy.value, own)
        return found

    def _changed(self, formula: tree.Expression, settings: Settings) -> tree.Expression:
        if isinstance(formula, tree.Call):
            inputs = (self._changed(argument.value, settings) for argument in formula.arguments)
            return nodes.call(formula.function.text, formula.span, *inputs)
        name = (formula.word if isinstance(formula, tree.Path) else None) or ""
        if name in settings:
            return nodes.constant(not self.values[name], formula.span)
        if not (own := frozenset(house for house in settings if name in self._above(house))):
            return formula
        if (name, own) not in self._copies:
            if len(self._copies) == MAX_COPIED_GATES:
                message = (
                    f"the settings of house events need copies of over {MAX_COPIED_GATES:,} gates, the limit"
                )
                raise Mistake(formula.span, message)
            gate = self._gates[name]
            copy = self._names.helper(gate.name, "set")
            states = ", ".join(f"{house} {str(not self.values[house]).lower()}" for house in sorted(own))
            copy.label = f"{gate.name.label or name}, with {states}"
            self._copies[name, own] = nodes.gate(copy, gate.value)
            self._unfinished.append((self._copies[name, own], own))
        return nodes.path(self._copies[name, own].name.text, formula.span)
