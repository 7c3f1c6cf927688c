"""Loading a model and running it."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING

from reliadsl.options import Method, Options, Progress
from reliadsl.results import answers
from reliadsl_compiler.capacity import deep_stack
from reliadsl_compiler.diagnostics import Diagnostic, printable
from reliadsl_compiler.loading import Read, load_with_syntax, read_model
from reliadsl_compiler.source import Source

if TYPE_CHECKING:
    from distributed import Client

    from reliadsl.diagrams.picture import Kind, Picture
    from reliadsl_compiler.ir.queries import Plot


class Results(answers.Results):
    """Each query's result by name, in the order of declaration."""

    _plots: "tuple[Plot, ...]" = ()

    def __str__(self) -> str:
        """The table, and then the warnings, which a command would write to standard error."""
        from reliadsl.results.like_warnings import merged
        from reliadsl.results.table import tabulate

        table = tabulate(self)
        subjects = [(key, fit.warnings) for key, fit in self.fits.items()]
        subjects += [(name, result.warnings) for name, result in self.items()]
        own = [
            Diagnostic("warning", f"`{name}`: {text}")
            for name, texts in subjects
            for text in texts
            if text not in table
        ]
        lines = [printable(f"warning: {each.message}") for each in merged([*self.warnings, *own])]
        return "\n\n".join(filter(None, [table, "\n".join(lines)]))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from reliadsl.report.page import fragment

        return fragment(self, self._plots)


class Model:
    """A checked model, from `load` or `loads`. It never changes: the `with_` methods return a new one."""

    def __init__(
        self, source: Source, params: Mapping[str, str], queries: Sequence[str], _read: Read | None = None
    ) -> None:
        self._source = source
        self._params = dict(params)
        self._queries = tuple(queries)
        self._overrides = [f"{name} = {value}" for name, value in params.items()]
        loaded = load_with_syntax(source, self._overrides, queries, read=_read)
        self._model, self._warnings, self._read = loaded.model, loaded.warnings, loaded.read

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._warnings

    @property
    def queries(self) -> tuple[str, ...]:
        """Their names, as declared."""
        return tuple(self._model.queries)

    def with_params(self, /, **params: float | str) -> "Model":
        """Override params. A time, a rate or a law is text: `with_params(wear="10 d", q=0.3)`."""
        return Model(self._source, self._params | _as_text(params), self._queries)

    def with_queries(self, /, **queries: str) -> "Model":
        """Add queries: `with_queries(risk="unreliability(top, 1 y)")`."""
        added = [f"{name} = {expression}" for name, expression in queries.items()]
        return Model(self._source, self._params, [*self._queries, *added], self._read)

    def run(
        self,
        *,
        method: Method = "auto",
        runs: int | None = None,
        precision: float | None = None,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
        client: "Client | None" = None,
    ) -> Results:
        """Answer every query. The options are those of `reliadsl run`, with `precision=0.02` for 2%.

        `progress` is called now and then with the histories done and the histories planned.
        With a Dask `client`, its workers do the work, and a cluster that cannot raises ConnectionError.
        """
        from reliadsl.cluster.scope import on_client
        from reliadsl.runner import run_model  # NumPy and numba are slow to load, and only this needs them

        options = Options(method, runs, precision, seed, threads, progress)
        with deep_stack(), on_client(client):
            found = run_model(self._model, options)
        results = Results(dict(found), found.requirements, found.seed, found.fits, found.data, found.warnings)
        results._plots = tuple(self._model.plots.values())
        return results

    def diagram(
        self,
        of: str | None = None,
        *,
        kind: "Kind | None" = None,
        depth: int | None = None,
        at: str | None = None,
    ) -> "Picture":
        """A picture with `save(path)`, which displays in Jupyter. The options are those of the command."""
        from reliadsl.diagrams.request import Request

        with deep_stack():
            return Request(self._source, self._overrides, self._model, of, kind, depth, at).one()

    def _repr_svg_(self) -> str | None:
        from reliadsl.diagrams.drawing import pictures

        with deep_stack():
            return next((picture.svg() for picture in pictures(self._model)), None)

    def __repr__(self) -> str:
        return f"<reliadsl.Model from {self._source.name}>"


def load(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    params: Mapping[str, float | str] | None = None,
) -> Model:
    """Read and check a .rel, .dft, .json or .xml file, or a list of Open-PSA files. Raises ModelError."""
    paths = [path] if isinstance(path, str | PathLike) else list(path)
    if not paths:
        raise ValueError("path must name at least one file")
    return Model(read_model(paths), _as_text(params or {}), ())


def loads(text: str, *, params: Mapping[str, float | str] | None = None) -> Model:
    """Check .rel text. Raises ModelError."""
    return Model(Source("<text>", text), _as_text(params or {}), ())


def _as_text(params: Mapping[str, object]) -> dict[str, str]:
    texts = {}
    for name, value in params.items():
        if isinstance(value, str):
            texts[name] = value
        elif isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            texts[name] = repr(float(value))
        else:
            raise TypeError(
                f'the param {name} must be a finite number, or text such as "10 d", not {value!r}'
            )
    return texts
