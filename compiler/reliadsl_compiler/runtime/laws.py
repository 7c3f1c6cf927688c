"""Importing this lets compiled code call the laws and the restore rules."""

import inspect

from numba.extending import register_jitable

from reliadsl_compiler.laws import ageing, formulas, special, spliced

for _module in (special, formulas, spliced, ageing):
    for _function in vars(_module).values():
        if inspect.isfunction(_function) and _function.__module__ == _module.__name__:
            register_jitable(error_model="numpy", forceinline=_module is not special)(_function)
