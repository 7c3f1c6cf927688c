"""Helpers for tests."""

from textwrap import dedent

import numpy as np
import pytest

import reliadsl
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


def simulated(text, runs=40_000, **options):
    return reliadsl.loads(dedent(text)).run(method="simulate", runs=runs, seed=1, **options)


def assert_near(result, expected, key=None, sigmas=4.5):
    """A simulated figure against a known one."""
    value, error = (
        (result.value, result.std_error) if key is None else (result.value[key], result.std_error[key])
    )
    assert np.all(np.abs(value - np.asarray(expected)) <= sigmas * error + 1e-9), (value, expected, error)


def event(name, life, *lines):
    return f"event {name} {{ life fixed({life} h); {'; '.join(lines)} }}\n"


def states(text, subject, end):
    """At 0.5 h, 1.5 h and so on."""
    curve = simulated(
        f"{text}\nquery q = unavailability({subject}, 0.5 h .. {end - 0.5} h step 1 h)", runs=3
    )["q"]
    return "".join(".#"[int(value)] for value in curve.value)
