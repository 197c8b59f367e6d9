"""A pipeline that holds what the test gave it."""

import sys
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

Level = Enum("Level", "TRACE DEBUG INFO WARN ERROR")


@dataclass
class Given:
    globals: dict[str, Any] = field(default_factory=dict)
    credentials: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)


given = Given()


def log(level: Level, message: str) -> None:
    print(level.name, message, file=sys.stderr)


def global_(name: str) -> Any:
    return given.globals.get(name)


def credential(name: str) -> Any:
    return given.credentials.get(name)


def setting(name: str) -> str | None:
    return given.settings.get(name)
