"""The steps of __NAME__."""

from collections.abc import Iterator
from typing import Annotated

from stepwell import Frame, Package, Row, identifier

package = Package("__NAME__", namespace="com.example.__SNAKE__")


@package.kernel
def add_greetings(rows: list[Row], column: str, salutation: str) -> Iterator[Row]:
    """Runs inside the plan, on each batch of each partition."""
    for row in rows:
        yield {**row, "greeting": f"{salutation}, {row[column]}!"}


@package.step("__PASCAL__Steps.greet")
def greet(
    data_frame: Annotated[Frame, "The rows to greet."],
    column: Annotated[str, "The column that holds the names."] = "name",
    salutation: Annotated[str, "What comes before each name."] = "Hello",
) -> Frame:
    """Adds a greeting to each row that has a name."""
    named = data_frame.filter(f"{identifier(column)} IS NOT NULL")
    return named.map_rows(add_greetings, f"{named.schema}, greeting string", column=column, salutation=salutation)
