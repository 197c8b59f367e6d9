"""The `stepwell` program, which computes a native test's frames. It takes a call a line, and answers each."""

import atexit
import json
import os
import shutil
import subprocess
from functools import cache
from typing import Any

from .types import Err


def find_program() -> str | None:
    return shutil.which(os.environ.get("STEPWELL_BIN", "stepwell"))


@cache
def _process() -> "subprocess.Popen[bytes]":
    program = find_program()
    if program is None:
        raise RuntimeError("frames need the `stepwell` program; put it on the PATH, or name it in STEPWELL_BIN")
    process = subprocess.Popen([program, "serve-frames"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    # It ends with its input.
    atexit.register(process.communicate)
    return process


def call(name: str, *arguments: object) -> Any:
    process = _process()
    assert process.stdin and process.stdout
    # The engine takes a lone argument without a list round it.
    request = {name: arguments[0] if len(arguments) == 1 else arguments}
    process.stdin.write(json.dumps(request, default=vars).encode() + b"\n")
    process.stdin.flush()
    line = process.stdout.readline()
    if not line:
        raise RuntimeError("the `stepwell` program ended without an answer")
    answer = json.loads(line)
    if "error" in answer:
        raise Err(answer["error"])
    return answer["ok"]
