"""The plugin's package, for code that is not handed it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .package import Package

package: "Package | None" = None


def has_native_types() -> bool:
    return package is not None and package.native_types
