"""The canonical layout of a .rel file."""

from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.formatter.pieces import Piece, Role, pieces_of
from reliadsl_compiler.formatter.printer import print_pieces
from reliadsl_compiler.source import Source

__all__ = ["format_source"]


@ample_room()
def format_source(source: Source) -> str:
    """The text in the canonical layout. Needs only syntax, and raises ModelError for a mistake in that."""
    pieces = pieces_of(source)
    text = print_pieces(pieces)
    if text != source.text and _content(pieces_of(Source(source.name, text))) != _content(pieces):
        raise AssertionError(f"formatting would have changed what {source.name} says")
    return text


def _content(pieces: list[Piece]) -> list[tuple[str, Role, bool]]:
    """Every token and comment in order, with how the parser took it and where statements start."""
    return [(piece.text, piece.role, piece.starts) for piece in pieces]
