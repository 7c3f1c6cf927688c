"""Lowering units to rows of units, states, clocks and branches."""

from itertools import accumulate
from math import inf

from reliadsl_compiler.ir.breakdown import START, AnyWork
from reliadsl_compiler.ir.model import Law, Mode, Policy, Transition, Unit
from reliadsl_compiler.ir.structure import states_that_change
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.accounts import Accounts
from reliadsl_compiler.lowering.forms import Form, form_of
from reliadsl_compiler.lowering.reactions import Reactions
from reliadsl_compiler.lowering.tables import Row, Tables

_SAFELY = 1 + 1e-6


class Equipment:
    def __init__(
        self,
        tables: Tables,
        node_numbers: dict[str, int],
        horizon: float,
        accounts: Accounts,
        reactions: Reactions,
    ) -> None:
        self._horizon = horizon
        self._tables = tables
        self._nodes = node_numbers
        self._changing: dict[int, set[str]] = {}
        self.forms: list[Form] = []  # of each clock
        self.crews: dict[str, int] = {}
        self.accounts = accounts
        self.reactions = reactions
        self.stocks: dict[str, int] = {}
        self.priorities: dict[float, int] = {}  # to their ranks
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
            | {
                "state_index": states[mode.name],
                "pace": self.pace(unit, self.reactions.flows.shared[mode.speed]),
            }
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
                "cause": self.cause(unit.path(name)),
                "may_change": name in changing
                or bool(unit.work)
                or (bool(fields["influenced"]) and name in up),
                **exits.get(name, {}),
            }
            for name in states
        ]
        tables.add(
            "units",
            node=self._nodes[unit.name],
            **dict.fromkeys(["state_index", "declared_state", "underlying"], first),
            failed=-1,
            job=-1,
            on_any_repair=any(row["on_any_repair"] for row in modes),
            ignores_waiting=all(mode.dormancy == 1 and not mode.standby for mode in component.modes),
            previews=_previews([form_of(mode) for mode in component.modes]),
            states=tables.span("states", "states", rows)["states"],
            **fields,
        )

    def pace(self, unit: Unit, speed: str | None, job: int = -1) -> int:
        return self.reactions.pace(self.numbers[unit.name], speed, job) if speed else -1

    def billing(self, unit: Unit, work: AnyWork) -> Row:
        """The fields of a clock that name its unit, its crew, its stock, its cost and its accounts."""
        row = {"unit": self.numbers[unit.name], "cost": work.cost, "account": self.accounts.of(unit, work)}
        if work.crew:
            row |= {"crew": self.crews[work.crew.name], "priority": self.priorities[work.priority]}
            if work.crew.condition and not isinstance(work, Transition):
                row["work_pace"] = self.pace(unit, self.reactions.flows.on_shift(work.crew))
        if isinstance(work, Mode | Policy) and work.stock:
            row |= {"stock": self.stocks[work.stock], "parts": self.accounts.of(unit, work, "parts")}
        return row

    def add_wait(self, law: Law, unit: int = -1) -> int:
        """A clock that holds only the law of a `delay` or a `lead`."""
        self.forms.append(form_of(law))
        return self._tables.add("clocks", repair=self._tables.law(law), unit=unit)

    def cause(self, key: str) -> int:
        return self.causes.setdefault(key, len(self.causes))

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
                beyond=inf if transition.speed else _beyond(transition.law, self._horizon),
                pace=self.pace(unit, self.reactions.flows.speed_of(transition)),
                guard=self.reactions.add(transition.guard, records.GUARD, self._tables.size("clocks")),
                waits=records.DROPPED if transition.guard else records.NOT_WAITING,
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


def _previews(forms: list[Form]) -> bool:
    """Whether a repair may leave an age, and the age that each leaves is known as soon as its mode fails."""
    is_known = not any(form.random_rule or form.standby for form in forms)
    return is_known and any(form.rule != "perfect" for form in forms)


def _beyond(law: Law, age: float) -> float:
    """A draw above this is a life that ends well after that age."""
    return law.hazard(age * _SAFELY) * _SAFELY if age < inf else inf


def _mode_row(tables: Tables, mode: Mode, horizon: float) -> Row:
    is_bounded = not (mode.standby or mode.speed or mode.age)
    return {
        "beyond": _beyond(mode.life, horizon * max(mode.dormancy, 1.0)) if is_bounded else inf,
        "age": mode.age,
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
