"""Fault trees: those of a corpus, or generated ones where there is none."""

import csv
import math
from pathlib import Path
from random import Random
from typing import NamedTuple

from benchmarks.bench import Bench

_FIGURES = ("unreliability", "mttf", "probability", "minimal_cut_sets")


class Tree(NamedTuple):
    path: Path
    hours: float
    expected: dict[str, float | None]  # by figure; None where the value is not known beforehand


def corpus_trees(folder: Path) -> list[Tree]:
    trees = []
    for table in sorted(folder.rglob("expected.csv")):
        with table.open(encoding="utf-8", newline="") as lines:
            for row in csv.DictReader(lines):
                expected = {name: float(row[name]) if row[name] else None for name in _FIGURES if name in row}
                trees.append(Tree(table.parent / row["file"], float(row["mission_time"]), expected))
    return trees


def stations(bench: Bench, count: int) -> Tree:
    """Stations in series. Each has two pumps with one spare, a supply that stops both, and a switch."""
    lines = ['toplevel "plant";', f'"plant" or {" ".join(f"station{n}" for n in range(count))};']
    for n in range(count):
        lines += [
            f"station{n} or pumps{n} switching{n};",
            f"pumps{n} and left{n} right{n};",
            f"left{n} wsp a{n} spare{n};",
            f"right{n} wsp b{n} spare{n};",
            f"cut{n} fdep supply{n} a{n} b{n};",
            f"switching{n} pand switch{n} mains{n};",
        ]
        rates = {"a": 3, "b": 4, "spare": 5, "supply": 1, "switch": 2, "mains": 6}
        lines += [f"{name}{n} lambda={rate * (1 + n / 8) / 1e4:g} dorm=0.3;" for name, rate in rates.items()]
    path = bench.write(f"stations_{count}.dft", "\n".join(lines))
    return Tree(path, 1000.0, {"unreliability": None, "mttf": None})


def tangle(bench: Bench, events: int) -> Tree:
    """Layers of `or` and `and` gates, in which each gate shares inputs with its neighbours."""
    random = Random(1)
    layer = [f'<basic-event name="e{index}"/>' for index in range(events)]
    parts = [
        f'<define-basic-event name="e{index}"><float value="{random.uniform(0.01, 0.1):.3f}"/>'
        "</define-basic-event>"
        for index in range(events)
    ]
    for depth in range(math.ceil(math.log(events, 3))):
        kind, below, layer = "and" if depth == 1 else "or", layer, []
        for start in range(0, len(below), 3):
            inputs = dict.fromkeys(
                [*below[start : start + 3], random.choice(below[max(start - 9, 0) :][:21])]
            )
            name = f"g{depth}_{start}"
            formula = f"<{kind}>{''.join(inputs)}</{kind}>" if len(inputs) > 1 else below[start]
            parts.append(f'<define-gate name="{name}">{formula}</define-gate>')
            layer.append(f'<gate name="{name}"/>')
    text = "\n".join(
        ['<opsa-mef><define-fault-tree name="tangle">', *parts, "</define-fault-tree></opsa-mef>"]
    )
    return Tree(
        bench.write(f"tangle_{events}.xml", text), 8760.0, {"probability": None, "minimal_cut_sets": None}
    )
