"""Drawing a large tree."""

import random

from benchmarks.bench import Bench, Command
from benchmarks.findings import Findings, seconds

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


def run(bench: Bench, findings: Findings) -> None:
    nodes = bench.sized(_NODES)
    findings.say(f"Whole processes that draw a labelled tree of {nodes} nodes.")
    model, rows = bench.write("tree.rel", tree_text(nodes)), []
    for kind, form in [*(("tree", form) for form in ("svg", "dot", "pdf", "png")), ("blocks", "svg")]:
        output, title = model.with_name(f"{kind}.{form}"), f"{kind}, `.{form}`"
        cpu = bench.once(Command(["diagram", model, "--kind", kind, "-o", output])).cpu
        target = findings.at_most(f"diagram of {title}", cpu, _TARGET, "s")
        rows.append([title, seconds(cpu), f"{output.stat().st_size / 1000:,.0f} kB", target])
    findings.table(["Diagram", "Time", "Size", "Target"], rows)
