"""Drawing only the charts that changed, and only after their numbers are shown."""

import hashlib
import io
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

from matplotlib.axes import Axes

from reliadsl.report.charts import drawn_by, inline_svg

_BLANK = '<svg role="img" aria-label="A chart that is not drawn yet" viewBox="0 0 {} {}"></svg>'
_KEPT = 300  # charts


class Charts:
    def __init__(self, before_drawing: Callable[[], None]) -> None:
        self._before_drawing = before_drawing
        self._by_content: dict[bytes, str] = {}
        self._by_name: dict[str, str] = {}  # as last shown
        self.are_outdated = False  # whether the last page lacked any chart

    @contextmanager
    def drawing(self, in_full: bool) -> Iterator[None]:
        """Unless `in_full`, a chart that changed keeps its old picture, which is marked as outdated."""
        self.are_outdated = False

        def artist(name: str, title: str, draw: Callable[[Axes], None], size: tuple[float, float]) -> str:
            key = _fingerprint(draw, name, title, size)
            if key not in self._by_content:
                if not in_full:
                    self.are_outdated = True
                    old = self._by_name.get(name) or _BLANK.format(*size)
                    return old.replace("<svg", '<svg class="outdated"', 1)
                self._before_drawing()
                self._by_content[key] = inline_svg(name, title, draw, size)
            # It moves to the end, so the chart that was shown longest ago is the first to be dropped.
            self._by_name[name] = self._by_content[key] = self._by_content.pop(key)
            if len(self._by_content) > _KEPT:
                del self._by_content[next(iter(self._by_content))]
            return self._by_name[name]

        with drawn_by(artist):
            yield


class _Pickler(pickle.Pickler):
    """Describes a local function by its place in the source and by the values that it holds."""

    def reducer_override(self, item: object) -> Any:
        if isinstance(item, FunctionType) and "<" in item.__qualname__:
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            return tuple, ([item.__module__, item.__code__.co_firstlineno, item.__defaults__, cells],)
        return NotImplemented


def _fingerprint(*parts: object) -> bytes:
    """Equal fingerprints mean the same chart. One whose values cannot be read is like no other."""
    content = io.BytesIO()
    try:
        _Pickler(content).dump(parts)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError, RecursionError):
        return os.urandom(32)
    return hashlib.sha256(content.getvalue()).digest()
