"""What the guide's examples leave untried. `js/more.js` has the steps that are not Python's alone."""

import io
from datetime import datetime
from pathlib import Path

import openpyxl
import phonenumbers
from plugin import package
from rest import RestSink, RestSource
from stepwell import Frame, files, http

package.source("rest")(RestSource)
package.sink("rest")(RestSink)


def check(row):
    if row["n"] == 2:
        raise ValueError("two is too many")  # fails here
    return row


@package.kernel
def fussy(rows):
    print("looking at", len(rows), "rows")
    return map(check, rows)


@package.step("MoreSteps.fuss")
def fuss(data_frame: Frame) -> Frame:
    return data_frame.map_rows(fussy)


@package.kernel
def padding(rows):
    return [{"text": "x" * 400}] * len(rows)


@package.step("MoreSteps.pad")
def pad(data_frame: Frame) -> Frame:
    return data_frame.map_rows(padding, "text string")


@package.step("MoreSteps.send")
def send(url: str, size: int = 0, seconds: float = 60) -> object:
    headers = {"Authorization": "key"}
    return http.post(url, data=b"x" * size, headers=headers, timeout=seconds).raise_for_status().json()


@package.sql_function(["string"], "int")
def status_of(url):
    return http.get(url).status


@package.step("MoreSteps.copyFile")
def copy_file(source: str, target: str) -> int:
    files.write_bytes(target, files.read_bytes(source))
    return files.stat(target).size


@package.step("MoreSteps.libraries")
def libraries(path: str) -> list:
    import importlib.metadata
    import statistics
    import tempfile
    from zoneinfo import ZoneInfo

    import late

    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["é", 1.5])
    book.save(saved)
    files.write_bytes(path, saved.getvalue())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.txt").write_text("kept")
        temporary = [file.read_text() for file in Path(folder).glob("*.txt")]
    here = Path(__file__).parent
    return [
        datetime.strptime("6 May 2024", "%d %B %Y").replace(tzinfo=ZoneInfo("Asia/Tokyo")).isoformat(),
        b"\x80".decode("cp1252") + b"\x82\xa0".decode("shift_jis"),
        statistics.median([1, 5, 2]),
        phonenumbers.format_number(phonenumbers.parse("020 7946 0000", "GB"), phonenumbers.PhoneNumberFormat.E164),
        list(next(openpyxl.load_workbook(files.open(path)).active.values)),
        importlib.metadata.version("openpyxl"),
        temporary,
        late.NAME,
        (here / "resources/note.txt").read_text(),
        (here / "secret.txt").exists(),
    ]
