"""How compiled code reaches the simulation state.

Passing arrays between numba functions is slow to compile and to run. So a function takes one pointer, `sim`,
and `unit_at(sim, 3)` is one load and one addition. Nothing checks bounds, so lowering must be right.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from reliadsl_compiler.lowering import records

Row = Any  # a record of one of the tables
SimState = Any
_WORD = ir.IntType(64)
_POINTER = ir.IntType(8).as_pointer()


class SimStateType(types.Record):  # type: ignore[misc]
    """The simulation state, with the features that its model needs. Each set is compiled separately."""

    def __init__(self, features: tuple[str, ...]) -> None:
        self.features = features
        plain = numba.from_dtype(records.SIM_STATE)
        fields = [
            (name, {"type": field.type, "offset": field.offset}) for name, field in plain.fields.items()
        ]
        super().__init__(fields, plain.size, plain.aligned)

    def __repr__(self) -> str:
        # numba formats it thousands of times as it compiles, and would list every field.
        return f"SimStateType({self.features})"

    @property
    def key(self) -> tuple[str, ...]:
        return self.features

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        # numba would use a counter, which two processes can give to different sets of features.
        return "_".join(["SimState", *self.features]), ()


register_model(SimStateType)(models.RecordModel)


def _has(feature: str) -> Any:
    def has(typing: Any, sim: SimState) -> Any:
        return types.boolean(sim), lambda *_: ir.Constant(ir.IntType(1), feature in sim.features)

    return intrinsic(has)


is_dynamic = _has("dynamics")
is_maintained = _has("maintenance")
is_planned = _has("planning")
is_operated = _has("operations")


def sim_state_at(features: tuple[str, ...]) -> Any:
    """A function from an address to the simulation state there."""
    sim_state = SimStateType(features)

    def at(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(sim_state))

        return sim_state(types.int64), generate

    return intrinsic(at)


def _table(name: str) -> Any:
    row = numba.from_dtype(records.TABLES[name])
    slot = (records.SIM_STATE.names or ()).index(name)

    def at(typing: Any, sim: SimState, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            slots = builder.bitcast(arguments[0], context.get_value_type(row).as_pointer())
            first = builder.load(builder.gep(slots, [_WORD(slot)]))
            # Or else LLVM would load it again after every store.
            first.set_metadata("invariant.load", builder.module.add_metadata([]))
            return builder.gep(first, [arguments[1]])

        return row(sim, types.int64), generate

    return intrinsic(at)


unit_at = _table("units")
state_at = _table("states")
clock_at = _table("clocks")
branch_at = _table("branches")
node_at = _table("nodes")
link_at = _table("links")
trigger_at = _table("triggers")
dependent_at = _table("dependents")
rule_at = _table("rules")
group_at = _table("groups")
undo_at = _table("journal")
job_at = _table("jobs")
crew_at = _table("crews")
account_at = _table("accounts")
entry_at = _table("queue")
subentry_at = _table("subqueues")
timescale_at = _table("timescales")
pace_at = _table("paces")
period_at = _table("periods")
stock_at = _table("stocks")
order_at = _table("orders")
buffer_at = _table("buffers")
reaction_at = _table("reactions")
changed_at = _table("changed")
review_at = _table("reviews")
batch_at = _table("batch")
change_at = _table("changes")
dirty_at = _table("dirty")
stale_at = _table("stale")
observer_at = _table("observers")
tally_at = _table("tallies")
meter_at = _table("meters")
blame_at = _table("blames")
suspect_at = _table("suspects")
tried_at = _table("tried")
trial_at = _table("trials")
abandoned_at = _table("abandoned")
statistic_at = _table("statistics")
substream_at = _table("substreams")
output_at = _table("outputs")
stop_at = _table("stop")
life_at = _table("lives")
stage_at = _table("stages")
successor_at = _table("successors")
shift_at = _table("shifts")
outcome_at = _table("outcomes")
boost_at = _table("boosts")
mark_at = _table("marks")
episode_at = _table("episodes")
particle_at = _table("particle")
lead_at = _table("leads")
variable_at = _table("variables")
decision_at = _table("decisions")
vertex_at = _table("vertices")
rank_at = _table("ranks")
arrival_at = _table("arrivals")
path_at = _table("paths")
move_at = _table("moves")
aimed_at = _table("aimed")
window_at = _table("windows")
level_at = _table("levels")
tuning_at = _table("tuning")


def _choose(typing: Any, condition: Any, one: Any, other: Any) -> Any:
    """`one if condition else other` without a branch, for a condition that no processor could predict."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    kind = typing.unify_types(types.unliteral(one), types.unliteral(other))
    return kind(types.boolean, kind, kind), generate


choose: Any = intrinsic(_choose)


def _beyond(typing: Any, row: Row, offset: Any) -> Any:
    """The row of the same table that lies so many bytes further on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.gep(builder.bitcast(arguments[0], _POINTER), [arguments[1]])
        return builder.bitcast(address, arguments[0].type)

    return row(row, types.int64), generate


beyond: Any = intrinsic(_beyond)


def _cast(source: Any, target: Any) -> Any:
    def cast(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(cast)


bits_of, from_bits = _cast(types.float64, types.int64), _cast(types.int64, types.float64)


def _prefetcher(size: int, aligned: bool = True) -> Any:
    """A function that starts loading so many bytes of a row into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        first = builder.bitcast(arguments[0], _POINTER)
        for offset in [*range(0, size, records.LINE), *([] if aligned else [size - 1])]:
            builder.call(function, [builder.gep(first, [_WORD(offset)]), flag(0), flag(3), flag(1)])

    def prefetch(typing: Any, row: Row) -> Any:
        return types.none(row), generate

    return intrinsic(prefetch)


prefetch_line = _prefetcher(records.LINE)
prefetch_two_lines = _prefetcher(2 * records.LINE)
prefetch_pace = _prefetcher(records.PACE.itemsize, aligned=False)
prefetch_clock = _prefetcher(3 * records.LINE)


def _copy_bytes(typing: Any, target: Any, source: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, source = (builder.inttoptr(address, _POINTER) for address in arguments[:2])
        copy = builder.module.declare_intrinsic("llvm.memcpy", [_POINTER, _POINTER, _WORD])
        builder.call(copy, [target, source, arguments[2], ir.IntType(1)(0)])

    return types.none(types.int64, types.int64, types.int64), generate


copy_bytes: Any = intrinsic(_copy_bytes)

_CLOCK = numba.from_dtype(records.CLOCK)
FORM_SIGNATURE = types.float64(types.int64, _CLOCK, types.float64, types.float64)


def _call_form(typing: Any, address: Any, action: Any, clock: Row, draw: Any, coin: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, *rest = arguments
        form = ir.FunctionType(ir.DoubleType(), [argument.type for argument in rest])
        return builder.call(builder.inttoptr(address, form.as_pointer()), rest)

    return types.float64(types.int64, *FORM_SIGNATURE.args), generate


call_form: Any = intrinsic(_call_form)


def _call_engine(typing: Any, address: Any, sim: SimState, action: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, sim_state, *rest = arguments
        engine = builder.inttoptr(address, ir.FunctionType(ir.VoidType(), [_WORD] * 3).as_pointer())
        builder.call(engine, [builder.ptrtoint(sim_state, _WORD), *rest])

    return types.none(types.int64, sim, types.int64, types.int64), generate


call_engine: Any = intrinsic(_call_engine)


def _steps_at(typing: Any, slot: Any) -> Any:
    """A spliced law's steps or a mixture's arguments, from the slot whose bits are their address."""
    floats = types.CPointer(types.float64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(builder.bitcast(arguments[0], _WORD), context.get_value_type(floats))

    return floats(types.float64), generate


steps_at: Any = intrinsic(_steps_at)
