"""A workbook's sheets, read in a process of their own.

The library that reads them ends its process when memory runs out, and a small file can ask for any amount:
one long text that a million cells share, or a row that is to be repeated.
"""

import os
import pickle
import subprocess
import sys

from reliadsl.data import workbook_cells
from reliadsl.data.cells import Cell
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.source import Span


def read_workbook(content: bytes, file: str, place: Span | str) -> list[tuple[str, list[list[Cell]]]]:
    """Each sheet's name and rows, from row 1."""
    try:
        # -P, or numbers.py in the script's folder would hide the standard module.
        done = subprocess.run(
            [sys.executable or "", "-P", "-S", workbook_cells.__file__],
            input=content,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            check=False,
        )
    except OSError:  # an embedded Python, or one that may start no process
        answer = workbook_cells.sheets_or_refusal(content)
    else:
        answer = _over_the_limits() if done.returncode else pickle.loads(done.stdout)
    if isinstance(answer, tuple):
        raise refusal(place, answer[0].replace("{}", f"`{file}`", 1), answer[1])
    return answer


def _over_the_limits() -> tuple[str, str]:
    megabytes, seconds = workbook_cells.MAX_MEMORY_BYTES // 10**6, workbook_cells.MAX_SECONDS
    message = (
        f"{{}} cannot be read in the memory there is, within the limits of {megabytes:,} MB and {seconds} s"
    )
    return message, workbook_cells.STRAY_CELLS
