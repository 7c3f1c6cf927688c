"""Which words start a line of which block, and which are reserved."""

FILE, COMPONENT, MODE, TRANSITION = "file_line", "component_line", "mode_line", "transition_line"
ACTION, POLICY, INSPECTION, DATA = "action_line", "policy_line", "inspection_line", "data_line"
SYSTEM, CREW, STOCK, BUFFER = "system_line", "crew_line", "stock_line", "buffer_line"
EVENT_TREE, NETWORK = "event_tree_line", "network_line"

_OF_SYSTEMS = (
    *("param", "unit", "event", "gate", "top", "trigger", "mutex", "common_cause"),
    *("crew", "policy", "inspection", "flow", "stock", "buffer", "event_tree", "network"),
)
LINE_STARTS = {
    FILE: ("use", "component", "system", "time_unit", *_OF_SYSTEMS, "data", "query", "require", "plot"),
    SYSTEM: _OF_SYSTEMS,
    COMPONENT: ("state", "mode", "review", "action"),
    MODE: (
        *("life", "repair", "restore", "standby", "dormancy", "hidden", "cost", "crew"),
        *("speed", "age", "delay", "uses", "priority"),
    ),
    TRANSITION: ("cost", "crew", "speed", "priority"),
    ACTION: ("cost",),
    POLICY: (
        *("every", "at", "when", "duration", "restore", "success", "cost", "crew"),
        *("upon", "older_than", "while", "if_down", "uses", "priority"),
    ),
    INSPECTION: ("every", "duration", "coverage", "cost", "crew", "while", "priority"),
    CREW: ("while",),
    STOCK: ("lead", "reorder_at", "order", "cost"),
    BUFFER: ("size", "start", "supply", "demand"),
    EVENT_TREE: ("initiator", "outcomes", "paths"),
    NETWORK: ("junction",),
    DATA: (
        *("time", "upper", "count", "censored", "unit", "start", "end", "observed", "planned", "mode"),
        *("restore", "dates", "decimal", "sheet", "entry", "cumulative", "left_censored", "keep", "skip"),
        *("overlaps", "units", "in_service", "stress"),
    ),
}
BLOCK_NAMES = {
    FILE: "at the top level of a file",
    SYSTEM: "in a system",
    COMPONENT: "in a component",
    MODE: "in a mode or an event",
    TRANSITION: "in a transition's block",
    ACTION: "in an action",
    POLICY: "in a policy",
    INSPECTION: "in an inspection",
    CREW: "in a crew",
    STOCK: "in a stock",
    BUFFER: "in a buffer",
    EVENT_TREE: "in an event tree",
    NETWORK: "in a network",
    DATA: "in a data block",
}
WITH_ARROWS = (COMPONENT, ACTION, NETWORK)  # blocks that also hold lines such as `a -> b`

SEARCHES = ("minimize", "maximize", "sweep")
# No time unit can have one of these names.
AFTER_A_NUMBER = frozenset(
    {"after", "and", "fails", "from", "in", "on", "over", "step", "using", "when", "where", "with"}
)

RESERVED = frozenset({"top", "true", "false", "after", *SEARCHES})
NOT_STATE_NAMES = frozenset(LINE_STARTS[COMPONENT])
ALL_LINE_STARTS = frozenset(word for starts in LINE_STARTS.values() for word in starts)

_OPENS = {
    "component": COMPONENT,
    "system": SYSTEM,
    "event": MODE,
    "mode": MODE,
    "action": ACTION,
    "policy": POLICY,
    "inspection": INSPECTION,
    "crew": CREW,
    "stock": STOCK,
    "buffer": BUFFER,
    "event_tree": EVENT_TREE,
    "network": NETWORK,
    "data": DATA,
}


def block_opened_by(first: str, second: str) -> str | None:
    """The kind of block that a line with these first words may end in."""
    return TRANSITION if second == "->" else _OPENS.get(first.lower())
