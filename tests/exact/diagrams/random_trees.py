"""Seeded random static trees, and their probabilities by enumeration."""

import numpy as np

from reliadsl_compiler.ir.model import Gate
from support import checked

SPAN = checked("event e = probability(0.5)\ntop t = or(e, false)").nodes["t"].span


def random_gates(chance, events, count, negating=True):
    """Gates by name, each after its inputs. The last, `top`, reads those that no other does."""
    names, gates = [f"e{index}" for index in range(events)], {}
    kinds = ["and", "and", "and", "or", "or", "or", "atleast"] + ["not", "xor"] * negating

    def add(name, kind, inputs):
        threshold = chance.randint(1, len(inputs)) if kind == "atleast" else None
        gates[name] = Gate(name=name, kind=kind, inputs=tuple(inputs), threshold=threshold, span=SPAN)
        names.append(name)

    for index in range(count):
        kind = chance.choice(kinds)
        pool = chance.choice([names, names[:events], names[-6:], [*names, "true", "false"]])
        add(f"g{index}", kind, chance.choices(pool, k={"not": 1, "xor": 2}.get(kind) or chance.randint(2, 4)))
    read = {name for gate in gates.values() for name in gate.inputs}
    add("top", chance.choice(["and", "or", "or", "atleast"]), [name for name in gates if name not in read])
    return gates


def truth_table(gates, events):
    """The truth of every node in each of the 2 ** n states of the events."""
    states = np.arange(1 << len(events))
    found = {name: (states >> bit & 1).astype(bool) for bit, name in enumerate(events)}
    found |= {"true": states >= 0, "false": states < 0}
    for name, gate in gates.items():
        least, most = getattr(gate, "true_counts", None) or gate[:2]
        count = sum(found[source].astype(int) for source in gate.inputs)
        found[name] = (least <= count) & (count <= most)
    return found


def enumerated(gates, events, probabilities, name):
    table = truth_table(gates, events)
    factors = [np.where(table[event], p, 1 - p) for event, p in zip(events, probabilities, strict=True)]
    return np.prod(factors, axis=0)[table[name]].sum()
