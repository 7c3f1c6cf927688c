"""The meanings of the keywords and built-in names, with signatures from the compiler's own tables."""

from dataclasses import dataclass
from string import ascii_lowercase

from reliadsl_compiler import units
from reliadsl_compiler.ir import common_causes, event_trees, gates, queries, uncertain
from reliadsl_compiler.laws import catalogue, mixture, spellings
from reliadsl_compiler.laws.catalogue import Parameter
from reliadsl_compiler.semantics import arithmetic, data, fits
from reliadsl_compiler.syntax import mistakes, words

METHODS = fits.FIT_METHODS
DATA_CHOICES = data.DATA_CHOICES
_FUNCTION_MEANINGS = {
    "credible": "The median over the posterior and the uncertain params, with limits at 5% and 95%.",
    "sensitivity": "A table by param of d ln(value) / d ln(param).",
    "repairs": "The lengths of the stops, for `compare`.",
    "exp": "e to this power.",
    "log": "The natural logarithm.",
    "sqrt": "The square root.",
    "min": "The least of its values.",
    "max": "The greatest of its values.",
    "capacity": "The sum of its units' capacities. Any other condition adds 1 while it is false.",
    "count": "How many of its inputs are true.",
    "if": "The first value while the condition is true, and else the second.",
    "sum": "The sum of its flows. `train.output` stands for that of every copy.",
    "beta_factor": "This share of the members' rate or probability becomes one event that fails them all.",
}
# The arguments of what has no signature in the compiler's tables, where they are not the usual ones.
ARGUMENTS = {
    "spare": "main, s1, ...",
    "credible": "expression",
    "sensitivity": "expression",
    "capacity": "a, b, ...",
    "count": "a, b, ...",
    "if": "condition, x, y",
    "sum": "x, y, ...",
    "min": "x, y, ...",
    "max": "x, y, ...",
    "beta_factor": "share, a, b, ...",
}
POLICY_OPTIONS = {
    "periods": "The number of reviews over which the cost is summed.",
    "discount": "What a cost counts for when it falls one period later.",
}
OPTIONS = {
    "discount": "A yearly rate: what falls after s years counts for (1 + discount) ^ -s.",
    "by": "`by = mode` adds up the keys that end alike.",
}
IF_DOWN = {
    "mend": "Take over the repair. This is the default.",
    "skip": "Do nothing this time.",
    "wait": "Start once the unit is up.",
}
BUFFER_PARTS = {
    "empty": "True while the content is 0 and the supply is no more than the demand.",
    "full": "True while the content is `size` and the supply is no less than the demand.",
    "delivered": "The demand, or while the buffer is empty the supply.",
    "taken": "The supply, or while the buffer is full the demand.",
    "content": "What it holds. Only for `expected`, `mean` and `steady_mean`.",
}
POSITIONS = {
    "from": "The position of the state that is left, counted from 1.",
    "to": "The position of the next state, counted from 1.",
}
KEYWORDS = {
    "use": "Brings in another file's components, systems and params.",
    "component": "A type of equipment, with its states and failure modes.",
    "system": "A type that holds units, gates and its own `top`. It is down while that is true.",
    "param": "Names a number, a quantity or a law. `--set` overrides it.",
    "unit": "Makes one or more of a component or a system.",
    "event": "A unit with a single failure mode.",
    "gate": "Names a condition on events, units, states and other gates.",
    "top": "The gate that is the top event of the model or the system.",
    "trigger": "Each time the cause becomes true, its dependents may fail.",
    "fails": "Starts the dependents of a trigger.",
    "with": "The chance that a trigger fails its dependents, or that a state is noticed; default 1.",
    "mutex": "While one input is true, no other can become so.",
    "common_cause": "Events that fail several members of a group at once.",
    "event_tree": "What follows an initiating event. Each of its outcomes is a condition.",
    "initiator": "The rate of the initiating event.",
    "outcomes": "The ways in which the event tree can end.",
    "paths": "Forks, written `if(condition, if true, if false)`, that end in outcomes.",
    "network": "A gate that is true while no path of false inputs leads from `source` to `sink`.",
    "junction": "Points of a network at which links meet. A junction never fails.",
    "crew": "A number of workers, who take jobs in turn. In a block: the crew that does the work.",
    "policy": "Planned work on units.",
    "inspection": "A test that finds hidden failures.",
    "on": "Starts the units that are worked on. `on any repair`: also when another mode is repaired.",
    "any": "`on any repair`: the rule also acts when another mode of the unit is repaired.",
    "data": "A table of times, or a stop log, to estimate from.",
    "query": "Names a result.",
    "plot": "Draws curves, sweeps or distributions of outcomes on one chart of the report.",
    "require": "A target. A run that does not meet it exits with status 1.",
    "state": "A state of the component. The first is the initial one.",
    "down": "The unit does not work in this state.",
    "mode": "A way to fail from any up state.",
    "->": "A transition, whose clock starts when its source is entered. In an action: the next state. "
    "In a network: a one-way link.",
    "after": "The law of a transition's time.",
    "review": "How often a decision is taken.",
    "action": "A choice at each review: where it is allowed, where it leads, and what it costs.",
    "life": "The law of the operating time to failure.",
    "repair": "The law of the time to repair. Without it the failure stays.",
    "restore": "The age after a repair or planned work; default `perfect`.",
    "standby": "The law of the life while it waits as a spare.",
    "dormancy": "How fast it ages while it waits as a spare: 1 is hot, 0 is cold.",
    "hidden": "The repair starts only once an inspection finds the failure.",
    "cost": "What it costs each time.",
    "every": "The interval, by the calendar.",
    "from": "After a law, the data to estimate from; after `every`, the first time; after `data`, the file.",
    "at": "`at age`: due after this operating time since the unit was renewed or serviced.",
    "age": "In a mode, its age at time zero. After `at`, the operating time since renewal or service.",
    "when": "A policy acts only on a unit found in this state. A transition runs only while this is true.",
    "flow": "A quantity that follows the state of the plant.",
    "capacity": "What the unit adds to `capacity(...)` in this state; default 1.",
    "speed": "A flow that multiplies the speed of the life or the transition, which keeps its age.",
    "delay": "A wait before the repair, which holds no crew.",
    "uses": "The stock from which the work takes one part.",
    "priority": "A free crew takes the highest first; default 0.",
    "while": "A crew works, or work that is due starts, only while this condition is true.",
    "upon": "Due each time that this condition becomes true.",
    "older_than": "Acts only after this operating time since the unit was renewed or serviced.",
    "if_down": "For a unit that is found down: `mend`, `skip` or `wait`.",
    "stock": "A shelf of spare parts, with the number on it at time zero.",
    "lead": "The time from an order to its delivery. Without it nothing is ordered.",
    "reorder_at": "Orders at this number of parts, with those on order and less those waited for.",
    "order": "The parts in one order; default 1.",
    "buffer": "A store whose content changes at supply less demand.",
    "size": "The most that the buffer holds.",
    "start": "The buffer's content at time zero; default its `size`.",
    "supply": "The flow that is offered to the buffer.",
    "demand": "The flow that is asked of the buffer.",
    "duration": "How long the unit is held down: a time or a law; default none.",
    "success": "The chance that the work does not leave the unit failed; default 100%.",
    "coverage": "The chance of finding each hidden failure; default 100%.",
    "using": "The method of estimation; default `mle`.",
    "minimize": "Finds the value of a param that makes the expression least.",
    "maximize": "Finds the value of a param that makes the expression greatest.",
    "sweep": "Tabulates the expression over values of a param.",
    "over": "The params that a search varies, each with its values.",
    "in": "The range or the listed values of a search. At the end of a query, the unit in which it is shown.",
    "time_unit": "A unit of time of the model's own, for distance or cycles. It serves wherever `h` does.",
    "where": "The condition that a search must keep to.",
    "step": "The distance between the points of a range.",
    "and": "Both comparisons must hold.",
    "true": "An input that is always true.",
    "false": "An input that is never true.",
    "mle": "Maximum likelihood.",
    "ranks": "Regression on median ranks.",
    "bayes": "Posterior sampling. `? ~ LAW` sets a prior.",
    "discrete": "A power law over whole numbers.",
}
# In a data block, where some of the words above mean something else.
DATA_KEYWORDS = {
    "time": "The column of times.",
    "in": "The unit of the times.",
    "upper": "The column of upper ends: each failure lies between its time and this.",
    "count": "The column that says how many items a row stands for.",
    "censored": "The rows that did not end in a failure.",
    "unit": "The column that says which unit a row belongs to.",
    "start": "The column, or the date and time columns, of each stop's start.",
    "end": "The column, or the date and time columns, of each stop's end.",
    "observed": "The period of the log. Every unit is new at its start.",
    "planned": "The rows that are planned work.",
    "mode": "Names the rows of one failure mode. The first match takes a row.",
    "when": "Starts the test that picks the rows.",
    "is": "The cell is this text, whatever its case, accents and outer spaces.",
    "contains": "The cell holds this text, whatever its case and accents.",
    "or": "Another text that also matches.",
    "restore": "What planned work did to the age.",
    "like_repair": "Planned work follows the mode's own `restore` rule.",
    "dates": "Settles dates that could be read either way.",
    "day_first": "03/04 is 3 April.",
    "month_first": "03/04 is 4 March.",
    "decimal": "Settles which mark is the decimal one.",
    "comma": "1,5 is one and a half.",
    "point": "1.5 is one and a half.",
    "sheet": "The sheet of a workbook.",
    "to": "`time from ... to ...`: a life between two columns of dates.",
    "entry": "The column of the ages at which the rows came under observation.",
    "cumulative": "A unit's times are its ages at each failure. A censored row ends its observation.",
    "left_censored": "The rows that failed at some time before theirs.",
    "keep": "Reads only the rows that pass this test.",
    "skip": "Leaves out the rows that pass this test.",
    "overlaps": "What to do with stops of one unit that overlap.",
    "join": "They are one stop, of the mode of the first.",
    "units": "How many units were observed, those without a row included.",
    "in_service": "The column of the date on which the row's unit was new.",
    "stress": "A column with which time runs faster.",
    "at": "The value of the stress at which the fitted law holds.",
    "arrhenius": "Reads degrees Celsius, and estimates the activation energy in eV.",
    "power": "Estimates n in x ^ n.",
    "exponential": "Estimates b in exp(b x).",
}


@dataclass(frozen=True)
class Builtin:
    signature: str
    meaning: str
    parameters: tuple[Parameter, ...] = ()  # those that may be named


def _signature(name: str, parameters: tuple[Parameter, ...]) -> str:
    shown = [
        each.name if each.default is None else f"{each.name} = {units.show(each.default, each.dimension)}"
        for each in parameters
    ]
    return f"{name}({', '.join(shown)})" if shown else name


def _law(word: str) -> Builtin:
    ways = spellings.spellings_of(word)
    own = [catalogue.LAWS[word].meaning] if word in catalogue.LAWS else []
    signatures = [_signature(word, way.parameters) if way.parameters else f"{word}()" for way in ways]
    parameters: dict[str, Parameter] = {}
    for each in (each for way in ways for each in way.parameters):
        parameters.setdefault(each.name, each)
    meaning = " ".join([*own, *(way.meaning for way in ways if way.meaning)])
    return Builtin("\n".join(signatures), meaning, (*parameters.values(),))


def _rule(name: str, rule: catalogue.Rule) -> Builtin:
    parameters = (rule.parameter,) if rule.parameter else ()
    return Builtin(_signature(name, parameters), rule.meaning, parameters)


def _gate(name: str, traits: gates.GateTraits) -> Builtin:
    inputs = ", ".join(ascii_lowercase[: traits.input_count]) if traits.input_count else "a, b, ..."
    return _call(name, "k, " * traits.has_threshold + inputs, {name: traits.meaning})


def _call(name: str, usual: str, meanings: dict[str, str]) -> Builtin:
    return Builtin(f"{name}({ARGUMENTS.get(name, usual)})", meanings.get(name, ""))


LAWS = {word: _law(word) for word in (*catalogue.LAWS, *spellings.ALIASES)}
LAWS[mixture.MIXTURE] = Builtin("mixture(share, LAW, LAW)", mixture.MEANING)
RULES = {name: _rule(name, rule) for name, rule in catalogue.RULES.items()}
GATES = {kind.value: _gate(kind.value, traits) for kind, traits in gates.GATES.items()}
GATES["backup"] = Builtin(
    "backup(main, s1, ...)", "A `spare` gate that goes back to its leftmost free input."
)
GATES["during"] = Builtin("during(start, end[, every = period])", "True from one time until another.")
GATES["series"] = Builtin("series(a, b, ...)", "Blocks in series: true while any is, like `or`.")
GATES["parallel"] = Builtin("parallel(a, b, ...)", "Blocks in parallel: true while all are, like `and`.")
MEASURES = {str(kind): Builtin(f"{kind}({t.arguments})", t.meaning) for kind, t in queries.TRAITS.items()}
MEASURES |= {name: Builtin(f"{name}(tree, t)", meaning) for name, meaning in event_trees.TABLES.items()}
MEASURES["repairs"] = _call("repairs", "data", _FUNCTION_MEANINGS)
MEASURES |= {name: _call(name, "", _FUNCTION_MEANINGS) for name in ("credible", "sensitivity")}
FUNCTIONS = {name: _call(name, "x", _FUNCTION_MEANINGS) for name in arithmetic.FUNCTIONS}
OF_STATE = {name: _call(name, "", _FUNCTION_MEANINGS) for name in arithmetic.OF_STATE}
COMMON_CAUSES = {"beta_factor": _call("beta_factor", "", _FUNCTION_MEANINGS)} | {
    name: Builtin(f"{name}({model.example}, a, b, c)", model.meaning)
    for name, model in common_causes.MODELS.items()
}
FORK = Builtin("if(condition, a, b)", "The path goes on to a while the condition is true, and else to b.")
BUILTINS = LAWS | RULES | GATES | MEASURES | FUNCTIONS | OF_STATE | COMMON_CAUSES
BUILTINS[uncertain.BETA] = Builtin(
    "beta(a, b)", uncertain.BETA_FAMILY.meaning, uncertain.BETA_FAMILY.parameters
)


def describe_parameter(parameter: Parameter) -> str:
    domain = "" if parameter.domain is catalogue.ANY else f", {parameter.domain.text}"
    default = parameter.default
    optional = "" if default is None else f"; default {units.show(default, parameter.dimension)}"
    return units.describe(parameter.dimension) + domain + optional


def describe_builtin(builtin: Builtin) -> str:
    parameters = "\n".join(f"- `{each.name}`: {describe_parameter(each)}" for each in builtin.parameters)
    return paragraphs(code(builtin.signature), builtin.meaning, parameters)


def describe_keyword(word: str, block: str) -> str:
    in_data = block == words.DATA
    meaning = (DATA_KEYWORDS if in_data else KEYWORDS).get(word, "")
    form = None if in_data and word in KEYWORDS else mistakes.LINE_FORMS.get(word)
    return meaning and paragraphs(meaning, f"Example: `{form}`" if form else "")


def describe_unit(symbol: str) -> str:
    one = units.quantity(1, symbol)
    return f"1 {symbol} = {units.show(one.value, one.dimension)}"


def code(text: str) -> str:
    return f"```rel\n{text}\n```"


def paragraphs(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))
