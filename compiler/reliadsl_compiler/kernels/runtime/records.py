"""The tables that a model is lowered to. Rows refer to each other by number, and -1 stands for none.

A pair of fields `x` and `x_end` is a range: of `links` where the comment says so, else of the table named.
"""

from typing import Any

import numpy as np

from reliadsl_compiler.laws.catalogue import MAX_ARGUMENTS


def _record(whole: str = "", real: str = "", bits: str = "", laws: str = "") -> np.dtype[Any]:
    fields: list[Any] = [(name, "i8") for name in whole.split()]
    fields += [(name, "f8") for name in real.split()]
    fields += [(name, "u8") for name in bits.split()]
    fields += [(name, "f8", (MAX_ARGUMENTS,)) for name in laws.split()]
    return np.dtype(fields, align=True)


# A unit is always in one place: a declared state, a failed mode, or the planned work of `job`. `behind` is
# where it would be without that work. `jobs` and `marked` are ranges of links.
UNIT = _record(
    whole="""
        node place
        state            places places_end
        modes modes_end  failed next
        on_any_repair    repair_held
        group influenced ticket
        job behind idle unfound  jobs jobs_end  marked marked_end
    """,
    real="since repair_left job_end waiting_speed",
    bits="stream key",
)
PLACE = _record(whole="down node cause transitions transitions_end may_change", real="time")

# A mode, a transition or a job's duration. `left` is its remaining life, `age` its virtual age, `run` the
# operating time since that was set. `form` is the address of its generated function. Waiting for a crew,
# it stands in a list between `before` and `after`.
CLOCK = _record(
    whole="""
        form place on_any_repair tosses has_standby held pending branches branches_end
        unit job hidden repairable
        crew queued serving before after  account paid charged_at_start is_review
    """,
    real="left speed run age dormancy restore cost",
    laws="life repair standby",
)
BRANCH = _record(whole="place", real="up_to")

# What a clock's function can be asked.
LIFE, RESTORE, REPAIR, STANDBY = range(4)

# Nodes come after their inputs. `count` is the true inputs, and `stamp` orders their becoming true.
# `plain` is the truth with planned downtime counted as up.
# `parents`, `inputs`, `members` and `triggers` are ranges of links.
NODE = _record(
    whole="""
        kind truth count least most dirty watch
        parents parents_end  inputs inputs_end  unit
        stamp using users
        members members_end  can_wait waiting wakers awake stirred
        triggers triggers_end  rules rules_end  guards
        may_be_true may_be_false
        plain plain_count excuse cause
    """
)
LEAF, COUNTING, PAND, POR, SPARE = range(5)
# Why a true node is not now failed: planned work made it true, or took over from its failure.
NO_EXCUSE, PLANNED_ONLY, TAKEN_OVER = range(3)

TRIGGER = _record(whole="due dependents dependents_end cause ticket", real="chance", bits="stream key")
DEPENDENT = _record(whole="unit clock")
RULE = _record(whole="node truth")  # the owner may become true only while this node has this truth
GROUP = _record(whole="units units_end")  # links to the units whose holds depend on each other
UNDO = _record(whole="node truth count stamp using users")

# One policy or inspection on one unit. `chance` is its success or coverage, `left` the age still to go.
# `gates` links to the spare gates that it returns to their first input.
JOB = _record(
    whole="unit clock place is_policy by_age when count deferred gates gates_end",
    real="interval start chance left",
)
CREW = _record(whole="size free first last")
ACCOUNT = _record(real="total period_cost period_start")  # of one unit and kind of work

ENTRY = _record(whole="rank", real="due")
# What is due at one instant runs in this order.
REPAIR_END, DISPATCH, FAILURE, TRIGGERING, AFTER_START, INSPECTION, PLANNED_WORK = range(7)

WATCH = _record(
    whole="node cause first_cause tallies abandoned at_work", real="first failures true_time since"
)
# A probe writes one number of each history. With `minus` it subtracts an earlier probe's.
PROBE = _record(whole="kind watch unit key minus accounts accounts_end", real="time")
# These four need a history only up to its first failure.
FAILED, FAILED_IN_SERVICE, EXPOSURE, FIRST_CAUSE = range(4)
TRUE, TRUE_TIME, FAILURES, CAUSED, COST, IN_PLACE, PLACE_TIME = range(4, 11)

LINK = _record(whole="to")
NUMBER = _record(real="value")
BITS = _record(bits="value")

TABLES = {
    "units": UNIT,
    "places": PLACE,
    "clocks": CLOCK,
    "branches": BRANCH,
    "nodes": NODE,
    "links": LINK,
    "triggers": TRIGGER,
    "dependents": DEPENDENT,
    "rules": RULE,
    "groups": GROUP,
    "journal": UNDO,
    "jobs": JOB,
    "crews": CREW,
    "accounts": ACCOUNT,
    "queue": ENTRY,
    "dirty": LINK,
    "stirred": LINK,
    "watches": WATCH,
    "tallies": NUMBER,
    "probes": PROBE,
    "tickets": BITS,
    "outputs": NUMBER,
    "stop": LINK,
}

# For each table, its address and its number of rows.
WORLD = _record(
    whole=" ".join(f"{name} n_{name}" for name in TABLES)
    + """
        stamp stamps instant cause building starting trial planning
        dirty_size stirred_size journal_size
        steps step_limit still still_limit work
        status culprit
    """,
    real="now worked_at",
)
FINISHED, STOPPED, LOOP, TOO_LONG = range(4)

# Times this close, relatively, are one instant: ten steps of 0.1 h must meet one of 1 h.
SAME_INSTANT = 1 + 1e-12
