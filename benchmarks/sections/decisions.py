"""Sparse decision models of 2,000 states: the time of the whole process, and a check of each answer."""

from collections.abc import Callable
from random import Random

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import lil_array

from benchmarks.bench import Bench, Command, asked
from benchmarks.findings import Findings, merged, seconds

STATES = 2000
TARGET = 5.0  # seconds

# By action: its cost as text and as a function of `from`, and by state the chances of the next states.
Actions = dict[str, tuple[str, Callable[[int], float], dict[int, dict[int, float]]]]


def wearing() -> Actions:
    """A long ladder of wear, climbed slowly."""
    return {
        "run": (
            "from / 100",
            lambda k: k / 100,
            {s: {s: 0.6, s + 1: 0.3, s + 2: 0.1} for s in range(STATES - 2)},
        ),
        "service": (
            "60 + from / 50",
            lambda k: 60 + k / 50,
            {s: {s - 20: 0.7, s - 5: 0.3} for s in range(20, STATES)},
        ),
        "replace": ("1500", lambda k: 1500, {s: {0: 1.0} for s in range(STATES)}),
    }


def scattered() -> Actions:
    """Links at random, which fill in a factorisation."""
    random = Random(1)

    def moves() -> dict[int, dict[int, float]]:
        return {
            s: dict(zip(random.sample(range(STATES), 3), (0.5, 0.3, 0.2), strict=True)) for s in range(STATES)
        }

    return {
        "run": ("from / 100", lambda k: k / 100, moves()),
        "service": ("3 + from / 200", lambda k: 3 + k / 200, moves()),
        "replace": ("9", lambda k: 9, moves()),
    }


def text_of(actions: Actions) -> str:
    lines = ["component Machine {", "review every 1 week", *(f"state s{state}" for state in range(STATES))]
    for name, (cost, _, moves) in actions.items():
        lines += [f"action {name} {{", f"cost {cost}"]
        lines += [f"s{s} -> " + ", ".join(f"s{t} {p}" for t, p in row.items()) for s, row in moves.items()]
        lines.append("}")
    return "\n".join([*lines, "}", "unit m: Machine", "query asked = optimal_policy(m)", ""])


def least_average(actions: Actions, policy: dict[str, str] | None = None) -> float:
    """By the linear programme over the long-run shares of states and actions, or only the policy's."""
    columns = [
        (state, cost(state + 1), row)
        for name, (_, cost, moves) in actions.items()
        for state, row in moves.items()
        if policy is None or policy[f"s{state}"] == name
    ]
    balance = lil_array((STATES + 1, len(columns)))
    for column, (state, _, row) in enumerate(columns):
        balance[state, column] = balance[STATES, column] = 1
        for target, chance in row.items():
            balance[target, column] -= chance
    totals = np.append(np.zeros(STATES), STATES)  # scaled, so that no share is near the tolerance
    costs = [cost for _, cost, _ in columns]
    return float(linprog(costs, A_eq=balance.tocsr(), b_eq=totals, method="highs-ipm").fun) / STATES


def run(bench: Bench, findings: Findings) -> None:
    findings.say(
        f"Whole processes on models of {STATES:,} states and three actions. "
        "The least cost, and the cost of the policy found, are checked against a linear programme."
    )
    rows = []
    for title, build in (("a ladder of wear", wearing), ("links at random", scattered)):
        actions = build()
        path = bench.write("decision.rel", text_of(actions))
        reading, whole = bench.in_turns(Command(["check", path]), Command(["run", path, "--json"]), turns=1)
        result, least = asked(whole.answer), least_average(actions)
        costs = (result["value"], least_average(actions, result["policy"]))
        answers = merged(findings.same(title, cost, least, 1e-6) for cost in costs)
        target = findings.at_most(f"decisions, {title}", whole.cpu, TARGET, "s")
        rows.append([title, seconds(reading.cpu), seconds(whole.cpu), target, answers])
    findings.table(["Model", "`check`", "`run`", "Target", "Answers"], rows)
