"""What a checked model says, in a form that can be compared."""

from dataclasses import fields, is_dataclass

from pydantic import BaseModel

from reliadsl_compiler.source import Source, Span


def plain(value):
    """Without places in the text."""
    if isinstance(value, BaseModel):
        return type(value), plain(dict(value))
    if is_dataclass(value):
        return type(value), plain({field.name: getattr(value, field.name) for field in fields(value)})
    if isinstance(value, dict):
        return [(key, plain(item)) for key, item in value.items() if not callable(item)]
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, Span | Source) else value
