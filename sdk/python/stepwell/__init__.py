"""Write Stepwell steps, kernels and SQL functions in Python.

A step describes work on lazy frames, which the host runs. A kernel is the step's own code, through
which the host streams rows. `wit_world.imports` is the raw contract, for what is left out here.
"""

from .frame import Frame, HostError, from_rows, identifier, read, sql, string, view
from .package import Package, Pause, Response, Skip, get_global, log
from .rows import Kernel, Row
from .values import Object, Schema

__all__ = [
    "Frame",
    "HostError",
    "Kernel",
    "Object",
    "Package",
    "Pause",
    "Response",
    "Row",
    "Schema",
    "Skip",
    "from_rows",
    "get_global",
    "identifier",
    "log",
    "read",
    "sql",
    "string",
    "view",
]
