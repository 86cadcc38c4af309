"""The sheets of an Excel workbook as CSV files, so that every reader of tables reads them too."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from wsdcluster.errors import InputError, ResourceError
from wsdcluster.io.sources import Source
from wsdcluster.runtime.memory import require_memory

WORKBOOK_MEMBER = "xl/workbook.xml"
_BYTES_PER_BYTE = 4  # In memory, for each byte of the workbook's XML.


def sheets(source: Source) -> Iterator[tuple[str, bytes]]:
    """The name and the CSV of each visible sheet that has a cell. A formula gives its saved value."""
    try:
        import openpyxl
    except ImportError as error:
        raise ResourceError(
            f"{source.name} is an Excel workbook, which needs the package openpyxl. Save it as CSV, or "
            "in wsdcluster's folder run `pip install '.[excel]'`."
        ) from error
    with source.open() as stream, warnings.catch_warnings():
        size = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        require_memory(_BYTES_PER_BYTE * size, f"reading {source.name}", "save it as CSV")
        warnings.simplefilter("ignore")  # Of styles and extensions, which do not matter here.
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            found = [
                (each.title, _as_csv(each))
                for each in book.worksheets
                if each.sheet_state == "visible"
            ]
        except MemoryError:
            raise
        except Exception as error:  # openpyxl has no error class of its own for a damaged file.
            raise InputError(
                f"the workbook is damaged ({error}). Save it again.", source.name
            ) from error
    yield from ((title, content) for title, content in found if content)


def _as_csv(sheet: Any) -> bytes:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    rows = [["" if value is None else str(value) for value in row] for row in sheet.values]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width = max(map(len, rows), default=0)
    if not width:
        return b""
    text = io.StringIO()
    # Empty rows stay, so that a line number in a message is the sheet's row.
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(
        row and row + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue().encode(errors="replace")
