"""Random trees, against failure times drawn straight from the definitions of the gates."""

from functools import reduce

import numpy as np
import pytest

RUNS = 100_000
LAWS = {
    "weibull(scale = 2 h, shape = 0.6)": lambda rng: 2 * rng.weibull(0.6, RUNS),
    "weibull(scale = 2 h, shape = 2, shift = -1 h)": lambda rng: np.maximum(2 * rng.weibull(2, RUNS) - 1, 0),
    "weibull(scale = 1 h, shape = 3, shift = 1 h)": lambda rng: 1 + rng.weibull(3, RUNS),
    "lognormal(median = 1 h, sigma = 1)": lambda rng: rng.lognormal(0, 1, RUNS),
    "gamma(scale = 1 h, shape = 2)": lambda rng: rng.gamma(2, 1, RUNS),
    "uniform(low = 0 h, high = 3 h)": lambda rng: rng.uniform(0, 3, RUNS),
    "probability(0.3)": lambda rng: np.where(rng.random(RUNS) < 0.3, 0, np.inf),
    "fixed(2 h)": lambda rng: np.full(RUNS, 2.0),
}
SMOOTH = [law for law in LAWS if not law.startswith(("probability", "fixed")) and "-1" not in law]


class Tree:
    """Each method adds its declarations, and returns a node with a sample of its failure times."""

    def __init__(self, seed, laws=tuple(LAWS)):
        self.rng, self.laws, self.lines = np.random.default_rng(seed), laws, []

    def law(self, laws=None):
        law = self.rng.choice(laws or self.laws)
        return law, LAWS[law](self.rng)

    def event(self, laws=None):
        name, (law, times) = f"e{len(self.lines)}", self.law(laws)
        self.lines.append(f"event {name} = {law}")
        return name, times

    def mode(self, claim, laws=None):
        """The lines of a mode that waits until `claim`, and when it fails."""
        law, life = self.law(laws)
        if self.rng.random() < 0.3:
            standby, idle = self.law(SMOOTH)
            return f"life {law}; standby {standby}", np.where(idle <= claim, idle, claim + life)
        speed = self.rng.choice([0, 0.5, 1, 2])
        with np.errstate(all="ignore"):
            idle = np.where(life == 0, 0, life / speed)
            return f"life {law}; dormancy {speed}", np.where(idle <= claim, idle, life + (1 - speed) * claim)

    def waiting(self, claim, laws=None):
        name, (lines, times) = f"e{len(self.lines)}", self.mode(claim, laws)
        self.lines.append(f"event {name} {{ {lines} }}")
        return name, times

    def waiting_unit(self, claim):
        name, modes = f"u{len(self.lines)}", [self.mode(claim, SMOOTH) for _ in range(2)]
        body = "; ".join(f"mode m{i} {{ {lines} }}" for i, (lines, _) in enumerate(modes))
        self.lines.append(f"component C{name} {{ {body} }}; unit {name}: C{name}")
        return name, np.minimum(modes[0][1], modes[1][1])

    def waiting_subtree(self, claim):
        return vote(self.rng.integers(1, 3), [self.waiting(claim, SMOOTH) for _ in range(2)])

    def spare(self, main, makers):
        names, claim = [main[0]], main[1]
        for maker in makers:
            name, times = maker(claim)
            names.append(name)
            claim = np.maximum(claim, times)
        return f"spare({', '.join(names)})", claim

    def struck(self, dependent, cause):
        self.lines.append(f"trigger {cause[0]} fails {dependent[0]} with 0.6")
        return dependent[0], np.minimum(dependent[1], np.where(self.rng.random(RUNS) < 0.6, cause[1], np.inf))

    def node(self, depth):
        if depth == 0:
            return self.event()
        kind = self.rng.choice(["vote", "pand", "por", "seq", "spare", "trigger"])
        first = self.node(depth - 1)
        if kind == "spare":
            return self.spare(first, [self.waiting] * self.rng.integers(1, 3))
        if kind == "trigger":
            return self.struck(self.event(), first)
        others = [self.event(SMOOTH if depth > 1 else None) for _ in range(self.rng.integers(1, 3))]
        if kind == "vote":
            return vote(2, [first, *others])
        names, times = zip(first, *others, strict=True)
        times = {
            "seq": sum(times),
            "pand": reduce(lambda a, b: np.where(a <= b, b, np.inf), times),
            "por": np.where(times[0] <= np.min(times, axis=0), times[0], np.inf),
        }[kind]
        return f"{kind}({', '.join(names)})", times

    def check(self, solved, node):
        name, sample = node
        text = "\n".join([*self.lines, f"top t = {name}" if "(" in name else ""])
        times = np.array([0, 0.7, 2, 3.3, 6, 1e300])
        exact = solved(text, "t" if "(" in name else name).first_failure(times)
        drawn = (sample[:, None] <= times).mean(axis=0)
        assert (
            np.abs(drawn - exact.true) <= 4.5 * np.sqrt(exact.true * exact.false / RUNS) + 2 / RUNS
        ).all(), text


def vote(needed, nodes):
    names, times = zip(*nodes, strict=True)
    return f"atleast({needed}, {', '.join(names)})", np.sort(times, axis=0)[needed - 1]


@pytest.mark.parametrize("seed", range(10))
def test_nested_gates(solved, seed):
    tree = Tree(seed)
    tree.check(solved, tree.node(1 + seed % 2))


@pytest.mark.parametrize("seed", range(4))
def test_the_spare_itself(solved, seed):
    tree = Tree(seed)
    main, claim = tree.event()
    spare = tree.waiting(claim)
    tree.lines.append(f"gate g = spare({main}, {spare[0]})")
    tree.check(solved, spare)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["waiting_unit", "waiting_subtree"])
def test_spares_with_several_clocks(solved, kind, seed):
    tree = Tree(seed)
    tree.check(solved, tree.spare(tree.event(), [getattr(tree, kind)]))


def test_a_triggered_spare(solved):
    tree = Tree(1, SMOOTH)
    tree.check(
        solved, tree.spare(tree.event(), [lambda claim: tree.struck(tree.waiting(claim), tree.event())])
    )


def test_a_trigger_that_fails_a_whole_spare_gate(solved):
    tree = Tree(2, SMOOTH)
    (gate, times), (cause, strikes) = tree.spare(tree.event(), [tree.waiting]), tree.event()
    tree.lines.append(f"trigger {cause} fails e0, e1")
    tree.check(solved, (gate, np.minimum(times, strikes)))


def test_a_pending_triggered_failure(solved):
    tree = Tree(3, SMOOTH)
    (first, release), (held, life) = tree.event(), tree.event()
    _, times = tree.struck((held, release + life), tree.event())
    tree.lines.append(f"gate g = seq({first}, {held})")
    tree.check(solved, (held, np.maximum(release, times)))


def test_a_main_subtree_with_a_shared_event(solved):
    tree = Tree(4, SMOOTH)
    a, b, c = (tree.event() for _ in range(3))
    tree.check(solved, tree.spare(vote(1, [vote(2, [a, b]), vote(2, [a, c])]), [tree.waiting]))


def test_a_spare_gate_as_a_spare(solved):
    tree = Tree(5, SMOOTH)

    def nested(claim):
        name, times = tree.waiting(claim)
        return tree.spare((name, np.maximum(claim, times)), [tree.waiting])

    tree.check(solved, tree.spare(tree.event(), [nested]))
