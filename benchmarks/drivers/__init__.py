"""One module for each tool, loaded in a process of its own and perhaps by another interpreter.

Each function does the setting up, which is not timed, and returns the work, which is.
"""

from collections.abc import Callable
from typing import Any

Work = Callable[[int], Any]  # from a seed to an answer that JSON can hold
