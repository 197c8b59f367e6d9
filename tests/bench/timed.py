"""Runs a command, and writes its seconds and peak KiB to a file: timed.py FILE COMMAND...

A process starts with its parent's peak memory as its own, so the parent has to be a small one.
"""

import os
import sys
import time


def main(result: str, *command: str) -> int:
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    seconds = time.perf_counter() - start
    with open(result, "w") as file:
        file.write(f"{seconds} {usage.ru_maxrss}")
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
