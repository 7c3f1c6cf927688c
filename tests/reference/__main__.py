"""The long run: `python -m tests.reference --count 500 --first 0`."""

import argparse
import sys
from collections import Counter
from random import Random

import reliadsl

from .comparison import compare, is_certain
from .gates import Tree
from .generator import generate
from .measures import observe
from .model import Model, Query
from .plants import generate_plant
from .shrinking import shrink


def shrunk(model, seed, outcome):
    """The smallest model found in which one of the queries that disagreed still does."""
    method, query, place = next(iter(outcome.disagreements))

    def disagrees(model):
        try:
            found = model.all(Query) and compare(model, seed, exact=method == "exact").disagreements
        except reliadsl.ModelError:
            return False
        return any(key[0] == method and (key[1] if query else key[2] == place) for key in found)

    rest = [each for each in model.statements if not isinstance(each, Query)]
    alone = (Model([*rest, each]) for each in ([query] if query else model.all(Query)))
    return shrink(next(filter(disagrees, alone), model), disagrees)


def print_step(history):
    units = [f"{name}={unit.shown_state}{'*' * unit.waiting}" for name, unit in history.units.items()]
    values = {name: history.status.value[name] for name in history.tree.gates} | history.status.scene.parts
    nodes = [
        name if value is True else f"{name}={value:g}" for name, value in values.items() if value is not False
    ]
    print(f"# {history.now:g} h:", *units, "|", *nodes, "| fails:", *history.status.new_failures)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.reference", description=__doc__)
    parser.add_argument("--count", type=int, default=500, help="the number of seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--plants", action="store_true", help="with flows, stocks, buffers and reactions")
    parser.add_argument("--only", choices=["certain", "random"], help="models with one history, or with many")
    parser.add_argument("--no-exact", action="store_true", help="leave out the exact engines")
    parser.add_argument(
        "--shrink", choices=["certain", "all", "none"], default="certain", help="which to shrink"
    )
    parser.add_argument("--trace", action="store_true", help="print a history of each disagreement; * waits")
    options = parser.parse_args()
    totals = Counter()
    for seed in range(options.first, options.first + options.count):
        model = (generate_plant if options.plants else generate)(seed)
        kind = "certain" if is_certain(model) else "random"
        if options.only not in (None, kind):
            continue
        outcome = compare(model, seed, exact=not options.no_exact)
        if not outcome.figures and not outcome.disagreements:
            totals["not compared, for a loop in which no time passes or for rounding"] += 1
            continue
        totals.update(
            {f"{kind} models": 1, "figures": outcome.figures, "exact figures": outcome.exact_figures}
        )
        totals.update(
            {"reference histories": outcome.histories, "disagreements": bool(outcome.disagreements)}
        )
        if outcome.disagreements:
            if options.shrink in ("all", kind):
                model = shrunk(model, seed, outcome)
                outcome = compare(model, seed, exact=not options.no_exact)
            print(f"# seed {seed}", *outcome.disagreements.values(), sep="\n# ")
            print(model, flush=True)
            if options.trace:
                observe(model, Tree(model), Random(seed), print_step)
    print("#", ", ".join(f"{count} {name}" for name, count in totals.items()))
    return 1 if totals["disagreements"] else 0


if __name__ == "__main__":
    sys.exit(main())
