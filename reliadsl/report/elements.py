"""The elements of a page. Every string but `svg` is plain text, which the templates escape."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Key:
    """An entry of a legend. Legends are HTML, so that a long name wraps and never covers a line."""

    text: str
    mark: Literal["line", "band", "dot", "diamond"]
    colour: str
    dashes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Chart:
    svg: str
    caption: str
    legend: Sequence[Key] = ()


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    figures: Sequence[int] = ()  # the columns that hold numbers
    bars: Sequence[float] = ()  # from 0 to 1, under the first cell of each row
    caption: str = ""


@dataclass
class Card:
    anchor: str
    name: str
    label: str | None = None
    expression: str = ""  # as written in the model
    lead: str = ""
    about: Sequence[str] = ()  # the queries or fits whose warnings bear on it
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    wide: bool = False  # takes a whole row of the page
    leaders: str = ""  # of a ranking: its first rows, for the head of the page


@dataclass(frozen=True)
class Section:
    title: str
    cards: Sequence[Card]
    is_ranking: bool = False

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")
