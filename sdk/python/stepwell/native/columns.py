"""The layout in which batches are asked for."""

from enum import StrEnum


class Layout(StrEnum):
    BY_ROW = "by-row"
    BY_COLUMN = "by-column"
    BY_COLUMN_IN_UTC = "by-column-in-utc"


layout = Layout.BY_ROW


def set_layout(wanted: Layout) -> None:
    global layout
    layout = wanted
