"""Runs a command, and writes what it used to a file: `python launcher.py FILE COMMAND...`.

A process's peak memory starts from its parent's, so the parent must be as small as this one.
"""

import os
import sys
import time

if __name__ == "__main__":
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
    wall = time.perf_counter() - start
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    with open(sys.argv[1], "w", encoding="utf-8") as file:
        print(usage.ru_utime + usage.ru_stime, wall, megabytes, file=file)
    sys.exit(os.waitstatus_to_exitcode(status))
