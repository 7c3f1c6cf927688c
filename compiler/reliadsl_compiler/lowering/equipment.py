"""Lowering units to rows of units, states, clocks and branches."""

from itertools import accumulate
from math import inf

from reliadsl_compiler.ir.breakdown import START
from reliadsl_compiler.ir.model import Inspection, Law, Mode, Policy, Transition, Unit
from reliadsl_compiler.ir.structure import states_that_change
from reliadsl_compiler.lowering.accounts import Accounts
from reliadsl_compiler.lowering.forms import Form, form_of
from reliadsl_compiler.lowering.tables import Row, Tables

_SAFELY = 1 + 1e-6


class Equipment:
    def __init__(
        self, tables: Tables, node_numbers: dict[str, int], horizon: float, accounts: Accounts
    ) -> None:
        self._horizon = horizon
        self._tables = tables
        self._nodes = node_numbers
        self._changing: dict[int, set[str]] = {}
        self.forms: list[Form] = []  # of each clock
        self.crews: dict[str, int] = {}
        self.accounts = accounts
        self.causes = {START: 0}
        self.numbers: dict[str, int] = {}
        self.states: dict[tuple[str, str], int] = {}  # by unit and state
        self.clocks: dict[tuple[str, str], int] = {}  # by unit and mode

    def add(self, unit: Unit, **fields: int) -> None:
        tables, component = self._tables, unit.component
        first = tables.size("states")
        states = {name: first + offset for offset, name in enumerate(unit.state_names)}
        self.states |= {(unit.name, name): index for name, index in states.items()}
        self.numbers[unit.name] = tables.size("units")
        modes = [
            _mode_row(tables, mode, self._horizon)
            | self.billing(unit, mode)
            | {"state_index": states[mode.name]}
            for mode in component.modes
        ]
        fields |= tables.span("modes", "clocks", modes)
        self.clocks |= {(unit.name, mode.name): fields["modes"] + k for k, mode in enumerate(component.modes)}
        self.forms += map(form_of, component.modes)
        exits = self._add_transitions(unit, states)
        if id(component) not in self._changing:
            self._changing[id(component)] = states_that_change(component)
        up = {state.name for state in component.states if not state.down}
        changing = self._changing[id(component)]
        rows = [
            {
                "down": name not in up,
                "node": self._nodes.get(f"{unit.name}.{name}", -1),
                "cause": self.causes.setdefault(unit.path(name), len(self.causes)),
                "may_change": name in changing
                or bool(unit.work)
                or (bool(fields["influenced"]) and name in up),
                **exits.get(name, {}),
            }
            for name in states
        ]
        speeds = [0.0 if mode.standby else mode.dormancy for mode in component.modes]
        tables.add(
            "units",
            waiting_speed=max(speeds, default=1.0),
            node=self._nodes[unit.name],
            **dict.fromkeys(["state_index", "declared_state", "underlying"], first),
            failed=-1,
            job=-1,
            on_any_repair=any(row["on_any_repair"] for row in modes),
            **tables.span("states", "states", rows),
            **fields,
        )

    def billing(self, unit: Unit, work: Mode | Transition | Policy | Inspection) -> Row:
        """The fields of a clock that name its crew, its cost and its account."""
        crew = self.crews[work.crew.name] if work.crew else -1
        return {
            "unit": self.numbers[unit.name],
            "job": -1,
            "stretched": -1,
            "crew": crew,
            "cost": work.cost,
            "account": self.accounts.of(unit, work),
        }

    def _add_transitions(self, unit: Unit, states: dict[str, int]) -> dict[str, Row]:
        """The range of clocks out of each state. Transitions are sorted by their source."""
        exits: dict[str, Row] = {}
        down = set(unit.component.down_names)
        for transition in unit.component.transitions:
            targets, probabilities = zip(*transition.branches, strict=True)
            branches = [
                {"state_index": states[target], "up_to": up_to, "probability": probability}
                for target, up_to, probability in zip(
                    targets, accumulate(probabilities), probabilities, strict=True
                )
            ]
            span = self._tables.span("branches", "branches", branches)
            clock = self._tables.add(
                "clocks",
                life=self._tables.law(transition.law),
                beyond=_beyond(transition.law, self._horizon),
                speed=1.0,
                dormancy=1.0,
                is_review=transition.is_review,
                # Work is paid for as it starts. Anything else, such as damage, as it happens.
                charged_at_start=bool(transition.is_review or transition.crew or transition.source in down),
                **span,
                **self.billing(unit, transition),
            )
            self.forms.append(form_of(transition))
            exits.setdefault(transition.source, {"transitions": clock})["transitions_end"] = clock + 1
        return exits


def _beyond(law: Law, age: float) -> float:
    """A draw above this is a life that ends well after that age."""
    return law.hazard(age * _SAFELY) * _SAFELY if age < inf else inf


def _mode_row(tables: Tables, mode: Mode, horizon: float) -> Row:
    return {
        "beyond": inf if mode.standby else _beyond(mode.life, horizon * max(mode.dormancy, 1.0)),
        "life": tables.law(mode.life),
        "repair": tables.law(mode.repair),
        "standby": tables.law(mode.standby),
        "has_standby": mode.standby is not None,
        "dormancy": mode.dormancy,
        "restore": mode.restore.argument,
        "on_any_repair": mode.restore.on_any_repair,
        "hidden": mode.hidden,
        "repairable": mode.repair is not None and not mode.repair.never_ends,
        "random_rule": form_of(mode).random_rule,
    }
