"""Ways to sort the inputs of each gate. A walk down the tree, depth first, then orders the variables."""

from collections import Counter
from collections.abc import Callable, Container, Mapping

from reliadsl_compiler.ir.model import Gate

Rank = Callable[[str], tuple[float, ...]]

_BITS = 4096  # a gate's variables are counted in a mask of this width, which bounds the memory


def orders(gates: Mapping[str, Gate], modules: Container[str]) -> list[Rank]:
    """The one that most often does well comes first. `gates` come after their inputs."""
    readers = Counter(source for gate in gates.values() for source in gate.inputs)
    masks = {name: 1 << place % _BITS for place, name in enumerate(readers)}
    variables: dict[str, int] = {}  # under each gate that is no variable itself
    leaves: dict[str, float] = {}  # likewise, were it written out as a tree
    for name, gate in gates.items():
        if name not in modules:
            mask = 0
            for source in gate.inputs:
                mask |= masks[source]
            masks[name], variables[name] = mask, mask.bit_count()
            leaves[name] = min(sum(leaves.get(source, 1.0) for source in gate.inputs), 1e300)
    return [
        lambda name: (-readers[name], variables.get(name, 0)),
        lambda name: (name not in leaves, leaves.get(name, 1.0), -readers[name]),
        lambda name: (name in leaves, -readers[name]),
        lambda name: (-variables.get(name, 0), -readers[name]),
    ]
