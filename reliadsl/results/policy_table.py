"""The printed table of a policy."""

from collections.abc import Mapping
from typing import Any

from reliadsl.results.digits import exact_text


def policy_rows(details: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """A header, and a row for each state."""
    shares = details.get("shares")
    header = ("Action", "Long-run share") if shares else ("First action",)
    rows = [("State", *header, "Extra cost of another action, taken once")]
    for state, best in details["policy"].items():
        others = [
            _other(action, cost) for action, cost in details["alternatives"][state].items() if action != best
        ]
        rows.append((state, best, *([exact_text(shares[state])] if shares else []), ", ".join(others)))
    return rows


def _other(action: str, excess: float | None) -> str:
    if excess is None:
        return f"{action} without limit"
    return f"{action} +{exact_text(excess)}" if excess else f"{action} 0"
