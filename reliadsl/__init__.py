"""A language and compiler for reliability engineering. The names in `__all__` are the whole public API."""

from reliadsl.api import Model, load, loads
from reliadsl.results import Fit, Parameter, Requirement, Result, Results
from reliadsl_compiler.diagnostics import Diagnostic, ModelError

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
