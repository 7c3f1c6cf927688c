"""A cycle of gates is found on the model's dependency graph, whatever other edges that has."""

import pytest

from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source


@pytest.mark.parametrize("kind", ["or", "pand", "seq", "spare"])
@pytest.mark.parametrize("extra", ["", "mutex(g, c)", "trigger h fails a", "gate s = spare(c, h)"])
def test_only_gate_inputs_make_the_cycle(kind, extra):
    events = "".join(f"event {name} = exponential(mean = 1 y)\n" for name in "abc")
    with pytest.raises(ModelError) as caught:
        load_model(Source("m.rel", f"{events}top g = {kind}(a, h)\ngate h = and(b, g)\n{extra}"))
    errors = [found for found in caught.value.diagnostics if found.severity == "error"]
    assert [(found.message, found.line) for found in errors] == [("a cycle of gates: g -> h -> g", 4)]
