"""Random Open-PSA files, sound or damaged, through the reader and all three writers."""

from xml.sax.saxutils import escape, quoteattr

from reliadsl_compiler.files import read_source

from ..conversion import AWKWARD_NAMES, assert_converts
from ..mutation import mutated, rearranged, saved

SUFFIX = ".xml"
QUICK_CASES = 80

_TIME = "<system-mission-time/>"
_CONNECTIVES = {
    **dict.fromkeys(["and", "or", "xor", "nand", "nor", "iff", "imply", 'atleast min="2"'], 2),
    "not": 1,
    "null": 1,
    'cardinality min="1" max="2"': 3,
}
_OPERATIONS = {
    **dict.fromkeys(["add", "sub", "mul", "div", "min", "max", "mean", "pow", "mod", "lt"], 2),
    **{f"{law}-deviate": 2 for law in ("uniform", "normal", "gamma", "beta", "lognormal")},
    **dict.fromkeys(["neg", "exp", "log", "sqrt", "abs", "sin", "ceil"], 1),
    "ite": 3,
    "exponential": 2,
}
_TESTS = [("periodic-test", count) for count in (3, 4, 10)]
_UNITS = ["", "", *(f' unit="{unit}"' for unit in ("hours", "hours-1", "years", "years-1", "fit"))]
_TAGS = [*(tag.split()[0] for tag in (*_CONNECTIVES, *_OPERATIONS)), "switch", "case", "histogram", "bin"]
_TAGS += ["label", "attributes", "constant", "gate", "int", "bool", "define-gate", "define-component", "GLM"]
_PROLOGUES = ["", "", "<!DOCTYPE opsa-mef>", "<!-- é -->", '<!DOCTYPE opsa-mef [<!ENTITY e "1">]>']
_PROLOGUES += [f'<?xml version="1.0" encoding="{name}"?>' for name in ("UTF-8", "UTF-16", "cp1251", "hex")]


def generate(random):
    text, way = _document(random), random.random()
    if way < 0.35:
        text = rearranged(random, text, _TAGS)
    text = random.choice(_PROLOGUES) + text
    if way > 0.7:
        text = mutated(random, [text], [*_TAGS, "&e;", "&#0;", "<![CDATA[", "]]>", "<!--", "-->"])
    return saved(random, text)


def _tag(head, *parts):
    return f"<{head}>{''.join(parts)}</{head.split()[0]}>"


def _document(random):
    names = [quoteattr(name) for name in random.sample([*"abcegikm", *random.sample(AWKWARD_NAMES, 5)], 9)]
    gates, events, members, params = names[:2], names[2:5], names[5:7], names[6:]

    def define(kind, name, *parts, extra=""):
        label = _tag("label", escape(random.choice(AWKWARD_NAMES), {"\u0338": "&#x338;"}))
        return _tag(f"define-{kind} name={name}{extra}", label * (random.random() < 0.2), *parts) + "\n"

    def grown(kinds, leaves, depth):
        if random.random() > depth / 3:
            return random.choice(leaves)
        head, count = random.choice(list(kinds.items()))
        return _tag(head, *(grown(kinds, leaves, depth - 1) for _ in range(count)))

    def number(known=params):
        leaves = [f'<float value="{value}"/>' for value in ("0.5", "0.25", "0.1", "1", "1e-3")]
        return grown(_OPERATIONS, leaves + [f"<parameter name={name}/>" for name in known], 0.6)

    def life():
        time = random.choice([_TIME, _TIME, number(), _tag(random.choice(["add", "mul"]), _TIME, number())])
        law, count = random.choice(
            [("exponential", 1), ("Weibull", 3), ("GLM", 3), ("mul", 1), ("", 0)] * 2 + _TESTS
        )
        return _tag(law, *(number() for _ in range(count)), time) if law else number()

    kinds = random.choice([_CONNECTIVES, {"and": 2, "or": 2, 'atleast min="2"': 3}])
    inputs = [f"<event name={name}/>" for name in [*events, *members, '"on"']] + ['<constant value="false"/>']
    listing = _tag("members", *(f"<basic-event name={name}/>" for name in members))
    model, count = random.choice([("beta-factor", 1), ("MGL", 1), ("alpha-factor", 2), ("phi-factor", 2)])
    group = [
        listing,
        _tag("distribution", life()),
        _tag("factors", *(_tag("factor", number()) for _ in range(count))),
    ]
    substitution = [_tag("hypothesis", grown(kinds, inputs, 2)), _tag("target", random.choice(inputs))]
    inner = define("gate", gates[1], grown(kinds, inputs, 2))
    parts = [
        define("gate", gates[0], grown(kinds, [*inputs, f"<gate name={gates[1]}/>"], 3)),
        define("component", '"K"', inner),
        define("house-event", '"on"', '<constant value="true"/>'),
        define("CCF-group", '"G"', *group, extra=f' model="{model}"'),
        *(
            define("basic-event", name, life(), extra=random.choice(["", ' role="private"']))
            for name in events
        ),
        *(
            define("parameter", p, number(params[:n]), extra=random.choice(_UNITS))
            for n, p in enumerate(params)
        ),
    ]
    return _tag(
        "opsa-mef",
        define("fault-tree", '"F"', *parts),
        define("substitution", '"S"', *substitution) * (random.random() < 0.2),
    )


def check(path):
    assert_converts(read_source(path))
    return True
