"""The live page: the report's own sections, under a line of status and any errors."""

import base64
import hashlib
from dataclasses import dataclass
from importlib import resources

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from reliadsl.results.text import legible
from reliadsl.watch.messages import Figures

TEMPLATES = Environment(
    loader=PackageLoader("reliadsl.watch"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda item: legible(item) if type(item) is str else item,
)


def _text(package: str, name: str) -> str:
    return resources.files(package).joinpath("templates", name).read_text("utf-8")


_SCRIPT = _text("reliadsl.watch", "live.js")
_STYLE = _text("reliadsl.report", "style.css") + _text("reliadsl.watch", "live.css")
_SCRIPT_HASH = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
# The report's charts and bars have style attributes.
SECURITY_POLICY = (
    f"default-src 'none'; script-src 'sha256-{_SCRIPT_HASH}'; connect-src 'self'; style-src 'unsafe-inline'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


@dataclass(frozen=True)
class View:
    """All that the page shows."""

    file: str
    saved_at: str = ""
    activity: str = "Starting"
    is_compiling: bool = False
    error: str = ""
    diagrams: str = ""  # HTML
    figures: Figures | None = None
    is_stale: bool = False  # whether the figures are those of an earlier save

    @property
    def state(self) -> str:
        if self.error:
            return "error"
        if self.is_stale or not self.figures:
            return "waiting"
        return "provisional" if self.figures.is_provisional else "final"


def render(view: View) -> str:
    header, sections = _parts(view.figures.report) if view.figures else ("", "")
    return TEMPLATES.get_template("live.html").render(
        view=view,
        figures=view.figures,
        errors=[block.split("\n") for block in view.error.split("\n\n") if block],
        header=Markup(header),
        diagrams=Markup(view.diagrams),
        sections=Markup(sections),
        style=Markup(_STYLE),
        script=Markup(_SCRIPT),
    )


def _parts(report: str) -> tuple[str, str]:
    """Its header, and its sections. The user's text is escaped, so it holds none of these tags."""
    start, middle = report.index("<header"), report.index("</header>") + len("</header>")
    return report[start:middle], report[middle : report.rindex("</main>")]
