from label import label
from stepwell import Frame, Package, Row

package = Package("rows", namespace="bench")
package.sql_function(["bigint", "string", "string", "double", "int"], "string")(label)


@package.kernel
def add_labels(rows: list[Row]) -> list[Row]:
    return [{"label": label(row["id"], row["product"], row["city"], row["cost"], row["units"])} for row in rows]


@package.step("RowSteps.label")
def label_rows(data_frame: Frame) -> Frame:
    return data_frame.map_rows(add_labels, "label string")
