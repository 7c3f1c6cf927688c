"""Reading back the SVG of a diagram."""

import re
from itertools import combinations
from textwrap import dedent
from xml.etree import ElementTree

import reliadsl

_SVG = "{http://www.w3.org/2000/svg}"


class Drawn:
    def __init__(self, svg):
        self.root = ElementTree.fromstring(svg)
        self.texts = [text.text for text in self.root.iter(f"{_SVG}text")]
        self.text = " ".join(self.texts)
        self.nodes = [group for group in self.root.iter(f"{_SVG}g") if group.get("class") == "node"]

    def paths(self, role):
        return [path for path in self.root.iter(f"{_SVG}path") if path.get("class") == role]

    def ends(self, role):
        """The first and last point of each path."""
        found = [re.findall(r"(-?[\d.]+),(-?[\d.]+)", path.get("d")) for path in self.paths(role)]
        return [tuple((float(x), float(y)) for x, y in (points[0], points[-1])) for points in found]

    @property
    def symbols(self):
        roles = (path.get("class") for path in self.root.iter(f"{_SVG}path"))
        return sorted(role.removeprefix("symbol ") for role in roles if role.startswith("symbol "))

    def named(self, name):
        return [node for node in self.nodes if name in [text.text for text in node.iter(f"{_SVG}text")]]

    def words(self, name):
        (node,) = self.named(name)
        return " ".join(text.text for text in node.iter(f"{_SVG}text"))

    def rect(self, name):
        (node,) = self.named(name)
        return node.find(f"{_SVG}rect").attrib

    def frame(self, name):
        return _frame(self.rect(name))

    @property
    def frames(self):
        return [_frame(node.find(f"{_SVG}rect").attrib) for node in self.nodes]

    def assert_tidy(self):
        for one, other in combinations(self.frames, 2):
            assert not overlap(one, other), (one, other)


def _frame(rect):
    x, y, width, height = (float(rect[key]) for key in ("x", "y", "width", "height"))
    return x, y, x + width, y + height


def overlap(one, other):
    """Of two frames: left, top, right, bottom."""
    return all(one[i] < other[i + 2] - 0.02 and other[i] < one[i + 2] - 0.02 for i in (0, 1))


def drawn(text, of=None, **options):
    return Drawn(reliadsl.loads(dedent(text)).diagram(of, **options).svg())


def events(names):
    return "".join(f"event {name} = probability(0.1)\n" for name in names)
