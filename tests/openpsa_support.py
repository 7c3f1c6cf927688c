"""Short ways to write Open-PSA files in tests."""

from fuzzing.conversion import meaning
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

TIME = "<system-mission-time/>"


def tag(kind, *children, **attributes):
    """A number stands for a `<float>`."""
    inside = "".join(each if isinstance(each, str) else f'<float value="{each}"/>' for each in children)
    pairs = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{kind}{pairs}>{inside}</{kind}>"


def define(kind, name, *children, **attributes):
    return tag(f"define-{kind}", *children, name=name, **attributes)


def event(name):
    return f'<event name="{name}"/>'


def parameter(name):
    return f'<parameter name="{name}"/>'


def document(*definitions):
    return tag("opsa-mef", define("fault-tree", "FT", "\n", *definitions))


def load(text, overrides=()):
    """Every file must also mean the same once it is written as .rel."""
    source = Source("m.xml", text)
    model, warnings = load_model(source, overrides)
    again, _ = load_model(Source("m.rel", convert(source, ".rel", overrides)[0]))
    assert meaning(again) == meaning(model)
    return model, [warning.message for warning in warnings]


def single(expression, *definitions):
    return document(define("gate", "T", event("e")), define("basic-event", "e", expression), *definitions)
