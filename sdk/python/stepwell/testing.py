"""For native tests, such as pytest's, in which a plugin is ordinary Python.

Frames are computed by the `stepwell` program, and kernels run in the test's own process, where a debugger sees them.
Files and HTTP are real, and need no grant.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from . import http as http_client
from . import values
from .native import context
from .native.engine import find_program


def has_engine() -> bool:
    """Whether `stepwell` is on the PATH, or named by STEPWELL_BIN. Only frames need it."""
    return find_program() is not None


@contextmanager
def given(
    *,
    globals: Mapping[str, object] | None = None,
    credentials: Mapping[str, str | Mapping[str, str]] | None = None,
    settings: Mapping[str, str] | None = None,
    http: Callable[[http_client.Request], http_client.Response] | None = None,
) -> Iterator[None]:
    """Sets what the plugin finds within a `with` block. `http` answers its requests in place of the network."""
    fields = {name: {"value": it} if isinstance(it, str) else dict(it) for name, it in (credentials or {}).items()}
    before = context.given, http_client.transport
    context.given = context.Given(
        {name: values.encode(value) for name, value in (globals or {}).items()},
        {name: values.encode({"name": name, **value}) for name, value in fields.items()},
        dict(settings or {}),
    )
    http_client.transport = http or http_client.transport
    try:
        yield
    finally:
        context.given, http_client.transport = before
