"""Sparse decision models of 2,000 states: the time of the whole process, and a check of each answer."""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from random import Random

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import lil_array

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
    return "\n".join([*lines, "}", "unit m: Machine", "query best = optimal_policy(m)", ""])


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


def whole_process(*arguments: object) -> tuple[float, str]:
    """Seconds of CPU time, and the output."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "reliadsl", *map(str, arguments)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, output


def main() -> int:
    met = True
    for build in (wearing, scattered):
        actions = build()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "model.rel"
            path.write_text(text_of(actions), encoding="utf-8")
            reading, _ = whole_process("check", path)
            seconds, output = whole_process("run", path, "--json")
        result = json.loads(output)["results"]["best"]
        least, ours = least_average(actions), least_average(actions, result["policy"])
        agrees = bool(np.allclose([result["value"], ours], least, rtol=1e-6, atol=0))
        print(
            f"{build.__name__}: {seconds:.2f} s (target {TARGET:g} s), of which `check` takes {reading:.2f} s"
        )
        print(f"  {result['value']:.9g} a period; linear programme {least:.9g}, with our policy {ours:.9g}")
        met &= agrees and seconds < TARGET
    print("met" if met else "NOT MET")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
