"""The tables that a model is lowered to. Rows refer to each other by number, and -1 stands for none.

A pair of fields `x` and `x_end` is a range: of `links` where the comment says so, else of the table named.
"""

from typing import Any

import numpy as np

from reliadsl_compiler.laws.catalogue import MAX_ARGUMENTS


def _record(
    whole: str = "", long: str = "", real: str = "", bits: str = "", laws: str = "", small: str = ""
) -> np.dtype[Any]:
    """Whole numbers take four bytes: small rows are quick to copy, and a large plant stays in the cache."""
    fields: list[Any] = [(name, "i8") for name in long.split()]
    fields += [(name, "f8") for name in real.split()]
    fields += [(name, "u8") for name in bits.split()]
    fields += [(name, "i4") for name in whole.split()]
    fields += [(name, "i1") for name in small.split()]
    fields += [(name, "f8", (MAX_ARGUMENTS,)) for name in laws.split()]
    return np.dtype(fields, align=True)


def _joined(*parts: np.dtype[Any]) -> np.dtype[Any]:
    """Fields that a step uses together lie together, so that it loads few of the row's cache lines."""
    return np.dtype([field for part in parts for field in part.descr if field[0]], align=True)


# A unit is always in one state, whose row of `states` is `state_index`: a declared state, a failed mode, or
# the planned work of `job`. `underlying` is the state that it would be in without that work. `jobs` is a
# range of links, and those of its marked nodes follow it. `end_kind` is the kind of step that ends its
# repair. The last four flags are set only within a joint step, where the gates still see the unit in the
# state `shown`. If it `ignores_waiting`, it ages alike as a spare and in use. If it `previews`, a failed
# mode's clock is asked for PREVIEW at once, and for RESUME after the repair. A row is two cache lines.
UNIT = _record(
    whole="""
        node state_index
        declared_state states
        modes modes_end  failed next
        group substream
        job underlying shown  jobs jobs_end marked_end  paces paces_end
    """,
    small="""
        on_any_repair repair_inhibited influenced idle undetected end_kind ignores_waiting previews
        unscheduled renewed unsuccessful downtime_ended
    """,
    real="since repair_left job_end",
    bits="stream key",
)
STATE = _record(whole="down node cause transitions transitions_end", small="may_change impaired", real="time")

# A clock times a mode, a transition or a job. `left` is its remaining life, `age` its virtual age, and `run`
# the operating time since that was set. `form` is the address of its generated function. While it waits for a
# crew, it is in a list between `before` and `after`. A first draw above `beyond` outlasts every statistic.
# `stood_by` is `run` at its last draw from a standby law. Splitting may force the draw for the action
# `stretched` to be long. It runs at a `pace` and its work at a `work_pace`, and needs the node `guard` true.
# `delay` is the clock that times a wait before its repair, and `parts` the account for its `stock`.
# A row is five cache lines: one for any step, one for a repair, one for a life, and two for the rest.
CLOCK = _joined(
    _record(
        whole="pending",
        small="""
            on_any_repair random_rule has_standby inhibited hidden repairable
            queued serving paid is_review seen waits
        """,
        long="form",
        real="left run speed age dormancy",
    ),
    _record(whole="state_index unit job crew account work_pace", real="cost", laws="repair"),
    _record(whole="pace guard", real="next_age spent restore", laws="life"),
    _record(
        whole="delay stock parts branches branches_end before after priority stretched",
        small="charged_at_start listed",
        real="beyond stood_by",
        laws="standby",
    ),
    np.dtype([("padding", "i8", 5)]),
)
# What a clock `waits` for, other than its crew. A transition is DROPPED while its guard is false. A job that
# is due is HELD until it may start, and is then RELEASED until the next step of its kind.
NOT_WAITING, FOR_PART, IN_DELAY, DROPPED, HELD, RELEASED = range(6)
BRANCH = _record(whole="state_index", real="up_to probability")

# What a clock's function can be asked.
# PREVIEW finds `next_age`, and the hazard `spent` by then, for a repair after a given run. RESUME uses them.
LIFE, RESTORE, REPAIR, STANDBY, PREVIEW, RESUME = range(6)
# What splitting can ask the function of one of a clock's laws.
HAZARD, INVERSE = range(2)
# How much of a clock's draw splitting has dealt with: none, the probability of firing at once, or all.
UNSEEN, EXAMINED, WEIGHED = range(3)

# Nodes come after their inputs. `count` is the true inputs, and `stamp` orders their becoming true.
# `unplanned` is the truth with planned downtime counted as up.
# `inputs` and `parents` are ranges of links, and those of its triggers and then its members follow them.
# `unit` may also be a row of `periods`, `stocks` or `buffers`. `seen` is the truth that its `reactions` last
# followed. Each part is exactly one cache line.
NODE = _joined(
    _record(
        whole="count least most observer  parents parents_end  inputs inputs_end  reactions reactions_end",
        small="kind truth dirty unplanned exemption checked listed seen",
        real="value weight",
    ),
    _record(
        whole="unit using users wakers  triggers_end members_end  rules rules_end  unplanned_count cause",
        small="can_wait waiting awake stale reverts guards may_be_true may_be_false",
        long="stamp",
        real="unplanned_value",
    ),
)
LEAF, COUNTING, PAND, POR, SPARE = range(5)
# A THRESHOLD is true while the sign of its left side less its right is from `least` to `most`, and AT_LIMIT
# while its buffer has the bit `least`.
THRESHOLD, AT_LIMIT, DURING = range(5, 8)
# The rest have a value, and are never true. That of a COUNT is `weight` times (`least` + `most` * `count`),
# and that of a BUFFER is the bits of the limits at which it stays.
CONSTANT, CONTENT, COUNT, STOCK, IF, SUM, MIN, MAX, SUBTRACT, MULTIPLY, DIVIDE = range(8, 19)
NEGATE, EXP, LOG, SQRT, POWER, BUFFER = range(19, 25)
EMPTY, FULL = 1, 2
# How a node's value is `checked` once a step has settled.
UNCHECKED, DEFINED, NOT_NEGATIVE = range(3)
# Why a true node is not now failed: planned work made it true, or took over from its failure.
NOT_EXEMPT, PLANNED_ONLY, TAKEN_OVER = range(3)

TRIGGER = _record(
    whole="due dependents dependents_end cause substream", real="probability", bits="stream key"
)
DEPENDENT = _record(whole="unit clock")
RULE = _record(whole="node truth")  # the owner may become true only while this node has this truth
GROUP = _record(whole="units units_end")  # links to the units whose inhibitions depend on each other
UNDO = _record(whole="node truth count using users", long="stamp", real="value")

# `during`, which has changed so many times.
PERIOD = _record(whole="node cause", long="changes", real="start end every")
# It has `placed` orders, with room for them in `orders`, and the clock `lead` has their law. The clocks from
# `first` to `last` wait for a part.
SHELF = _record(
    whole="node cause lead first last waiting placed orders orders_end",
    long="shelf reorder_at order",
    real="cost",
    bits="stream key",
)
# It has had this `content` and `rate` since then, and had reached these `limits`.
STORAGE = _record(whole="node limits empty_cause full_cause", real="size content rate since")
# `elapsed` is the integral of its speed until `since`. Its tournament tree starts at the row `queue` of
# `subqueues`, and each of its paces has a `leaf` there.
TIMESCALE = _record(whole="queue", real="speed since elapsed")
# `reading` is its timescale's at its unit's `since`, having gone on by `passed`.
PACE = _record(whole="scale leaf owner kind", real="reading passed wait")
# What follows a node: a timescale, a crew, a job that is due upon it, or the clock of a transition or a job.
REACTION = _record(whole="kind target")
SPEED, SHIFT_CHANGE, UPON, GUARD, WHILE = range(5)

# One policy or inspection on one unit. `probability` is its success or coverage, `left` the age still to go.
# `gates` links to the spare gates that it returns to their first input. It starts in a step of its `kind`,
# and a policy is `done` within the step in which it ends. If it `is_partial`, it acts only on the clocks that
# `modes` links to. Its ages run at its clock's pace, but while the unit waits as a spare at `waiting_speed`
# times `waiting_pace`. `young` is the age still to go until `older_than`.
JOB = _record(
    whole="unit clock state_index when count kind gates gates_end modes modes_end waiting_pace",
    small="is_policy is_perfect is_partial by_age deferred done if_down has_part",
    real="interval start probability left waiting_speed older_than young detection",
)
MEND, SKIP, WAIT = range(3)
# It works while the node `condition` is true. If it `chooses` among the repairs and transitions of one step,
# they queue even if a member is free. With AFTER_JOINT_STEPS, a lone failure is known to have no rival.
CREW = _record(whole="free first last condition chooses")
NEVER, AFTER_JOINT_STEPS, ALWAYS = range(3)
# What falls on an account is discounted at its hourly `rate`, and then falls on the `next` too.
ACCOUNT = _record(whole="next", real="total period_cost period_start rate")

ENTRY = _record(long="rank", real="due")
# What is due at one instant runs in this order. ENDING is one step for all, and the ends of jobs count down
# from it, so as to come in the order of the jobs. REPAIR_END is a step for one repair.
ENDING, REPAIR_END, CALENDAR, LIMIT, DELIVERY, DELAY_END = range(6)
INSTANT_DISPATCH, DISPATCH, FAILURE, TRIGGERING, AFTER_START = range(6, 11)
INSPECTION, INSTANT_WORK, PLANNED_WORK = range(11, 14)
BATCH = _record(whole="clock unit")  # a clock that takes part in a joint step
# The last joint step that changed a node, and whether work under it has just ended or been unsuccessful.
# A node that changes by itself in this step, as a stock does, has its cause in `source`.
CHANGE = _record(whole="cause downtime_ended unsuccessful source", long="step")

# `stretches` counts each time that the node became true. `began` and `ended` are the latest of any outage.
OBSERVER = _record(
    whole="node cause first_cause tallies at_work meters meters_end",
    real="first failures true_time since stretches began ended longest",
)
# An observed flow has had this `value` and `slope` since then, and `total` is its integral until then.
METER = _record(real="value slope since total rate")
# A subject of blame, with its value if all units were `new`. It has a tally for each state, and one for none.
BLAME = _record(whole="node new tallies", real="since until total intervals credit", bits="stream key")
# Row k holds the k-th suspect, and the place in that list, from 1, of unit k.
SUSPECT = _record(whole="unit place", real="gain")
TRIAL = _record(whole="node truth count", real="value")
# A statistic writes one number of each history. With `minus` it subtracts an earlier statistic's.
# Where it `counts`, what a failure adds to it is also tallied by failure path. `terms` are links to the
# accounts or the tallies that it adds up.
STATISTIC = _record(whole="kind observer unit key minus terms terms_end counts", real="time")
# These four need a history only up to its first failure.
FAILED, FAILED_IN_SERVICE, EXPOSURE, FIRST_CAUSE = range(4)
TRUE, TRUE_TIME, FAILURES, CAUSED, COST, IN_STATE, STATE_TIME = range(4, 11)
STRETCHES, LONGEST, VALUE, INTEGRAL, BLAMED = range(11, 16)

# The memoised transitions of a tree without repair. A stage is the state after some order of failures, which
# took `steps`, and its shifts are the units that the last one changed. With a `cause`, the subject has
# failed. `successors` has the next stage for each stage and unit, or 0.
STAGE = _record(whole="steps cause shifts shifts_end")
SHIFT = _record(whole="unit down", real="speed")
MEMO_LIFE = _record(real="left since due speed", bits="stream key")

# The rest serves splitting, and is empty without it.
# A `stay` is a typical time: until a unit is back where it was, or for which a variable stays changed.

# For each clock. `life` and `standby` are the addresses of functions. It runs in the state `source`, or as a
# mode in any. `atom` is the hazard at age 0. By the age `cycle` it has usually fired or been renewed.
# `rate` is its mean rate over that age, unless it is `steady` and lowering has set it.
# Its firing would take a particle into `window`, for which each unit of its hazard is a flux of `pull`.
BOOST = _record(
    whole="source worsens steady atom_recurs leads leads_end window",
    long="life standby",
    real="stay atom cycle rate exposure factor pull",
)
LEAD = _record(
    whole="variable", real="probability stay"
)  # a clock's firing may go on to change this variable
# A variable of the importance function's BDD. It is a node's truth, or with a `gate` whether some other gate
# uses that node, or without a node an independent event. `base` is its probability whatever the clocks do.
VARIABLE = _record(whole="node unit gate at_rest", real="stay base probability rate slope growth")
DECISION = _record(whole="condition low high")
VERTEX = _record(real="true false slope")  # false, true, the variables, and then the decisions
# For each state: how far it is from the initial one, and the failure paths whose first move leads there.
RANK = _record(whole="rank paths paths_end")
# For each state: whether it is on the unit's route from its initial state, and how it was last entered.
ARRIVAL = _record(whole="on_route ever previous means")
BY_TRIGGER, BY_WORK = -1, -2  # the means of a move, other than a clock
# A failure path tallies the `amount` that it has added to the outputs, and the `squares` of each history's
# `part` in that, up to the `last`. A level does the same for the weight that has made so many moves.
PATH = _record(whole="moves moves_end windows", long="last", real="amount squares part")
LEVEL = _record(long="last", real="amount squares part")
# An arrival on a path, which need only have happened once if it is `past`. With a `node`, it is that node's
# having this `truth` instead. The strides of the moves that have been made add up to the path's window.
MOVE = _record(whole="state_index means past stride node truth")
WINDOW = _record(real="weight flux")
# For each unit: the episodes that last until it is back at `floor`, and what it was like when last seen.
MARK = _record(whole="state_index rank waiting floor floor_waiting lingers", long="episodes", real="stay")
# A failure that was boosted by `factor`, or 0 if the row is free. `scale` sets the boosts that follow it.
EPISODE = _record(whole="is_birth", real="factor start stay window scale review_at")
OUTCOME = _record(whole="unit", real="forced probability odds factor")
# The history or clone being run. It has reached `time`, and is about to go on to `until`. Its next clone is
# born once the expected number of clones has grown by `next_birth`.
PARTICLE = _record(
    whole="statistic top phase boosted cursor outcomes settled level",
    long="history",
    real="time until weight next_birth floor failures",
    bits="stream key",
)
# `clones` is the number that an episode aims at. A clone may be worth no less than `slack` of the answer. A
# `pilot` run follows one failure path, by its weight windows alone.
TUNING = _record(
    whole="goal root first_only has_atoms has_rare_outcomes regenerates pilot",
    long="engine step_limit",
    real="clones first_clones slack span",
)
# What is being made likelier: failures, time spent true, or being true at a statistic.
FLUX, DURATION, INSTANT = range(3)
MAX_EPISODES = 48
MAX_OUTCOMES = 6  # in one step; any more are never forced
RARE = 0.5  # an outcome no likelier than this may be forced
SHORTEST = 1e-9  # the least time that splitting reckons with, as a share of its span

LINK = _record(whole="to")
NUMBER = _record(real="value")
BITS = _record(bits="value")

# These hold the state of a history. They lie side by side, so that one copy saves or restores it.
CHANGING = {
    "units": UNIT,
    "states": STATE,
    "clocks": CLOCK,
    "nodes": NODE,
    "triggers": TRIGGER,
    "jobs": JOB,
    "crews": CREW,
    "accounts": ACCOUNT,
    "queue": ENTRY,
    "subqueues": ENTRY,
    "timescales": TIMESCALE,
    "paces": PACE,
    "periods": PERIOD,
    "stocks": SHELF,
    "buffers": STORAGE,
    "observers": OBSERVER,
    "tallies": NUMBER,
    "meters": METER,
    "blames": BLAME,
    "suspects": SUSPECT,
    "boosts": BOOST,
    "marks": MARK,
    "arrivals": ARRIVAL,
    "episodes": EPISODE,
    "particle": PARTICLE,
    "outcomes": OUTCOME,
}
TABLES = CHANGING | {
    "branches": BRANCH,
    "links": LINK,
    "dependents": DEPENDENT,
    "rules": RULE,
    "groups": GROUP,
    "journal": UNDO,
    "batch": BATCH,
    "changes": CHANGE,
    "dirty": LINK,
    "stale": LINK,
    "reactions": REACTION,
    "changed": LINK,  # the nodes whose reactions have yet to follow them
    "reviews": LINK,  # a heap of the clocks that may start or be dropped
    "orders": NUMBER,
    "abandoned": LINK,  # for each observer, whether its first failure is no longer waited for
    "statistics": STATISTIC,
    "tried": LINK,  # for each blame and node, whether a trial passes through it
    "trials": TRIAL,
    "lives": MEMO_LIFE,
    "stages": STAGE,
    "successors": LINK,
    "shifts": SHIFT,
    "leads": LEAD,
    "variables": VARIABLE,
    "decisions": DECISION,
    "vertices": VERTEX,
    "ranks": RANK,
    "paths": PATH,
    "moves": MOVE,
    "aimed": LINK,  # the paths that have windows
    "windows": WINDOW,
    "levels": LEVEL,
    "tuning": TUNING,
    "substreams": BITS,
    "outputs": NUMBER,
    "stop": BITS,
}
NONE_BY_DEFAULT = {"clocks": ("job", "crew", "stretched", "pace", "work_pace", "guard", "delay", "stock")}

# The simulation state has the address and the number of rows of each table. What belongs to one history is
# the `block_size` bytes from `block`: the fields of `_PER_HISTORY`, and then the changing tables.
_PER_RUN = _record(
    long=" ".join(f"{name} n_{name}" for name in TABLES)
    + " block block_size step_limit instant_limit work status culprit used depth"
    + " stage next_unit stages_used shifts_used misses joint_steps changed_size reviews_size withheld"
    + " first_leaf first_crew first_job first_timescale"  # of the queue: a row, and then numbers of leaves
    + " coming_unit coming_leaf linked_leaf coming_gate linked_gate coming_pace scaled_pace"  # for prefetch
)
_PER_HISTORY = _record(
    real="now worked_at",
    long="""
        stamp stamps instant cause building starting trial planning joint jobs_under_way
        dirty_size stale_size journal_size steps instant_steps outcome_room outcomes_used suspected
    """,
)
LINE = 64  # bytes; copies are quickest between whole cache lines
STATE_OFFSET = -(-_PER_RUN.itemsize // LINE) * LINE
_GAP = [(f"gap_{offset}", "i8") for offset in range(_PER_RUN.itemsize, STATE_OFFSET, 8)]
SIM_STATE = np.dtype([*_PER_RUN.descr, *_GAP, *_PER_HISTORY.descr], align=True)
# What the event loop can be asked.
PREPARE, RUN, START, END_START, STEP, FORCE = range(6)
FINISHED, STOPPED, LOOP, TOO_LONG, BAD_FLOW, TOO_MANY_ORDERS = range(6)

# Times this close, relatively, are one instant: ten steps of 0.1 h must meet one of 1 h.
SAME_INSTANT = 1 + 1e-12
LATEST = 1e300
FIRST_CHECK = 64  # the steps after which a history first asks whether to go on
