"""A model conditioned on some nodes being true or false, or on some modes never failing."""

from collections.abc import Container, Mapping
from dataclasses import replace

from reliadsl.engines.exact.calendars import SELECTIVE_WORK
from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.exact.supported import UNLINKED
from reliadsl_compiler.ir.features import DYNAMIC, PLANT, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Law, Mode, Model, Unit
from reliadsl_compiler.ir.structure import Structure, reachable

_NEVER = Law(name="exponential", arguments=(0.0,))
SUPPORTS = Supports("conditioning on events", PLANT - DYNAMIC | UNLINKED | SELECTIVE_WORK, error=NotExact)


def with_modes(unit: Unit, modes: list[Mode]) -> Unit:
    return unit.model_copy(update={"component": unit.component.model_copy(update={"modes": tuple(modes)})})


def without_own_failures(unit: Unit, modes: Container[str]) -> Unit:
    """The unit, in which these modes fail only when a trigger fails them."""
    never = {"life": _NEVER, "standby": None}
    return with_modes(
        unit, [m.model_copy(update=never) if m.name in modes else m for m in unit.component.modes]
    )


def inputs_and_causes(structure: Structure, root: str) -> set[str]:
    """The root and all that can make it true, through gates and triggers. A state stands for itself."""

    def sources(name: str) -> list[str]:
        node = structure.model.nodes[name]
        triggers = structure.failed_by.get(node.unit if isinstance(node, InState) else name, ())
        return [*(node.inputs if isinstance(node, Gate) else ()), *(trigger.cause for trigger in triggers)]

    return reachable([root], sources)


def truths_in(cone: Model, states: Mapping[str, str | None]) -> dict[str, bool]:
    """The truth of these units and of their states. A unit whose state is None is simply up."""
    truths = {name: state in cone.unit(name).component.down_names for name, state in states.items()}
    for node in cone.nodes.values():
        if isinstance(node, InState) and node.unit in states:
            unit = cone.unit(node.unit)
            is_up = unit.is_event and node.state == unit.component.states[0].name
            truths[node.name] = not truths[unit.name] if is_up else node.state == states[unit.name]
    return truths


def propagated(cone: Model, truths: Mapping[str, bool]) -> tuple[Model, dict[str, bool]]:
    """Constant propagation: the gates without their known inputs, and every node that is then known.

    A trigger whose cause becomes known is left out.
    """
    SUPPORTS.check(cone)
    known, nodes = {"true": True, "false": False, **truths}, dict(cone.nodes)
    for gate in cone.bottom_up:
        if not isinstance(gate, Gate) or not any(name in known for name in gate.inputs):
            continue
        inputs = tuple(name for name in gate.inputs if name not in known)
        true = sum(known.get(name, False) for name in gate.inputs)
        least, most = (count - true for count in gate.true_counts)
        if most < 0 or least > len(inputs):
            known[gate.name] = False
        elif least <= 0 and most >= len(inputs):
            known[gate.name] = True
        elif most >= len(inputs):
            kind = {len(inputs): GateKind.AND, 1: GateKind.OR}.get(least, GateKind.ATLEAST)
            k = least if kind == GateKind.ATLEAST else None
            nodes[gate.name] = gate.model_copy(update={"kind": kind, "inputs": inputs, "threshold": k})
        elif len(inputs) == 1:
            nodes[gate.name] = gate.model_copy(
                update={"kind": GateKind.NOT, "inputs": inputs, "threshold": None}
            )
        else:  # no simpler gate says the same, so it reads constants
            nodes |= {"true": Constant(name="true"), "false": Constant(name="false")}
            inputs = tuple(str(known[name]).lower() if name in known else name for name in gate.inputs)
            nodes[gate.name] = gate.model_copy(update={"inputs": inputs})
    triggers = tuple(t for t in cone.triggers if t.cause not in known or t.cause == "true")
    return replace(cone, nodes=nodes, triggers=triggers), known


def conditioned(cone: Model, subject: str, truths: Mapping[str, bool]) -> Model | bool:
    """The subject's remaining cone of influence, or its truth value if that is settled."""
    model, known = propagated(cone, truths)
    return known[subject] if subject in known else model.structure.part([subject])
