"""Writing uncertain params as Open-PSA deviates, and the numbers that rest on them as expressions."""

import math
import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.formats.names import Names
from reliadsl_compiler.formats.spelling import spell
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.tracing import REFLECTED, Dataflow, Operation, Traced, added
from reliadsl_compiler.ir.uncertain import BETA
from reliadsl_compiler.laws.spellings import spellings_of

_TAGS: dict[object, str] = {
    **{getattr(operator, name): name for name in ("add", "sub", "mul", "neg", "abs", "pow")},
    **{getattr(math, name): name for name in ("exp", "log", "sqrt", "pow")},
    **{function: function.__name__ for function in (abs, min, max)},
    operator.truediv: "div",
    added: "add",
}
_RATE_OF_MEAN = spellings_of("exponential")[1].argument
_PROBES = (0.001, 0.3, 0.7, 0.999)  # the points of each law at which the file must keep its form
_UNCUT = 5.0  # standard deviations above zero, at which a normal law loses less than a millionth


class Deviates(Dataflow):
    """Its `result` is what `write` gives for the model with a traced number for each uncertain param."""

    def __init__(self, model: Model, write: Callable[[Model, "Deviates"], Any]) -> None:
        bind, self._params = model.bind, model.uncertain
        assert bind
        self._names = Names().assign({name: name for name in self._params})
        self._laws = {name: self._deviate(name) for name in self._params}
        self._made_by: dict[int, Operation] = {}
        self._indexed = 0
        # The medians themselves may well be equal, or at the edge of a check.
        point = {
            name: param.quantile(0.5 + 0.01 / (place + 2))
            for place, (name, param) in enumerate(self._params.items())
        }
        super().__init__(lambda x: write(bind(dict(zip(point, x, strict=True)), {}), self), [*point.values()])
        for name, param in self._params.items():
            for moved in (point | {name: param.quantile(level)} for level in _PROBES):
                if not self._holds([*moved.values()]) and _is_sound(model, moved):
                    raise self._refusal(name, "it goes where the format takes only a known number")

    def definitions(self) -> list[Element]:
        found = [Element("define-parameter", name=self._names[name]) for name in self._laws]
        for definition, law in zip(found, self._laws.values(), strict=True):
            definition.append(law)
        return found

    def expression(self, number: Traced) -> Element:
        self._made_by |= {each[2]: each for each in self._operations[self._indexed :]}
        self._indexed = len(self._operations)
        return self._element(number.slot)

    def _element(self, slot: int) -> Element:
        if slot < len(self._params):
            return Element("parameter", name=[*self._names.values()][slot])
        if slot not in self._made_by:
            return _float(self._values[slot])
        function, operands = self._made_by[slot][0], self._operands(slot)
        if function in REFLECTED:
            function, operands = REFLECTED[function], operands[::-1]
        if function == _RATE_OF_MEAN:
            found = Element("div")
            found.extend([_float(1.0), self._element(operands[1])])
            return found
        if function not in _TAGS:
            raise self._refusal(self._param_under(slot), "the format has no formula for one of its uses")
        found = Element(_TAGS[function])
        found.extend(map(self._element, operands))
        return found

    def _operands(self, slot: int) -> Sequence[int]:
        slots: Any = range(slot)
        return self._made_by[slot][1](slots)

    def _param_under(self, slot: int) -> str:
        while slot >= len(self._params):
            slot = next(k for k in self._operands(slot) if k < len(self._params) or k in self._made_by)
        return [*self._params][slot]

    def _holds(self, inputs: list[float]) -> bool:
        """Whether the checks and the writer would take the same path with these values."""
        values = inputs + self.values[len(inputs) :]
        with suppress(ArithmeticError, ValueError):
            for function, read, slot, is_guard in self.operations:
                result = function(*read(values))
                if is_guard and result != values[slot]:
                    return False
                values[slot] = result
            return True
        return False

    def _deviate(self, name: str) -> Element:
        param = self._params[name]
        tag, given = param.law.name, param.law.arguments
        if tag == "lognormal":
            given = math.log(given[0]), given[1]
        elif tag in ("gamma", "exponential"):
            tag, given = "gamma", given[::-1] if tag == "gamma" else (1.0, 1 / given[0])
        elif tag == "normal" and not param.is_signed and given[0] < _UNCUT * given[1]:
            raise self._refusal(name, "its `normal` law is cut off at zero, and a deviate is not")
        elif tag not in ("normal", "uniform", BETA):
            raise self._refusal(
                name, f"it has no deviate for a `{'mixture' if param.law.mixed else tag}` law"
            )
        found = Element(f"{tag}-deviate")
        found.extend(map(_float, given))
        return found

    def _refusal(self, name: str, why: str) -> ModelError:
        message = f"Open-PSA cannot say the uncertain param `{name}`: {why}"
        return refusal(self._params[name].span, message, f"give it a value with `--set {name}=VALUE`")


def add_number(parent: Element, value: Any) -> None:
    if type(value) is Traced:
        assert isinstance(value.trace, Deviates)
        parent.append(value.trace.expression(value))
    else:
        SubElement(parent, "float", value=spell(value))


def _float(value: float) -> Element:
    return Element("float", value=spell(value))


def _is_sound(model: Model, params: dict[str, float]) -> bool:
    assert model.bind
    with suppress(ModelError):
        return bool(model.bind(params, {}))
    return False
