"""A long run. It exits 1 if it finds a fault, and saves a small case for each kind."""

import argparse
import itertools
import sys
import tempfile
import time
from pathlib import Path

from .harness import TARGETS, fuzz, load_target, shrunk


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.fuzzing", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--output", type=Path, help="the folder for faulty cases; by default a new one")
    options = parser.parse_args()
    target, end = load_target(options.target), time.monotonic() + options.seconds
    numbers = itertools.takewhile(lambda _: time.monotonic() < end, itertools.count())
    outcome = fuzz(target, options.seed, numbers)
    for number, fault in enumerate(outcome.faults.values(), 1):
        options.output = options.output or Path(tempfile.mkdtemp(prefix="fuzz-faults-"))
        options.output.mkdir(parents=True, exist_ok=True)
        small, path = shrunk(target, fault), options.output / f"{options.target}-{number}{target.SUFFIX}"
        path.write_bytes(small.case)
        print(f"{path}: {small.kind}\n{small.case[:400]!r}\n{small.trace}")
    print(f"{outcome.accepted} accepted, {outcome.refused} refused, {len(outcome.faults)} kinds of fault")
    return bool(outcome.faults)


sys.exit(main())
