"""The life that is left to a mode which starts with an `age`."""

import math
from dataclasses import replace
from functools import cached_property

from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.ir.model import Law, Mode
from reliadsl_compiler.laws.catalogue import Family, Kind


class ResidualLife(Law):
    """A continuous law, given that it outlasts `age`, and counted from there. No model holds one."""

    law: Law
    age: float

    @cached_property
    def family(self) -> Family:
        law, age, spent = self.law, self.age, self.law.hazard(self.age)
        start, end = law.support
        return replace(
            law.family,
            parameters=(),
            hazard=lambda time: max(law.hazard(age + time) - spent, 0.0),
            inverse=lambda hazard: law.inverse(spent + hazard) - age,
            log_density=lambda time: law.family.log_density(age + time, *law.operands) + spent,
            support=lambda: (max(start - age, 0.0), end - age),
            tail_index=lambda: law.tail_index,
            hazard_limit=lambda: law.hazard_limit,
            hazard_shape=None,
            erlang=lambda: None,
            is_qweibull=False,
        )


def first_life(mode: Mode) -> Law:
    """The law of the time for which the mode runs before it first fails."""
    life, age = mode.life, mode.age
    if not age or life.family.memoryless:
        return life
    if life.is_fixed and life.time > age:
        return Law(name=life.name, arguments=(life.time - age,))
    # Past a cumulative hazard of 700 the law's own formulas may underflow.
    smooth = life.family.kind is Kind.CONTINUOUS and "mode" not in life.named
    if not smooth or mode.standby or not life.hazard(age) < 700 or math.isinf(age):
        raise NotExact(f"no exact engine gives the rest of a `{life.name}` life after an `age`", mode.span)
    return ResidualLife(name="residual", arguments=(), law=life, age=age)
