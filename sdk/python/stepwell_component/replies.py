"""Batches on their way to the host."""

from wit_world.imports import columns


def reply(batch: bytes | None) -> bytes | None:
    """What an export returns for a batch.

    componentize-py never frees the bytes that it passes to the host, so a long partition would fill the memory. It
    does free strings.
    """
    if batch is None:
        return None
    columns.hand_over(batch.decode("latin-1"))
    return b""
