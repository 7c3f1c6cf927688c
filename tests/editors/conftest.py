import pytest

from lsp_support import Editor

# The server says so on its way out if anything loaded an engine or a reader of data.
_WATCHED = """
import atexit, sys
from reliadsl.cli import main
heavy = {"numba", "scipy", "reliadsl.data"}
atexit.register(lambda: sys.stderr.write(" ".join(heavy & set(sys.modules))))
main()
"""


@pytest.fixture(scope="session")
def server():
    editor = Editor("--stdio", code=_WATCHED)
    yield editor
    assert editor.quit() == (0, "")


@pytest.fixture
def editor(server):
    yield server
    for uri in list(server.versions):
        server.close(uri)


@pytest.fixture
def uri(tmp_path):
    return (tmp_path / "my plant é.rel").as_uri()
