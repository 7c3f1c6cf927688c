"""Cutting a model into parts and modules."""

import subprocess
import sys
from random import Random

import pytest

import reliadsl
from reliadsl.engines.decomposition.modules import Modules
from support import checked


def test_a_part_keeps_its_own_triggers_and_mutexes_in_order():
    model = checked("""
        event e[8] = exponential(rate = 1 /h)
        trigger e[1] fails e[5], e[4], e[3]
        trigger e[2] fails e[3]
        trigger e[2] fails e[4]
        mutex(e[6], e[5])
        mutex(e[7], e[8])
        top t = and(e[3], e[5])
    """)
    part = model.structure.part(["t"])
    struck = [(trigger.cause, [unit for unit, _ in trigger.dependents]) for trigger in part.triggers]
    assert struck == [("e[1]", ["e[5]", "e[3]"]), ("e[2]", ["e[3]"])]
    assert [mutex.inputs for mutex in part.mutexes] == [("e[6]", "e[5]")]


@pytest.mark.parametrize("seed", range(10))
def test_a_module_is_a_node_through_which_alone_its_inputs_are_read(seed):
    random, names, lines = Random(seed), [f"e[{n}]" for n in range(1, 41)], ["event e[40] = probability(0.1)"]
    for number in range(20):
        random.shuffle(names)
        lines.append(f"gate g{number} = atleast(2, {', '.join(names[:3])})")
        names = [*names[random.choice([2, 3, 3, 3]) :], f"g{number}"]
        names += [name for name in ("e[1]", "e[2]") if len(names) < 3 and name not in names]
    part = checked("\n".join(lines)).structure.part(["g19"])
    below = {name: {node.name for node in part.below([name])} - {name} for name in part.nodes}
    expected = {
        name
        for name, inner in below.items()
        if all(reader in {name, *inner} for node in inner for reader in part.readers(node))
    }
    assert Modules(part, "g19").names == expected


@pytest.mark.parametrize("state", ["worn", "out", "m"])
def test_a_state_that_is_never_reached(state):
    results = reliadsl.loads(f"""
        component C {{ state ok; state worn; state out down; mode m = exponential(rate = 0 /h) }}
        unit u: C
        event e = exponential(rate = 1 /h)
        query never = unreliability(pand(e, u.{state}), 20 h)
        query ranks = importance(u, 20 h)
    """).run(method="exact")
    assert results["never"].value == 0


def test_a_static_tree_is_solved_without_the_slow_imports():
    model = "event e[3] = exponential(rate = 1 /h); query q = unreliability(atleast(2, e), 1 h)"
    code = f"import sys, reliadsl; reliadsl.loads({model!r}).run(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "numba", "distributed"} & set(loaded.split())
