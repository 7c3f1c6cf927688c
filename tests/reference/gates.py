"""The fault tree: which nodes are true, which have failed, which inputs are in use, and what is awake.

`Tree.settle` makes a new `Status` from the last one and changes nothing, so a step can also be tried out.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from .model import Gate, Mutex, Policy, Unit

STATIC = {
    "and": lambda gate, values: all(values),
    "or": lambda gate, values: any(values),
    "atleast": lambda gate, values: sum(values) >= gate.k,
    "not": lambda gate, values: not values[0],
    "xor": lambda gate, values: values[0] != values[1],
    "seq": lambda gate, values: all(values),
}


@dataclass
class Step:
    """What the gates need to know of the step after which they settle."""

    causes: dict = field(default_factory=dict)  # each unit that it moved -> what a failure is put down to
    starts_work: bool = False
    ends_work: set = field(default_factory=set)  # units
    resets: set = field(default_factory=set)  # spare gates to put back on their first input
    unsuccessful: set = field(default_factory=set)  # the units that their work left failed
    wakes: bool = True


@dataclass
class Status:
    true: dict
    failed: dict  # node -> when it failed. A node that is true and not here is so through planned downtime.
    in_use: dict  # spare gate -> its input, or None
    awake: set  # inputs of spare gates
    # The nodes that would be true with all planned downtime counted as up -> what made them so
    without_work: dict = field(default_factory=dict)
    taken_over: set = field(
        default_factory=set
    )  # failed nodes that planned work has relieved of their failure
    changes: dict = field(default_factory=dict)  # the nodes that the last step changed -> cause
    new_failures: dict = field(default_factory=dict)  # node -> cause


class Tree:
    def __init__(self, model, subjects):
        self.gates = {gate.name: gate for gate in model.all(Gate)}
        self.spares = [gate for gate in self.gates.values() if gate.kind == "spare"]
        self.seqs = [gate.inputs for gate in self.gates.values() if gate.kind == "seq"]
        self.mutexes = [mutex.inputs for mutex in model.all(Mutex)]
        named = {node for each in [*self.gates.values(), *model.all(Mutex)] for node in each.inputs}
        named |= {*subjects, *(unit.name for unit in model.all(Unit))}
        self.leaves = sorted(named - {*self.gates, "true", "false"})
        self.units_under = {node: self._units_under(node) for node in [*named, *self.gates]}
        self.order = self._order()
        self.holders = {}  # unit or spare gate -> the inputs of spare gates of which it is a member
        for node in {node for gate in self.spares for node in gate.inputs}:
            for member in self._members(node):
                self.holders.setdefault(member, set()).add(node)
        self.constrained = {
            unit
            for inputs in [seq[1:] for seq in self.seqs] + self.mutexes
            for node in inputs
            for unit in self.units_under[node]
        }
        self.resetting = {gate.name: self._resetting(gate, model.all(Policy)) for gate in self.spares}

    def _below(self, node):
        """The node and all that is under it."""
        inputs = self.gates[node].inputs if node in self.gates else []
        return {node}.union(*map(self._below, inputs))

    def _units_under(self, node):
        return {leaf.partition(".")[0] for leaf in self._below(node) - {*self.gates, "true", "false"}}

    def _members(self, node):
        if node in self.gates and self.gates[node].kind != "spare":
            return set().union(*map(self._members, self.gates[node].inputs))
        return {node.partition(".")[0]}

    def _order(self):
        """Each gate after its inputs, and spare gates otherwise by name: the order of their claims."""
        order, left = [], dict(self.gates)
        while left:
            ready = [gate for gate in left.values() if not any(node in left for node in gate.inputs)]
            order.append(left.pop(min(ready, key=lambda gate: (gate.kind == "spare", gate.name)).name))
        return order

    def _resetting(self, gate, policies):
        """The policies whose work puts the gate's first input back in use."""

        def covered(policy):
            dates = policy.every, policy.first_date
            return {
                unit for each in calendar if (each.every, each.first_date) == dates for unit in each.units
            }

        calendar = [policy for policy in policies if policy.every and not policy.when]
        return {policy.name for policy in calendar if self.units_under[gate.name] <= covered(policy)}

    def start(self):
        status = Status({}, {}, {gate.name: gate.inputs[0] for gate in self.spares}, set())
        for gate in reversed(self.order):
            if gate.kind == "spare" and self.is_awake(gate.name, status):
                status.awake.add(gate.inputs[0])
        return status

    def is_awake(self, member, status):
        return member not in self.holders or bool(self.holders[member] & status.awake)

    def settle(self, old, units, step, moment):
        """The status once gates and claims have settled. `moment` orders failures, for `pand` and `por`."""
        in_use = old.in_use
        while True:
            new = Status({"true": True, "false": False}, {"true": (0, 0)}, dict(in_use), set(old.awake))
            new.without_work["true"] = "(start)"
            for leaf in self.leaves:
                unit, _, state = leaf.partition(".")
                new.true[leaf] = units[unit].is_in(state) if state else units[unit].is_down
                self._judge(leaf, units[unit].without_work(state), old, new, step, moment)
            for gate in self.order:
                if gate.kind == "spare":
                    self._claim(gate, new, step)
                new.true[gate.name] = self._is_true(gate, new)
                self._judge(gate.name, self._is_true_without_work(gate, new), old, new, step, moment)
            if new.in_use == in_use or not step.resets:
                break
            in_use = new.in_use  # A gate that went back to its first input may have freed a spare.
        if step.wakes:
            self._wake(new)
        return new

    def _claim(self, gate, status, step):
        def free(node):
            return not status.true[node] and node not in status.in_use.values()

        used = status.in_use[gate.name]
        if used is None or status.true[used] or (gate.name in step.resets and free(gate.inputs[0])):
            status.in_use[gate.name] = next(filter(free, gate.inputs), None)

    def _wake(self, status):
        for gate in reversed(self.order):
            if gate.kind != "spare":
                continue
            for node in gate.inputs:
                users = [name for name, used in status.in_use.items() if used == node]
                if any(self.is_awake(user, status) for user in users):
                    status.awake.add(node)
                elif not status.true[node]:
                    status.awake.discard(node)

    def _is_true(self, gate, status):
        if gate.kind in STATIC:
            return STATIC[gate.kind](gate, [status.true[node] for node in gate.inputs])
        if gate.kind == "spare":
            return status.in_use[gate.name] is None
        moments = [status.failed.get(node) for node in gate.inputs]
        if gate.kind == "por":
            return moments[0] is not None and moments[0] == min(filter(None, moments))
        assert gate.kind in ("pand", "ordered")
        return None not in moments and moments == sorted(moments)

    def _is_true_without_work(self, gate, status):
        values = [node in status.without_work for node in gate.inputs]
        if gate.kind in STATIC:
            return STATIC[gate.kind](gate, values)
        if gate.kind == "spare":
            taken = [used for name, used in status.in_use.items() if name != gate.name]
            return all(value or node in taken for node, value in zip(gate.inputs, values, strict=True))
        return status.true[gate.name] and (values[0] if gate.kind == "por" else all(values))

    def _judge(self, node, true_without_work, old, new, step, moment):
        """Decide whether the step is a failure of the node: planned downtime is none."""
        if (new.true[node], true_without_work) != (old.true.get(node), node in old.without_work):
            new.changes[node] = self._cause(node, new, step)
        if true_without_work:
            new.without_work[node] = old.without_work.get(node) or new.changes[node]
        if not new.true[node]:
            return
        if node in old.failed:
            new.failed[node] = old.failed[node]
            relieved = step.starts_work and node in old.without_work
            if not true_without_work and (relieved or node in old.taken_over):
                new.taken_over.add(node)
        under, cause = self.units_under[node], None
        if not old.true.get(node):
            cause = not step.starts_work and new.changes[node]
        elif node not in old.failed:
            cause = not under.isdisjoint(step.ends_work | step.unsuccessful) and new.without_work.get(node)
        elif node in old.taken_over:
            cause = not under.isdisjoint(step.unsuccessful) and new.without_work.get(node)
        if cause:
            new.failed[node] = moment
            new.changes[node] = new.new_failures[node] = cause

    def _cause(self, node, new, step):
        """What the node's change in this step is put down to."""
        if node not in self.gates:
            return step.causes.get(node.partition(".")[0], "(start)")
        changed = [each for each in self.gates[node].inputs if each in new.changes]
        if changed := [each for each in changed if new.true[each]] or changed:
            return new.changes[changed[0]]
        return next(iter(step.causes.values()), "(start)")  # a spare gate that a rival has left a spare

    def resets(self, unit, policy):
        """The spare gates that this work puts back on their first input."""
        return {
            name for name, by in self.resetting.items() if policy in by and unit in self.units_under[name]
        }

    def forbids(self, unit, old, new):
        """Whether a step of the unit from one status to the other breaks a `seq` or a `mutex`."""

        def rises(node):
            return unit in self.units_under[node] and new.true[node] and not old.true[node]

        return any(
            rises(node) and before not in new.failed
            for inputs in self.seqs
            for before, node in pairwise(inputs)
        ) or any(
            any(map(rises, inputs)) and sum(new.true[node] for node in inputs) > 1 for inputs in self.mutexes
        )
