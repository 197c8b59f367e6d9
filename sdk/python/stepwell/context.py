"""The running pipeline, as far as the package was granted it."""

from typing import Any, Literal

from . import values
from .host import HostError, context, host


def log(message: str, level: Literal["trace", "debug", "info", "warn", "error"] = "info") -> None:
    context.log(context.Level[level.upper()], message)


def get_global(name: str) -> Any:
    """The global, or None if there is none. It takes a grant."""
    value = host(context.global_, name)
    return None if value is None else values.decode(value)


def credential(name: str) -> dict[str, Any] | None:
    """A credential's fields, or None if there is none. It takes a grant."""
    value = host(context.credential, name)
    return None if value is None else dict(values.decode(value))


def secret(name: str) -> str:
    """The text of a credential that must exist: its `value` or, for one with a user, its `password`."""
    fields = credential(name)
    if fields is None:
        raise HostError(
            f"there is no credential `{name}`; give it in a STEPWELL_CREDENTIAL_ variable or with --credentials-file"
        )
    text = fields.get("value", fields.get("password"))
    if text is None:
        raise HostError(f"the credential `{name}` has neither a `value` nor a `password`")
    return str(text)


def setting(name: str) -> str | None:
    """A `spark.sql.*` or `spark.app.*` option of the session."""
    return context.setting(name)
