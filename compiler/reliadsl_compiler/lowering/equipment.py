"""Units to rows of units, places, clocks and branches."""

from itertools import accumulate

from reliadsl_compiler.causes import START
from reliadsl_compiler.laws.catalogue import MAX_ARGUMENTS, RANDOM_RULES
from reliadsl_compiler.lowering.forms import Form, form_of
from reliadsl_compiler.lowering.tables import Row, Tables
from reliadsl_compiler.model import Component, Law, Mode, Unit
from reliadsl_compiler.structure import states_that_change


class Equipment:
    def __init__(self, tables: Tables, node_numbers: dict[str, int]) -> None:
        self._tables = tables
        self._nodes = node_numbers
        self._changing: dict[int, set[str]] = {}
        self.forms: list[Form] = []  # of each clock
        self.causes = {START: 0}
        self.numbers: dict[str, int] = {}
        self.places: dict[tuple[str, str], int] = {}  # by unit and state
        self.clocks: dict[tuple[str, str], int] = {}  # by unit and mode

    def add(self, unit: Unit, **fields: int) -> None:
        tables, component = self._tables, unit.component
        first = tables.size("places")
        places = {name: first + offset for offset, name in enumerate(component.state_names)}
        self.places |= {(unit.name, name): place for name, place in places.items()}
        modes = [_mode_row(mode, places[mode.name]) for mode in component.modes]
        fields |= tables.span("modes", "clocks", modes)
        self.clocks |= {(unit.name, mode.name): fields["modes"] + k for k, mode in enumerate(component.modes)}
        self.forms += map(form_of, component.modes)
        exits = self._add_transitions(component, places)
        if id(component) not in self._changing:
            self._changing[id(component)] = states_that_change(component)
        down, changing = set(component.down_names), self._changing[id(component)]
        rows = [
            {
                "down": name in down,
                "node": self._nodes.get(f"{unit.name}.{name}", -1),
                "cause": self.causes.setdefault(unit.path(name), len(self.causes)),
                "may_change": name in changing or (bool(fields["influenced"]) and name not in down),
                **exits.get(name, {}),
            }
            for name in places
        ]
        self.numbers[unit.name] = tables.add(
            "units",
            node=self._nodes[unit.name],
            on_any_repair=any(row["on_any_repair"] for row in modes),
            **tables.span("places", "places", rows),
            **fields,
        )

    def _add_transitions(self, component: Component, places: dict[str, int]) -> dict[str, Row]:
        """The range of clocks out of each state. Transitions are sorted by their source."""
        exits: dict[str, Row] = {}
        for transition in component.transitions:
            targets, chances = zip(*transition.branches, strict=True)
            branches = [
                {"place": places[target], "up_to": up_to}
                for target, up_to in zip(targets, accumulate(chances), strict=True)
            ]
            span = self._tables.span("branches", "branches", branches)
            clock = self._tables.add("clocks", life=_padded(transition.law), dormancy=1.0, **span)
            self.forms.append(form_of(transition))
            exits.setdefault(transition.source, {"transitions": clock})["transitions_end"] = clock + 1
        return exits


def _padded(law: Law | None) -> list[float]:
    arguments = law.arguments if law else ()
    return [*arguments, *[0.0] * (MAX_ARGUMENTS - len(arguments))]


def _mode_row(mode: Mode, place: int) -> Row:
    return {
        "place": place,
        "life": _padded(mode.life),
        "repair": _padded(mode.repair),
        "standby": _padded(mode.standby),
        "has_standby": mode.standby is not None,
        "dormancy": mode.dormancy,
        "restore": mode.restore.argument,
        "on_any_repair": mode.restore.on_any_repair and not mode.life.family.memoryless,
        "tosses": form_of(mode).rule in RANDOM_RULES,
    }
