"""A canvas as a Graphviz DOT graph with fixed positions. Symbols are drawn in the graph's background."""

import re
from html import escape

import graphviz

from reliadsl.diagrams.canvas import Box, Canvas, Line, Path, Pen, Shape, cleaned, number


def dot_of(canvas: Canvas) -> str:
    left, top, width, height = canvas.page()

    def placed(path: Path, separator: str = ",") -> str:
        return " ".join(f"{number(x - left)}{separator}{number(top + height - y)}" for x, y in path)

    graph = graphviz.Digraph(
        comment=cleaned(canvas.title).replace("\\", "/"),
        graph_attr={"layout": "nop2", "notranslate": "true", "pad": "0", "margin": "0"},
        node_attr={"shape": "none", "fixedsize": "shape", "margin": "0", "fontname": "DejaVu Sans"},
        edge_attr={"dir": "none"},
    )
    if canvas.shapes:
        # Graphviz reads no more than 16 kB of a string without a break.
        graph.attr(_background="\\\n".join(_drawn(shape, placed(shape.path, " ")) for shape in canvas.shapes))
    # The page is as large as its nodes, whatever the background holds.
    page = Box("page", left, top, width, height, ())
    names = {box.key: f"n{index}" for index, box in enumerate([page, *canvas.boxes])}
    for box in [page, *canvas.boxes]:
        looks = {"tooltip": _plain(box.tip)} if box.tip else {}
        if box.pen:
            styles = ["filled", *(["rounded"] if box.rounded else [])]
            looks |= {"shape": "box", "fillcolor": box.fill, **_stroke(box.pen, styles)}
        graph.node(
            names[box.key],
            _label(box),
            pos=placed(((box.left + box.width / 2, box.top + box.height / 2),)),
            width=f"{box.width / 72:.4f}",
            height=f"{box.height / 72:.4f}",
            **looks,
        )
    for link in canvas.links:
        graph.edge(names[link.tail], names[link.head], pos=placed(link.path), **_stroke(link.pen, []))
    return str(graph.source)


def _stroke(pen: Pen, styles: list[str]) -> dict[str, str]:
    style = ",".join([*styles, "dashed" if pen.dashed else "solid"])
    return {"color": pen.colour, "penwidth": number(pen.width), "style": style}


def _drawn(shape: Shape, points: str) -> str:
    """A shape in the xdot language, in which each word is preceded by its length."""
    pen = shape.pen
    words = [("S", "dashed" if pen.dashed else "solid"), ("S", f"setlinewidth({number(pen.width)})")]
    words += [("c", pen.colour), *([("C", shape.fill)] if shape.fill else [])]
    settings = "".join(f"{operation} {len(word)} -{word} " for operation, word in words)
    return f"{settings}{'b' if shape.fill else 'B'} {len(shape.path)} {points} "


def _plain(text: str) -> str:
    return str(graphviz.escape(cleaned(text).replace("&", "&amp;")))


def _label(box: Box) -> str:
    if not box.lines:
        return ""
    align = f' ALIGN="LEFT" WIDTH="{round(box.width)}"' if box.flush_left else ""
    rows = "".join(f'<TR><TD HEIGHT="{line.style.pitch}"{align}>{_run(line)}</TD></TR>' for line in box.lines)
    return f'<<TABLE BORDER="0" CELLPADDING="0" CELLSPACING="0">{rows}</TABLE>>'


def _run(line: Line) -> str:
    # Graphviz reads entities a second time, and takes `\N` for the node's name even here.
    text = re.sub(r"&(?=#?\w*;)", "&\N{WORD JOINER}", line.text).replace("\\", "\\\\")
    text = escape(text, quote=False)
    text = f"<B>{text}</B>" if line.style.bold else text
    return f'<FONT POINT-SIZE="{line.style.size}" COLOR="{line.style.colour}">{text}</FONT>'
