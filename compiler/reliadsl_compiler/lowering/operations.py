"""Lowering flows, comparisons, `during`, stocks, buffers and delays to rows."""

from collections import Counter
from collections.abc import Callable
from math import inf

from reliadsl_compiler.ir.breakdown import CALENDAR
from reliadsl_compiler.ir.flows import AtLimit, Buffer, During, Flow, Operator, Stock, Threshold
from reliadsl_compiler.ir.model import Model, Node
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.equipment import Equipment
from reliadsl_compiler.lowering.tables import Row, Tables

MAX_ORDERS = 100_000  # of one stock, under way at once
_SIGNS = {"<": (-1, -1), "<=": (-1, 0), ">": (1, 1), ">=": (0, 1)}


def add_operations(
    tables: Tables, model: Model, equipment: Equipment, observed: list[str], key: Callable[[str], int]
) -> dict[str, Row]:
    """Returns the fields that the nodes need for them. `key` gives that of a name's random stream."""
    nodes = equipment.reactions.nodes
    for (unit, name), index in equipment.clocks.items():
        if delay := model.unit(unit).component.mode(name).delay:
            tables.rows["clocks"][index]["delay"] = equipment.add_wait(delay, equipment.numbers[unit])
    rows = {name: _node_row(tables, model.nodes[name], number, equipment) for name, number in nodes.items()}
    _add_stocks(tables, model, equipment, key)
    watched = set(observed)
    for name, node in model.nodes.items():
        if isinstance(node, Flow | Threshold) and (name in watched or _must_be_defined(model, node)):
            rows[name]["checked"] = records.DEFINED
    sides = (name for node in model.nodes.values() if isinstance(node, Buffer) for name in node.inputs)
    for name in (*sides, *filter(None, equipment.reactions.flows.shared.values())):
        rows[name]["checked"] = records.NOT_NEGATIVE
    for name, reactions in equipment.reactions.finish().items():
        rows[name] = {"checked": records.DEFINED} | rows[name] | reactions
    tables.reserve("changed", len(nodes))
    tables.reserve("reviews", tables.size("clocks"))
    return rows


def _must_be_defined(model: Model, node: Flow | Threshold) -> bool:
    """What has no name of its own may be undefined as long as an `if` above it does not choose it."""
    if "#" not in node.name:
        return True
    if isinstance(node, Flow):
        return False
    readers = [model.nodes[name] for name in model.readers(node.name)]
    return not (readers and all(isinstance(each, Flow) and each.operator == Operator.IF for each in readers))


def _node_row(tables: Tables, node: Node, number: int, equipment: Equipment) -> Row:
    if isinstance(node, Flow):
        if node.operator == Operator.CAPACITY:
            return {"kind": records.COUNT, "weight": node.value, "least": len(node.inputs), "most": -1}
        return {"kind": getattr(records, node.operator.name), "weight": node.value, "most": 1}
    if isinstance(node, Threshold):
        least, most = _SIGNS[node.relation]
        return {"kind": records.THRESHOLD, "least": least, "most": most}
    if isinstance(node, AtLimit):
        return {"kind": records.AT_LIMIT, "least": records.EMPTY if node.limit == "empty" else records.FULL}
    if isinstance(node, Stock):
        return {"kind": records.STOCK, "unit": equipment.stocks[node.name]}
    if isinstance(node, During):
        times = {"start": node.start, "end": node.end, "every": node.period or inf}
        row = tables.add(
            "periods", node=number, cause=equipment.cause(CALENDAR), changes=node.start <= 0, **times
        )
        return {"kind": records.DURING, "unit": row}
    if isinstance(node, Buffer):
        limits = records.EMPTY * (node.start <= 0) + records.FULL * (node.start >= node.size)
        causes = {f"{limit}_cause": equipment.cause(f"{node.name}.{limit}") for limit in ("empty", "full")}
        row = tables.add("buffers", node=number, size=node.size, content=node.start, limits=limits, **causes)
        return {"kind": records.BUFFER, "unit": row}
    return {}


def _add_stocks(tables: Tables, model: Model, equipment: Equipment, key: Callable[[str], int]) -> None:
    users = Counter(row.get("stock") for row in tables.rows["clocks"])
    orders = 0
    for name, number in equipment.stocks.items():
        stock = model.nodes[name]
        assert isinstance(stock, Stock)
        # An order is placed only while those under way fall short of this, and each user waits for one part.
        room = min((stock.reorder_at + users[number]) // stock.order + 1, MAX_ORDERS) if stock.lead else 0
        tables.add(
            "stocks",
            node=equipment.reactions.nodes[name],
            cause=equipment.cause(name),
            lead=equipment.add_wait(stock.lead) if stock.lead else -1,
            first=-1,
            last=-1,
            orders=orders,
            orders_end=orders + room,
            shelf=stock.initial,
            reorder_at=stock.reorder_at,
            order=stock.order,
            cost=stock.cost,
            key=key(name),
        )
        orders += room
    tables.reserve("orders", orders + 1)
