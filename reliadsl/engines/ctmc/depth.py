"""How far a chain must reach from its start, as can be told before it is built."""

from collections import Counter, defaultdict

from reliadsl.engines.ctmc.net import Net


def least_depth(net: Net, absorbing: bool) -> int:
    """If units fail one by one and none is forgotten, there is a state for each number that are down."""
    tables = net.tables
    if net.model.triggers or tables.prompt.any():
        return 0
    free = [
        unit.name
        for unit, codes, role in zip(net.units, tables.codes, net.roles, strict=True)
        if tables.may_be_down[codes[0]] and not (tables.down[codes[0]] or role.held or role.waits)
    ]
    if not absorbing:
        return len(free)
    plain = all(gate.traits.is_vote and gate.true_counts[0] for gate in net.gates)
    return _survivable(net, free) if plain and len(free) + len(net.gates) == len(net.nodes) else 0


def _survivable(net: Net, units: list[str]) -> int:
    """A number of the units that can be down together with no gate true."""
    readers = defaultdict(list)
    room: Counter[str] = Counter()
    for gate in net.gates:
        room[gate.name] = gate.true_counts[0] - 1
        for source in gate.inputs:
            readers[source].append(gate.name)
    count = 0
    for unit in units:
        needed = Counter(readers[unit])
        if unit != net.nodes[net.subject].name and all(room[name] >= needed[name] for name in needed):
            room.subtract(needed)
            count += 1
    return count
