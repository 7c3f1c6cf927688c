"""The tables of the vectorised simulator. A row holds what is given, and then what each lane has reached."""

from typing import Any

import numpy as np

from reliadsl_compiler.laws.catalogue import MAX_ARGUMENTS

WIDTH = 16  # the lanes, each of which runs one history
Record = np.dtype[Any]
# By record and field, the table that it points into. Lowering gives a row's number, or -1 for none, and the
# kernels see its address, or 0.
TARGETS: dict[Record, dict[str, str]] = {}


def _record(
    whole: str = "", real: str = "", wholes: str = "", reals: str = "", laws: str = "", **pointers: str
) -> Record:
    """`wholes` and `reals` have a number for each lane. Each further argument is named for a table."""
    targets = {name: table for table, names in pointers.items() for name in names.split()}
    fields: list[Any] = [(name, LAW) for name in laws.split()]
    fields += [(name, "i8") for name in (*whole.split(), *targets)]
    fields += [(name, "f8") for name in real.split()]
    if (wholes or reals) and (gap := -np.dtype(fields).itemsize % 64):
        fields.append(("gap", "i8", (gap // 8,)))
    fields += [(name, "i8", (WIDTH,)) for name in wholes.split()]
    fields += [(name, "f8", (WIDTH,)) for name in reals.split()]
    TARGETS[np.dtype(fields)] = targets
    return np.dtype(fields)


ARGUMENTS = [f"argument_{place}" for place in range(MAX_ARGUMENTS)]
# `function` is the address of its kernel, or 0 for a time that never comes. A law without vector formulas has
# a `clock` of the event loop, through which its lanes are drawn one by one.
LAW = _record(whole="function clock", real=" ".join(ARGUMENTS))
# What a law's kernel is asked: the time `left` from an `age` until the cumulative hazard grows by `draw`.
QUESTION = _record(wholes="law wanted", reals="age draw left")

# A mode is `due` at that operating time of its unit, and its virtual `age` was set at the operating time
# `set_at`. `rule` is the bit of its restore rule. A first draw above `beyond` outlasts every statistic.
MODE = _record(
    laws="life repair",
    whole="rule random_rule on_any_repair hidden",
    real="restore first_age beyond cost",
    states="state",
    accounts="account",
    reals="due age set_at",
)
# `label` is its part of a tag.
STATE = _record(whole="label", transitions="exits exits_end")
TRANSITION = _record(
    laws="life", whole="charged_at_start", real="cost", branches="branches branches_end", accounts="account"
)
BRANCH = _record(real="up_to", states="state")
# A policy or an inspection on one unit. It is next due `at` that time, which follows from the operating time
# `due` if it goes by age, and otherwise from its `count` of dates, unless it is to be tried `again` at once.
JOB = _record(
    laws="duration",
    whole="kind is_policy by_age rule shown",
    real="start interval first_due probability restore cost",
    states="state when",
    accounts="account",
    wholes="deferred again done",
    reals="at due count",
)
# What falls on an account is discounted at its hourly `rate`, and then falls on the `next` too.
ACCOUNT = _record(real="rate", accounts="next", reals="total")
# Bit k of `rules` says whether a mode has the k-th restore rule. `life` and `repair` are the kernels of its
# modes' laws, or -1 if they differ. By `now` it has `worked` so long. The other lanes hold addresses: of the
# mode that has `failed`, the `job` under way, the `declared` state, and the transition that is its next
# `move`.
UNIT = _record(
    whole="number key rules life repair random_rule on_any_repair has_costs has_transitions only_modes",
    modes="modes modes_end",
    jobs="jobs jobs_end",
    states="initial",
    wholes="stream failed order job declared move undetected down",
    reals="now worked changed_at repair_left move_left job_end",
)

# A trajectory is a run of changes, each with a time and the new value in every lane. The first has the values
# at the start of the window, and an infinite time ends each lane. A change may repeat the value before it.
CHANGE = _record(reals="time value")
TAGGED_CHANGE = _record(wholes="tag", reals="time value")
# A tag orders the changes of one instant by its highest bits: the kind of planned work that the step is or
# follows, the kind of a step that follows it, the unit if that fails, and a count of the unit's further
# steps. Then come three flags, how far the unit's state lies beyond the one that it would be in without
# planned work, and the number of that one.
WORK_SHIFT, KIND_SHIFT, UNIT_SHIFT, ORDER_SHIFT, SHOWN_SHIFT = 61, 58, 40, 34, 24
PLANNING, WORK_ENDED, UNPLANNED_DOWN = 1 << 33, 1 << 32, 1 << 31
STATE_BITS, SHOWN_BITS = (1 << SHOWN_SHIFT) - 1, 127
FAILURE_AT_START, ENDING, FAILURE, INSPECTION, INSTANT_WORK, PLANNED_WORK = range(6)

# A node makes one trajectory: that of a `unit`, or an operation on those of `left` and `right`. Without a
# `right` the other operand is its `constant`, which comes first if it is `swapped`. The trajectory lies from
# `first` to `end` in one of the stacks. One that `filters` leaves out the changes that change nothing, but
# for those whose tags have a bit of `keeps`. A value that is `checked` must be a number.
NODE = _record(
    whole="operation swapped filters keeps checked state first end",
    real="constant least most weight",
    units="unit",
    nodes="left right right_or_left",
    stacks="stack",
)
# ADD and VOTE take counts of true inputs. IF gives its right operand where its left is `least`, or else 0.
ADD, VOTE, SUM, COUNT, SUBTRACT, MULTIPLY, DIVIDE, MIN, MAX, COMPARE, IF, POWER, EXP, LOG, SQRT = range(15)
PAIR, IN_STATE, UNPLANNED_IN_STATE, UNPLANNED = range(15, 19)
# What `is_kept` stays until the window ends. The rest is freed by the one node that reads it.
STACK = _record(whole="bottom top peak limit is_kept")

# It follows a node, whose next change is at the `cursor`, and comes before the statistics from the time
# `next` on. While all lanes are at one change, that is its `row`. Its flow is discounted at the hourly
# `rate`. If it `counts` failures, then with `is_paired` the node's value is its truth plus twice that without
# planned work.
OBSERVER = _record(
    whole="counts has_outages is_paired row",
    real="rate waits_until",
    nodes="node",
    tallies="tallies",
    wholes="cursor cause unplanned_cause first_cause exempt",
    reals="next value since integral paired failures first stretches began ended longest",
)
TALLY = _record(reals="total")  # the failures that one state has caused
# Its `terms` are the numbers of the accounts, the tallies or the causes that it adds up. No window that it is
# the next to be read in may pass its `barrier`.
STATISTIC = _record(
    whole="kind row minus", real="time barrier", observers="observer", terms="terms terms_end"
)
TERM = _record(whole="number")

# These lie side by side, so that one copy saves them at the start of a window.
SAVED = {"units": UNIT, "modes": MODE, "jobs": JOB, "accounts": ACCOUNT}
TABLES = SAVED | {
    "states": STATE,
    "transitions": TRANSITION,
    "branches": BRANCH,
    "nodes": NODE,
    "stacks": STACK,
    "observers": OBSERVER,
    "tallies": TALLY,
    "statistics": STATISTIC,
    "terms": TERM,
}
# The window runs from `start`, and each lane goes on `until` its end, or not at all. The first is at most
# `opening` long. After the time `needed` only first failures are waited for. `no_cause` numbers no state.
RUN = _record(
    whole="saved saved_size backup substreams outputs stride count stop status work step_limit no_cause",
    real="start opening needed horizon",
    wholes="salt steps",
    reals="until",
    **{name: f"{name} {name}_end" for name in TABLES},
)
# With DECLINED, a history needs the event loop, if only to say what is wrong with it.
FINISHED, STOPPED, DECLINED, OVERFLOWED = range(4)
# What a law's formulas may call and still be traced. `functions.py` has each under the same name.
FUNCTIONS = [
    "log",
    "log1p",
    "sqrt",
    "safe_exp",
    "safe_expm1",
    "safe_power",
    "normal_tail",
    "normal_tail_inverse",
    "min",
    "max",
]
