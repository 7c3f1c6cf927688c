"""Helpers for tests of the exact router."""

import pytest

from reliadsl.engines.dispatch import Problem
from reliadsl.engines.exact.solution import NotExact
from support import checked


def answer(text, query):
    model = checked(text, queries=[f"asked = {query}"])
    return Problem(model).answer(model.queries["asked"].formula)


def value(text, query):
    """At one time: a number, or a table of them."""
    return _first(answer(text, query).value)


def refusal(text, query):
    with pytest.raises(NotExact) as caught:
        answer(text, query)
    assert caught.value.span is not None
    return caught.value.reason


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0.0)


def _first(found):
    if isinstance(found, dict):
        return {key: _first(part) for key, part in found.items()}
    (only,) = found
    return float(only)
