"""Importing this lets compiled code call the laws and the restore rules."""

import inspect
from functools import cache, partial
from types import ModuleType

from reliadsl_compiler.laws import ageing, formulas, special, spliced
from reliadsl_compiler.laws.mixture import Formulas, family_of, mixed_formulas, mixed_names
from reliadsl_compiler.runtime.linking import jitable

for _module in (special, formulas, spliced, ageing):
    for _function in vars(_module).values():
        if inspect.isfunction(_function) and _function.__module__ == _module.__name__:
            jitable(forceinline=_module is not special)(_function)


@cache
def formulas_of(module: ModuleType, name: str) -> Formulas:
    """A law's formulas for compiled code to call. `module` is `formulas`, or the simulator's copy of it."""
    if not mixed_names(name):
        family = family_of(name)
        return Formulas(*(getattr(module, getattr(family, each).__name__) for each in Formulas._fields))

    return mixed_formulas(name, partial(formulas_of, module), jitable())
