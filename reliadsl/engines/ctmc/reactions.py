"""What units do once the gates have settled: guards start and drop clocks, and `upon` makes work due."""

import numpy as np

from reliadsl.engines.ctmc.batch import Batch, Records
from reliadsl.engines.ctmc.queues import Queues
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.ctmc.tables import NO_STEP, Flags
from reliadsl.engines.ctmc.units import takes_time
from reliadsl_compiler.ir.model import Policy


class Reactions:
    def __init__(self, system: System, queues: Queues) -> None:
        self._tables, self._queues = system.tables, queues
        guards = [
            (number, place, system.number[transition.guard])
            for number, unit in enumerate(system.units)
            for place, transition in enumerate(unit.component.transitions)
            if transition.guard
        ]
        self._guards = np.array(guards, dtype=np.intp).reshape(-1, 3)
        policies = {
            number: work
            for number, unit in enumerate(system.units)
            for work in unit.work
            if isinstance(work, Policy)
        }
        self._maintained = np.array(list(policies), dtype=np.intp)
        self._upon = system.numbers([policy.upon or "" for policy in policies.values()])
        self.prompt = np.zeros(len(system.units), dtype=bool)  # by unit: its planned work takes no time
        self.prompt[self._maintained] = [not takes_time(policy) for policy in policies.values()]

    def follow(self, batch: Batch, rose: Flags, records: Records) -> None:
        if len(self._maintained):
            batch.work_due[self._maintained] |= rose[self._upon]
        if not len(self._guards):
            return
        tables, (units, places, nodes) = self._tables, self._guards.T
        changes = tables.guarded[batch.code[units], 2 * places[:, None] + batch.value[nodes]]
        for unit, place, node in self._guards[changes.any(axis=1)].tolist():
            steps = tables.guarded[batch.code[unit], 2 * place + batch.value[node]]
            changed, movers = steps != NO_STEP, np.full(len(batch), unit)
            columns = np.flatnonzero(changed)
            outcomes, targets = tables.outcomes.starts[steps[columns]], batch.code[unit].astype(np.intp)
            targets[columns] = tables.target[outcomes]
            self._queues.withdraw(batch, movers, changed, targets)
            batch.code[unit] = targets
            records.charge(batch, columns, movers[columns], outcomes)
            self._queues.ask(batch, movers, changed, records)
