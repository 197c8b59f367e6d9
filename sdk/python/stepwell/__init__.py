"""Write Stepwell steps, kernels, SQL functions, sources and sinks in Python.

A step describes work on lazy frames, which the host runs. A kernel is the step's own code, through
which the host streams rows. `wit_world.imports` is the raw contract, for what is left out here.
"""

from . import files, http
from .context import credential, get_global, log, secret, setting
from .formats import Sink, Source
from .frame import Frame, from_rows, identifier, read, sql, string, view
from .host import HostError
from .kernel import Kernel
from .package import Package
from .rows import Row
from .step import Pause, Response, Skip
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
    "Sink",
    "Skip",
    "Source",
    "credential",
    "files",
    "from_rows",
    "get_global",
    "http",
    "identifier",
    "log",
    "read",
    "secret",
    "setting",
    "sql",
    "string",
    "view",
]
