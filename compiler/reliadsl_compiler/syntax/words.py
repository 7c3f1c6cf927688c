"""Which words start a line of which block, and which are reserved."""

FILE, COMPONENT, MODE, TRANSITION = "file_line", "component_line", "mode_line", "transition_line"

LINE_STARTS = {
    FILE: (
        *("param", "component", "unit", "event"),
        *("gate", "top", "trigger", "mutex", "common_cause"),
        *("query", "require"),
    ),
    COMPONENT: ("state", "mode"),
    MODE: ("life", "repair", "restore", "standby", "dormancy", "hidden", "cost"),
    TRANSITION: ("cost",),
}
BLOCK_NAMES = {
    FILE: "at the top level of a file",
    COMPONENT: "in a component",
    MODE: "in a mode or an event",
    TRANSITION: "in a transition's block",
}

# Parts of the language that this version refuses by name, where a typing error would be a poor guess.
UNSUPPORTED_LINES = {
    FILE: ("crew", "policy", "inspection", "data", "use", "system"),
    COMPONENT: ("review", "action"),
    MODE: ("crew",),
    TRANSITION: ("crew",),
}
SEARCHES = ("minimize", "maximize", "sweep")

RESERVED = frozenset({"top", "true", "false", "after", *SEARCHES})
NOT_STATE_NAMES = frozenset(LINE_STARTS[COMPONENT] + UNSUPPORTED_LINES[COMPONENT])
ALL_LINE_STARTS = frozenset(
    word for table in (LINE_STARTS, UNSUPPORTED_LINES) for words in table.values() for word in words
)

_OPENS = {"component": COMPONENT, "event": MODE, "mode": MODE}


def block_opened_by(words: list[str]) -> str | None:
    """The kind of block that a line with these first words may end in."""
    return TRANSITION if words[1:2] == ["->"] else _OPENS.get(words[0].lower())


def starts_line(word: str, block: str) -> bool:
    return word in LINE_STARTS[block] or word in UNSUPPORTED_LINES[block]
