"""Helpers for tests."""

from textwrap import dedent

import pytest

from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source


def checked(text, overrides=(), queries=()):
    """The model graph of a .rel text."""
    return load_model(Source("m.rel", dedent(text)), overrides, queries)[0]


def warnings_of(text):
    return load_model(Source("m.rel", dedent(text)))[1]


def errors_of(text, overrides=(), queries=()):
    with pytest.raises(ModelError) as caught:
        checked(text, overrides, queries)
    return [found for found in caught.value.diagnostics if found.severity == "error"]
