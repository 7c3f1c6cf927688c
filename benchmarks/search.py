"""Times exact interval searches, after start-up: `python -m benchmarks.search`."""

import time

import reliadsl

_PART = """
param T = 500 h
event part {{ life qweibull(scale = 1000 h, shape = 2.5, q = 1.5); repair fixed(0 h); cost 10000 }}
policy renewal on part {{ at age T; success {success}; cost 500 }}
query best = {goal} over T in 10 h .. 3000 h {condition}
"""
_SEARCHES = {
    "least cost rate": (1, "minimize cost_rate(part)", ""),
    "reliability target": (1, "maximize T", "where reliability(part, 3000 h) >= 0.9"),
    "hazard limit": (1, "maximize T", "where peak_hazard(part, 3000 h) <= 0.0003 /h"),
    "narrow island": (0.95, "maximize T", "where reliability(part, 1000 h) >= 0.8"),
    "nothing feasible": (0.85, "maximize T", "where reliability(part, 1000 h) >= 0.8"),
    "objective that jumps": (0.99, "maximize reliability(part, 3000 h)", ""),
}
_REPEATS = 3


def _seconds(model: reliadsl.Model) -> float:
    start = time.process_time()
    model.run(method="exact")
    return time.process_time() - start


def main() -> None:
    print(f"{'Search':<22}{'CPU s':>6}  Best T")
    for title, (success, goal, condition) in _SEARCHES.items():
        model = reliadsl.loads(_PART.format(success=success, goal=goal, condition=condition))
        best = model.run(method="exact")["best"]  # this run loads the engines
        seconds = min(_seconds(model) for _ in range(_REPEATS))
        print(f"{title:<22}{seconds:>6.2f}  {'none' if best.at is None else f'{best.at:.7g} h'}")


if __name__ == "__main__":
    main()
