"""A language and compiler for reliability engineering. The names in `__all__` are the whole public API."""

from importlib import import_module

TYPE_CHECKING = False  # `typing` is slow to import

__all__ = [
    "Diagnostic",
    "Fit",
    "Model",
    "ModelError",
    "Parameter",
    "Requirement",
    "Result",
    "Results",
    "load",
    "loads",
]

if TYPE_CHECKING:
    from reliadsl.api import Model, Results, load, loads
    from reliadsl.results.answers import Fit, Parameter, Requirement, Result
    from reliadsl_compiler.diagnostics import Diagnostic, ModelError
else:
    # Each is imported on its first use, so that the command is ready for Ctrl-C before anything slow loads.
    _HOMES = {
        **dict.fromkeys(("Model", "Results", "load", "loads"), "reliadsl.api"),
        **dict.fromkeys(("Fit", "Parameter", "Requirement", "Result"), "reliadsl.results.answers"),
        **dict.fromkeys(("Diagnostic", "ModelError"), "reliadsl_compiler.diagnostics"),
    }

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'reliadsl' has no attribute {name!r}")
        return globals().setdefault(name, getattr(import_module(_HOMES[name]), name))

    def __dir__():
        return sorted({*globals(), *__all__})
