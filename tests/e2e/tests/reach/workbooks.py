"""Writes the workbooks of xlsx.rs into the working folder."""

import datetime as dt
import pathlib

import openpyxl


def save(path, sheets, **properties):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, value in properties.items():
        setattr(book, name, value)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    pathlib.Path(path).parent.mkdir(parents=True, exist_ok=True)
    book.save(path)


orders = [
    ["id", "customer `name`", "total", "paid", "day", "sent", "code"],
    [1, "Zoë", 10, True, dt.date(2024, 2, 29), dt.datetime(2024, 3, 1, 7, 8, 9), "007"],
    [],
    [2, None, 2.675, False, dt.date(1999, 12, 31), dt.date(2024, 3, 2), 8],
    [3, "A & <B>", "#N/A"],
]
# A table that starts away from A1, repeats a name and has a cell beyond its header.
untidy = [[], [None, "a", "A", None], [None, 1, dt.time(9, 30), "note"]]
save("data/orders.xlsx", {"Orders": orders, "Untidy": untidy, "Empty": []})
save("data/mac.xlsx", {"S": [["day"], [dt.date(2024, 2, 29)]]}, epoch=dt.datetime(1904, 1, 1))
save("data/report.xlsx", {"Sheet": [["Sales report"], ["March"], [], ["id", "name"], [1, "Ann"]]})
save("data/months/1.xlsx", {"S": [["id", "units"], *([n, 1] for n in range(5000))]})
save("data/months/2.xlsx", {"S": [["UNITS", "id", "extra"], [0.5, 5000, "x"]]})
pathlib.Path("data/months/~$1.xlsx").write_text("a lock file")
