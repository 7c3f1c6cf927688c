"""The fault tree: which nodes are true, which have failed, which inputs are in use, and what is awake.

`Tree.settle` makes a new `Status` from the last one and changes nothing, so a step can also be tried out.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from . import flows
from .clocks import EndlessInstant
from .model import Buffer, EventTree, Flow, Gate, Mutex, Network, Policy, Unit, owner

MOST_ROUNDS_OF_CLAIMS = 50


@dataclass
class Step:
    """What the gates need to know of the step after which they settle."""

    causes: dict = field(default_factory=dict)  # each unit or store that it moved -> a failure's cause
    is_start: bool = False  # nothing has happened yet
    starts_work: bool = False
    reaches_limits: bool = False  # of buffers
    ends_work: set = field(default_factory=set)  # units
    resets: set = field(default_factory=set)  # spare gates to put back on their first input
    unsuccessful: set = field(default_factory=set)  # the units that their work left failed
    wakes: bool = True


@dataclass
class Status:
    in_use: dict  # spare gate -> its input, or None
    awake: set  # inputs of spare gates
    scene: flows.Scene | None = None
    value: dict = field(default_factory=dict)  # of every node
    value_without_work: dict = field(default_factory=dict)  # with all planned downtime counted as up
    # node -> when it failed. A node that is true and not here is so through planned downtime.
    failed: dict = field(default_factory=lambda: {"true": (0, 0)})
    # The conditions that are true without work -> what made them so
    without_work: dict = field(default_factory=dict)
    taken_over: set = field(default_factory=set)  # failed nodes that planned work has relieved of the failure
    changes: dict = field(default_factory=dict)  # the nodes that the last step changed -> cause
    new_failures: dict = field(default_factory=dict)  # node -> cause

    @property
    def true(self):
        return self.value

    def allows(self, condition):
        return not condition or self.true[condition]

    def speed(self, spec):
        return 1 if spec.speed is None else self.value[spec.speed]


def parts_of(buffer):
    both = [buffer.supply, buffer.demand]
    for limit, flow in (("empty", "delivered"), ("full", "taken")):
        yield Flow(f"{buffer.name}.{limit}", limit, both)
        yield Flow(f"{buffer.name}.{flow}", flow, [*both, f"{buffer.name}.{limit}"])


class Tree:
    def __init__(self, model):
        nodes = model.all(Gate | Flow | Network)
        nodes += [part for buffer in model.all(Buffer) for part in parts_of(buffer)]
        nodes += [
            flows.Outcome(f"{tree.name}.{outcome}", [route for end, route in tree.routes() if end == outcome])
            for tree in model.all(EventTree)
            for outcome in tree.outcomes
        ]
        self.gates = {gate.name: gate for gate in nodes}  # flows too
        self.spares = [gate for gate in nodes if gate.is_spare]
        self.seqs = [gate.inputs for gate in nodes if gate.kind == "seq"]
        self.mutexes = [mutex.inputs for mutex in model.all(Mutex)]
        self.units = {unit.name for unit in model.all(Unit)}
        named = model.nodes_read() | self.units
        self.leaves = sorted(named - {*self.gates}, key=str)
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
        return {owner(each) for each in self._below(node)} & self.units

    def _members(self, node):
        if node in self.gates and not self.gates[node].is_spare:
            return set().union(*map(self._members, self.gates[node].inputs))
        return {owner(node)}

    def _order(self):
        """Each gate after its inputs, and spare gates otherwise by name: the order of their claims."""
        order, left = [], dict(self.gates)
        while left:
            ready = [gate for gate in left.values() if not any(node in left for node in gate.inputs)]
            order.append(left.pop(min(ready, key=lambda gate: (gate.is_spare, gate.name)).name))
        return order

    def _resetting(self, gate, policies):
        """The policies whose work puts the gate's first input back in use."""

        def covered(policy):
            dates = policy.every, policy.first_date
            return {
                owner(unit)
                for each in calendar
                if (each.every, each.first_date) == dates
                for unit in each.units
            }

        calendar = [policy for policy in policies if policy.every and not policy.when]
        return {policy.name for policy in calendar if self.units_under[gate.name] <= covered(policy)}

    def start(self):
        status = Status({gate.name: gate.inputs[0] for gate in self.spares}, set())
        for gate in reversed(self.order):
            if gate.is_spare and self.is_awake(gate.name, status):
                status.awake.add(gate.inputs[0])
        return status

    def is_awake(self, member, status):
        return member not in self.holders or bool(self.holders[member] & status.awake)

    def settle(self, old, scenes, step, moment):
        """The status once gates and claims have settled. `moment` orders failures, for `pand` and `por`."""
        (scene, without_work), in_use = scenes, old.in_use
        for _ in range(MOST_ROUNDS_OF_CLAIMS):
            new = Status(dict(in_use), set(old.awake), scene)
            for leaf in self.leaves:
                new.value[leaf] = flows.of_leaf(leaf, scene)
                new.value_without_work[leaf] = flows.of_leaf(leaf, without_work)
                self._judge(leaf, old, new, step, moment)
            for gate in self.order:
                if gate.is_spare:
                    self._claim(gate, new, step)
                new.value[gate.name] = self._value(gate, new, scene)
                new.value_without_work[gate.name] = self.value_if(
                    gate, new.value_without_work, without_work, new
                )
                self._judge(gate.name, old, new, step, moment)
            if new.in_use == in_use:
                break
            in_use = new.in_use  # A gate that went back to an earlier input may have freed a spare.
        else:
            raise EndlessInstant
        if step.wakes:
            self._wake(new)
        return new

    def _claim(self, gate, status, step):
        def free(node):
            return not status.true[node] and (node == used or node not in status.in_use.values())

        used = status.in_use[gate.name]
        goes_back = gate.kind == "backup" or (gate.name in step.resets and free(gate.inputs[0]))
        if used is None or status.true[used] or goes_back:
            status.in_use[gate.name] = next(filter(free, gate.inputs), None)

    def _wake(self, status):
        for gate in reversed(self.order):
            if not gate.is_spare:
                continue
            for node in gate.inputs:
                users = [name for name, used in status.in_use.items() if used == node]
                if any(self.is_awake(user, status) for user in users):
                    status.awake.add(node)
                elif not status.true[node]:
                    status.awake.discard(node)

    def _value(self, gate, status, scene):
        if gate.is_spare:
            return status.in_use[gate.name] is None
        if gate.kind not in ("pand", "por", "ordered"):
            return flows.of_node(gate, status.value, scene)
        moments = [status.failed.get(node) for node in gate.inputs]
        if gate.kind == "por":
            return moments[0] is not None and moments[0] == min(filter(None, moments))
        return None not in moments and moments == sorted(moments)

    def value_if(self, gate, values, scene, status):
        """What the gate would be, were its inputs to go from the status to these values."""
        inputs = [values[node] for node in gate.inputs]
        if gate.is_spare:
            taken = [used for name, used in status.in_use.items() if name != gate.name]
            return all(value or node in taken for node, value in zip(gate.inputs, inputs, strict=True))
        if gate.kind not in ("pand", "por", "ordered"):
            return flows.of_node(gate, values, scene)
        return status.true[gate.name] and (inputs[0] if gate.kind == "por" else all(inputs))

    def _judge(self, node, old, new, step, moment):
        """Decide whether the step is a failure of the node: planned downtime is none."""
        true_without_work = new.value_without_work[node]
        if (new.value[node], true_without_work) != (old.value.get(node), old.value_without_work.get(node)):
            new.changes[node] = self._cause(node, old, new, step)
        if self._is_flow(node, new):
            return
        if true_without_work:
            new.without_work[node] = old.without_work.get(node) or new.changes[node]
        if not new.true[node]:
            return
        if node in old.failed:
            new.failed[node] = old.failed[node]
            relieved = (step.starts_work or step.reaches_limits) and node in old.without_work
            if not true_without_work and (relieved or node in old.taken_over):
                new.taken_over.add(node)
        under, cause = self.units_under[node], None
        if not old.true.get(node):
            planned = step.starts_work or (step.reaches_limits and not true_without_work)
            takes_part = true_without_work and new.changes[node] in new.scene.parts
            cause = (takes_part or not planned) and new.changes[node]
        elif node not in old.failed:
            cause = not under.isdisjoint(step.ends_work | step.unsuccessful) and new.without_work.get(node)
        elif node in old.taken_over:
            cause = not under.isdisjoint(step.unsuccessful) and new.without_work.get(node)
        if cause:
            new.failed[node] = moment
            new.changes[node] = new.new_failures[node] = cause

    def _is_flow(self, node, status):
        if node in self.gates:
            return flows.is_flow(self.gates[node])
        return not isinstance(node, str) or node in status.scene.parts

    def _cause(self, node, old, new, step):
        """What the node's change in this step is put down to."""
        if node not in self.gates or (step.reaches_limits and self.gates[node].kind in ("empty", "full")):
            return step.causes.get(owner(node), "(start)")
        gate, causes = self.gates[node], dict(new.changes)
        if gate.kind == "capacity":  # It also changes as a unit moves between two states that are up.
            for name in self.units & step.causes.keys():
                if old.scene.units[name].capacity != new.scene.units[name].capacity:
                    causes[name] = step.causes[name]
        changed = [each for each in gate.inputs if each in causes]
        if changed := [each for each in changed if new.value[each] is True] or changed:
            return causes[changed[0]]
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
