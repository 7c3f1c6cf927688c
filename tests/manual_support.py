"""The manual's pages and their blocks, and how shown output is compared with real output."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
GAP = "..."
_BLOCK = re.compile(r"^( *)(```+|~~~+)(.*)\n((?s:.*?))^\1\2$", re.MULTILINE)
_NUMBER = re.compile(r"(?<![\w.])([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?![\w.])")
_INTERVAL = re.compile(rf"{_NUMBER.pattern} to {_NUMBER.pattern}")


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks_of(text):
    """The kind and the text of each fenced block."""
    assert not re.search(r"^ *(```|~~~)", prose_of(text), re.MULTILINE), "a block is not closed"
    return [(kind, body) for _, _, kind, body in _BLOCK.findall(text)]


def prose_of(text):
    return _BLOCK.sub("", text)


def rows_of(text):
    """The cells of each row of each table."""
    lines = [line for line in text.splitlines() if line.startswith("| ")]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def same_line(shown, real):
    """The same words. Numbers may differ in a last digit, or if simulated by what their interval allows."""
    ours, theirs = (_NUMBER.split(" ".join(line.split())) for line in (shown, real))
    if ours[::2] != theirs[::2]:
        return False
    noise = 0.0
    if "simulation" in shown and (interval := _INTERVAL.search(shown)):
        # A credible interval is the posterior's spread, of which the noise is a small part.
        noise = (float(interval[2]) - float(interval[1])) * (0.15 if "(90%)" in shown else 1)
    pairs = zip(map(float, ours[1::2]), map(float, theirs[1::2]), strict=True)
    return all(abs(one - other) <= noise + 1e-3 * abs(one) for one, other in pairs)


def shows(shown, real):
    """Whether the shown lines are the real ones, with `...` for any that are left out."""
    reached = {0}  # how many real lines the shown ones so far can stand for
    for line in shown:
        if line == GAP:
            reached = set(range(min(reached, default=len(real) + 1), len(real) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(real) and same_line(line, real[at])}
    return len(real) in reached
