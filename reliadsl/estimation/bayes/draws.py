"""The draws of a model's uncertain numbers. Whatever averages over an uncertainty takes them from here."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property

from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import DATA_MEASURES, Measure

Draw = dict[str, dict[str, float]]  # by the source of uncertainty, such as a fit, and then by unknown


class Draws(ABC):
    """`nominal` is the model with a typical value for each uncertain number.

    It gives the structure, and serves to plan the effort. No figure that the draws bear on comes from it.
    `ess` is the number of independent draws that all of them together are worth.
    """

    def __init__(self, nominal: Model, ess: float) -> None:
        self.nominal, self.ess = nominal, ess

    @abstractmethod
    def sample(self, count: int, batch: int) -> list[Draw]:
        """Equally likely draws, which depend on the seed and these arguments, and never on `nominal`."""

    @abstractmethod
    def model(self, draw: Draw) -> Model:
        """`nominal` with the numbers of this draw."""

    @abstractmethod
    def describe(self, draw: Draw) -> str:
        """A clause for an error message."""

    def of(self, nominal: Model) -> "Draws":
        """The same draws, of the model at another value of a param."""
        other = copy(self)
        other.nominal = nominal
        vars(other).pop("_affected", None)
        return other

    def bears_on(self, measure: Measure) -> bool:
        return measure.name not in DATA_MEASURES and self._affected.holds(measure.subject)

    @cached_property
    def _affected(self) -> "_Affected":
        return _Affected(self.nominal, [self.checked(draw) for draw in self.sample(2, -1)])

    def checked(self, draw: Draw) -> Model:
        with self.blaming(draw):
            return self.model(draw)

    @contextmanager
    def blaming(self, draw: Draw) -> Iterator[None]:
        """A refusal names the draw, since the nominal model may be sound."""
        try:
            yield
        except ModelError as error:
            where = f"; {self.describe(draw)}"
            raise ModelError(replace(d, message=d.message + where) for d in error.diagnostics) from None


class _Affected:
    """The nodes that differ between draws, and all that they act on."""

    def __init__(self, nominal: Model, drawn: list[Model]) -> None:
        self._structure = nominal.structure
        nodes = nominal.nodes.items()
        self._uncertain = {name for name, node in nodes if any(o.nodes[name] != node for o in drawn)}
        self._known: dict[str, bool] = {}

    def holds(self, node: str) -> bool:
        if node not in self._known:
            self._known[node] = not self._uncertain.isdisjoint(self._structure.part([node]).nodes)
        return self._known[node]
