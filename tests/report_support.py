"""Writing a report, and reading it back."""

from html.parser import HTMLParser
from textwrap import dedent

from typer.testing import CliRunner

from reliadsl.cli.commands import app


def invoke(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def written(folder, text, name="m.rel"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(dedent(text), encoding="utf-8")
    return path


def report_of(folder, text, *options, status=0):
    done = invoke("report", written(folder, text), "-o", folder / "r.html", *options)
    assert done.exit_code == status, done.output
    return Page((folder / "r.html").read_text(encoding="utf-8"))


class Page(HTMLParser):
    """Fails on a tag that is closed out of turn."""

    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self._open, self._texts = html, [], [], []
        self.feed(html)
        assert not self._open

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag not in ("meta", "link"):
            self._open.append((tag, dict(attrs).get("id")))

    def handle_endtag(self, tag):
        assert self._open.pop()[0] == tag

    def handle_data(self, data):
        self._texts.append((data, {word for pair in self._open for word in pair}))

    def text(self, *within):
        """Inside all of these tags or ids."""
        texts = [text for text, around in self._texts if around >= set(within) and "style" not in around]
        return " ".join(" ".join(texts).split())

    def values(self, attribute, tag=None):
        return [attrs[attribute] for name, attrs in self.tags if attribute in attrs and tag in (None, name)]
