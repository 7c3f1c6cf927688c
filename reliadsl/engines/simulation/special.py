"""SciPy's special functions for intervals and draws, without the rest of `scipy.special`.

To import that package takes an eighth of a short run, nearly all of it for arrays other than NumPy's.
"""

import sys
import threading
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from types import ModuleType
from typing import Any

_PACKAGE = "scipy.special"
_NAMES = ("betainc", "betaincinv", "gammaincinv", "log_ndtr", "ndtr", "ndtri", "stdtrit")


def _compiled_part() -> ModuleType:
    """It is imported under an empty stand-in for the package."""
    spec = find_spec(_PACKAGE)
    assert spec
    stand_in, importer, done = module_from_spec(spec), threading.get_ident(), threading.Event()

    def forward(name: str) -> Any:
        """Another thread may have taken the stand-in meanwhile."""
        if threading.get_ident() == importer and not done.is_set():
            raise AttributeError(name)
        done.wait()
        return getattr(import_module(_PACKAGE), name)

    vars(stand_in)["__getattr__"] = forward
    if sys.modules.setdefault(_PACKAGE, stand_in) is not stand_in:
        return import_module(_PACKAGE)
    try:
        return import_module(f"{_PACKAGE}._ufuncs")
    finally:
        del sys.modules[_PACKAGE]
        done.set()


def _functions() -> list[Any]:
    with suppress(ImportError, AttributeError):  # that part is private, and may move
        part = _compiled_part()
        return [getattr(part, name) for name in _NAMES]
    return [getattr(import_module(_PACKAGE), name) for name in _NAMES]


betainc, betaincinv, gammaincinv, log_ndtr, ndtr, ndtri, stdtrit = _functions()
