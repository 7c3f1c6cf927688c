"""From the centrifuge's stop log to its availability: the whole process. Needs two idle cores."""

import json
import subprocess
import sys
import time
from pathlib import Path

EXAMPLE = Path(__file__).parent.parent / "examples" / "centrifuge_from_log.rel"
REPEATS = 3


def timed_run() -> tuple[float, str]:
    start = time.perf_counter()
    command = [sys.executable, "-m", "reliadsl", "run", str(EXAMPLE), "--json"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - start, output


def main() -> int:
    # The first run fills the cache, if need be, and is then the slowest.
    seconds, output = min(timed_run() for _ in range(REPEATS))
    document = json.loads(output)
    fits, uptime = document["fits"].values(), document["results"]["uptime_range"]
    print(f"{sum(len(fit['parameters']) for fit in fits)} parameters in {len(fits)} fits")
    print(f"availability {uptime['value']:.1%}, from {uptime['low']:.1%} to {uptime['high']:.1%}")
    ess, r_hat = min(fit["ess"] for fit in fits), max(fit["r_hat"] for fit in fits)
    rows = [
        ("run with a warm cache, seconds", seconds, "<= 15", seconds <= 15),
        ("least effective sample size", ess, ">= 1000", ess >= 1000),
        ("largest R-hat", r_hat, "<= 1.01", r_hat <= 1.01),
    ]
    for name, figure, target, met in rows:
        print(f"{name:<36}{figure:8.4g}   target {target:<8} {'met' if met else 'MISSED'}")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
