"""The event trees of a reactor's risk model, and its largest fault trees, beside SCRAM."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.bench import US, Bench, Command, Job, asked
from benchmarks.findings import Findings, figure, merged, seconds

ABOUT = """
Every sequence of each file named `pwr_*.xml` in the corpus, which are parts of the OpenPRA generic model of a
pressurised-water reactor. Both times are those of a whole process. SCRAM solves every gate that no other
reads, so its copy of a file lacks the gates that are not asked for.
"""
ABOUT_TREES = """
One fault tree of a file, from that copy to its probability. Our time leaves out the start of the process,
which the next column includes. A ratio above 1 means that reliadsl is faster.
"""
_HOURS = 8760.0
_MOST_SECONDS, _MOST_MEGABYTES, _WIDEST = 60.0, 4000.0, 0.01
_PATIENCE_SECONDS, _QUICK_PATIENCE_SECONDS = 60.0, 12.0
_TREES = {"pwr_LSSB_et_Grp-2.xml": "FT3.TOP", "pwr_FRI-MCR_et_Grp-1.xml": "FT104.TOP"}
_DIGITS = 1e-5  # SCRAM prints six


def run(bench: Bench, findings: Findings) -> None:
    files = sorted(bench.corpus.rglob("pwr_*.xml")) if bench.corpus else []
    if not files:
        findings.say("This section needs a `--corpus` that holds files named `pwr_*.xml`.")
        return
    findings.say(ABOUT)
    header = ["File", "Sequences", "Method", "Ours", "Memory", "Targets", "SCRAM", "Answers"]
    findings.table(header, [_sequences_row(bench, findings, path) for path in files])
    if rows := [_tree_row(bench, findings, path, _TREES[path.name]) for path in files if path.name in _TREES]:
        findings.say(ABOUT_TREES)
        findings.table(["Tree", "Ours", "As a process", "SCRAM", "Ratio", "Target", "Answers"], rows)


def _command(path: Path, query: str) -> Command:
    return Command(["run", path, "--json", "--threads", 1, "--query", f"asked = {query}"])


def _sequences_row(bench: Bench, findings: Findings, path: Path) -> list[str]:
    model = ElementTree.parse(path).getroot()
    initiator = next(model.iter("define-initiating-event")).attrib["name"]
    read = [gate.attrib["name"] for tree in model.iter("define-event-tree") for gate in tree.iter("gate")]
    arguments = {"path": _with_only(bench, model, read, path.name), "hours": _HOURS}
    peer = Job(
        "SCRAM", "sequences", arguments, limit=_QUICK_PATIENCE_SECONDS if bench.quick else _PATIENCE_SECONDS
    )
    ours, theirs = bench.in_turns(_command(path, f"sequences({initiator}, {_HOURS} h)"), peer, turns=3)
    result = asked(ours.answer)
    low, high = (result.get(end, result["value"]) for end in ("low", "high"))
    narrow = result["method"] != "simulation" and all(high[key] <= (1 + _WIDEST) * low[key] for key in low)
    targets = [
        findings.target(f"{path.name}, every sequence", narrow, f"within {_WIDEST:.0%}"),
        findings.at_most(f"{path.name}, time", ours.cpu, _MOST_SECONDS, "s"),
        findings.at_most(f"{path.name}, memory", ours.megabytes, _MOST_MEGABYTES, "MB"),
    ]
    verdicts = [
        findings.check(
            f"{path.name}, {key}",
            low[key] * (1 - _DIGITS) <= value <= high[key] * (1 + _DIGITS),
            f"{result['value'][key]:.6g} differs from {value:.6g}",
        )
        for key, value in (theirs.answer if theirs else {}).items()
    ]
    costs = [seconds(ours.cpu), f"{figure(ours.megabytes)} MB", "; ".join(targets)]
    compared = [theirs.absence or seconds(theirs.cpu), merged(verdicts) or "unchecked"]
    return [f"`{path.name}`", str(len(low)), result["method"], *costs, *compared]


def _tree_row(bench: Bench, findings: Findings, path: Path, gate: str) -> list[str]:
    model, name = ElementTree.parse(path).getroot(), gate.replace(".", "_")
    for part in [*model.findall("define-initiating-event"), *model.findall("define-event-tree")]:
        model.remove(part)
    alone, query = _with_only(bench, model, [gate], f"{name}.xml"), f"unavailability(top, {_HOURS} h)"
    ours, whole, theirs = bench.in_turns(
        Job(US, "load_and_run", {"path": alone, "query": query, "method": "exact"}, warm_up={}),
        _command(alone, query),
        Job("SCRAM", "probability", {"path": alone, "hours": _HOURS}),
    )
    cells = [f"`{name}`", seconds(ours.cpu), seconds(whole.cpu)]
    if not theirs:
        return [*cells, theirs.absence, "", "undecided", "unchecked"]
    ratio, verdict = (
        theirs.cpu / ours.cpu,
        findings.same(name, asked(ours.answer)["value"], theirs.answer, _DIGITS),
    )
    return [
        *cells,
        seconds(theirs.cpu),
        figure(ratio),
        findings.at_least(f"{name} against SCRAM", ratio, 1),
        verdict,
    ]


def _with_only(bench: Bench, model: ElementTree.Element, gates: Iterable[str], name: str) -> Path:
    """Writes the model without the gates and events that these do not read. Each is named as TREE.GATE."""
    trees = {tree.attrib["name"]: tree for tree in model.findall("define-fault-tree")}
    defined = {
        f"{key}.{gate.attrib['name']}": gate
        for key, tree in trees.items()
        for gate in tree.findall("define-gate")
    }
    kept, waiting = set(), list(gates)
    while waiting:
        if (path := waiting.pop()) not in kept:
            kept.add(path)
            inputs = [gate.attrib["name"] for gate in defined[path].iter("gate")]
            waiting += [each if "." in each else f"{path.partition('.')[0]}.{each}" for each in inputs]
    for path in defined.keys() - kept:
        trees[path.partition(".")[0]].remove(defined[path])
    for tree in trees.values():
        if tree.find("define-gate") is None:
            model.remove(tree)
    used = {event.attrib["name"] for event in model.iter("basic-event")}
    for data in model.findall("model-data"):
        data[:] = [each for each in data if each.tag != "define-basic-event" or each.attrib["name"] in used]
    return bench.write(name, ElementTree.tostring(model, encoding="unicode"))
