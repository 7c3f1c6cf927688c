"""Times `reliadsl diagram` on a 500-node tree, start-up included: `python -m benchmarks.diagrams`."""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_NODES = 500
_TARGET = 5.0  # seconds


def tree_text(nodes: int) -> str:
    """A random tree of labelled gates with 2 to 4 inputs, some of them shared."""
    chance = random.Random(1)
    lines, waiting, made = [], [0], 1
    while waiting:
        place = waiting.pop(0)
        inputs = list(range(made, min(made + chance.randint(2, 4), nodes)))
        if not inputs:
            lines.append(
                f'event n{place} "Part {place} fails" = exponential(mean = {chance.randint(1, 50)} y)'
            )
            continue
        made += len(inputs)
        waiting += inputs
        if chance.random() < 0.1 and made < nodes:
            inputs.append(chance.randrange(made, nodes))
        call = f"{chance.choice(['and', 'or'])}({', '.join(f'n{each}' for each in inputs)})"
        lines.append(f'{"gate" if place else "top"} n{place} "Loss of function {place}" = {call}')
    return "\n".join(lines)


def _children_seconds() -> float:
    spent = os.times()
    return spent.children_user + spent.children_system


def main() -> None:
    print(f"{_NODES} nodes; the target is {_TARGET:g} s\n{'Output':<14}{'CPU s':>7}{'Wall s':>8}{'kB':>8}")
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "tree.rel")
        model.write_text(tree_text(_NODES), encoding="utf-8")
        for kind, form in [*(("tree", form) for form in ("svg", "dot", "pdf", "png")), ("blocks", "svg")]:
            output = model.with_suffix(f".{form}")
            command = [sys.executable, "-m", "reliadsl", "diagram", str(model), "--kind", kind]
            before, start = _children_seconds(), time.perf_counter()
            subprocess.run([*command, "-o", str(output)], check=True)
            cpu, wall = _children_seconds() - before, time.perf_counter() - start
            print(f"{f'{kind} .{form}':<14}{cpu:>7.2f}{wall:>8.2f}{output.stat().st_size / 1000:>8.0f}")


if __name__ == "__main__":
    main()
