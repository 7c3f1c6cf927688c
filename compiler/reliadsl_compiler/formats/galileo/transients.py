"""Storm's transient events, whose failure leaves no trace unless it fails the top at once.

Such an event has a constant rate, so it is enough to hold it, with a `seq`, until its failure would do that.
"""

from collections.abc import Iterator

from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.formats.galileo.syntax import Word
from reliadsl_compiler.ir.model import grouped
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.semantics.scope import topological_order
from reliadsl_compiler.source import Source, Span

MAX_COPIES = 500_000  # of inputs, for all the transient events of a file
_NO_OUTPUT = ("fdep", "pdep", "seq", "mutex")


def constant(failed: bool, span: Span) -> Word:
    """The attribute of an event that has always failed, or never does."""
    return Word("prob", span, "prob", Span(Source(span.source.name, str(int(failed))), 0, 1))


class Transients:
    def __init__(self, elements: list[list[Word]], top: str) -> None:
        """`elements` holds the statement of each gate, dependency and event."""
        self._top = top
        self._taken = {words[0].text for words in elements}
        self._gates = {
            w[0].text: w for w in elements if w[2:] and not w[1].value and w[1].keyword not in _NO_OUTPUT
        }
        self._dependents = {word.text for w in elements if w[1].keyword in ("fdep", "pdep") for word in w[3:]}
        self._no_output = {words[0].text for words in elements if words[1].keyword in _NO_OUTPUT}
        reads = {name: [word.text for word in words[2:]] for name, words in self._gates.items()}
        self._readers = grouped((source, name) for name, sources in reads.items() for source in sources)
        self._order = {name: place for place, name in enumerate(topological_order(reads) or ())}
        self._under_top = reachable([top], lambda name: reads.get(name, ()))
        # Each of these fails the top by itself, and so is false for as long as it matters.
        self._decisive = reachable([top], lambda name: reads[name] if self._kind(name) == "or" else ())
        self._copies = 0

    def _kind(self, name: str) -> str | None:
        return self._gates[name][1].keyword if name in self._gates else None

    def statements(self, event: Word) -> Iterator[list[Word]]:
        """The `seq`, and a copy of each gate above the event as it would be with the event true."""
        if event.text in self._dependents:
            raise refusal(
                event.span, f"the transient event `{event.text}` is a dependent, which is not supported"
            )
        if self._gates and not self._order:
            return  # the checks report the cycle
        above = reachable([event.text], lambda name: self._readers.get(name, ())) & self._under_top
        given: dict[str, Word | bool] = {event.text: True}
        for name in sorted(above - {event.text}, key=self._order.__getitem__):
            words = self._gates[name]
            inputs = [
                given.get(word.text, word.text not in self._decisive and word)
                for word in words[2:]
                if word.text not in self._no_output
            ]
            self._copies += len(inputs)
            if self._copies > MAX_COPIES:
                raise refusal(
                    event.span, f"the transient events need copies of over {MAX_COPIES:,} inputs, the limit"
                )
            needed = self._needed(words, len(inputs), event) - inputs.count(True)
            rest = [each for each in inputs if isinstance(each, Word)]
            if needed <= 0 or needed > len(rest):
                given[name] = needed <= 0
            elif len(rest) == 1:
                given[name] = rest[0]
            else:
                kind = "or" if needed == 1 else "and" if needed == len(rest) else f"vot{needed}"
                given[name] = copy = self._named(f"{name}_with_{event.text}", words[0])
                if kind in ("or", "and"):
                    rest = list({word.text: word for word in rest}.values())
                yield [copy, words[1]._replace(text=kind, keyword=kind), *rest]
        guard = given.get(self._top, False)
        if guard is False:
            guard = self._named(f"{event.text}_never", event)
            yield [guard, constant(False, event.span)]
        if guard is not True:
            yield [
                self._named(f"{event.text}_transient", event),
                event._replace(text="seq", keyword="seq"),
                guard,
                event,
            ]

    def _needed(self, words: list[Word], count: int, event: Word) -> int:
        """How many true inputs make the gate true."""
        kind = words[1].keyword
        is_shared = any(
            self._kind(reader) == "spare" and reader != words[0].text
            for word in words[2:]
            for reader in self._readers[word.text]
        )
        if kind == "and" or (kind == "spare" and not is_shared):
            return count
        if kind == "or" or kind.startswith("vot"):
            return int(kind[3:] or 1)
        what = "a spare gate that shares an input" if kind == "spare" else f"a `{kind}`"
        message = (
            f"the transient event `{event.text}` is under {what}, `{words[0].text}`, which is not supported"
        )
        raise refusal(event.span, message)

    def _named(self, wish: str, like: Word) -> Word:
        while wish in self._taken:
            wish += "_"
        self._taken.add(wish)
        return like._replace(text=wish)
