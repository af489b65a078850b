"""Excel workbooks (xlsx)."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from rmsl.field.reading.header_row import find_header, under_header
from rmsl.field.reading.options import listed, option
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.source import Source
from rmsl.field.reading.tables import Row, Table, check_bytes, check_size


def read_workbook(source: Source) -> Table | None:
    data, score, sheet = source.data, source.score, source.options.sheet
    if not data.startswith(b"PK\x03\x04"):
        return None
    import openpyxl
    from defusedxml import DefusedXmlException

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_bytes(sum(entry.file_size for entry in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that openpyxl drops
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {each.title: each for each in book.worksheets}
            if sheet is None:
                fits = {name: find_header(_sheet_rows(each), score)[0] for name, each in sheets.items()}
                if len(whole := [name for name in fits if fits[name] >= 1]) > 1:
                    problem = f"the sheets {listed(whole)} all fit: give {option('sheet', 'NAME')}"
                    raise Refusal(problem, sheet=whole[0])
                sheet = max(fits, key=fits.__getitem__)
            elif sheet not in sheets:
                raise ValueError(f"there is no sheet {sheet!r}, only {listed(sheets, 20)}")
            rows = [row for row in _sheet_rows(sheets[sheet]) if set(row[1]) - {""}]
            parts = (archive.read(name) for name in archive.namelist() if "sheet" in name)
            has_formulas = any(re.search(rb"[<:]f[ >]", part) for part in parts)
            unsaved = _formulas_without_values(data, sheets[sheet]) if has_formulas else []
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        cause = error.__cause__ or error  # openpyxl wraps the original exception
        if isinstance(cause, DefusedXmlException):
            raise ValueError("the workbook declares XML entities, which are not safe") from None
        if type(cause) in (ValueError, Refusal) and cause is error:
            raise
        raise ValueError(f"the file is damaged, or is an archive but not an xlsx workbook: {cause}") from None
    table = under_header(rows, score, f"xlsx, the sheet {sheet!r}")
    if unsaved:
        table.warnings.append(
            f"there is a formula with no stored value in {listed(unsaved)}, which is read as blank: "
            "open the workbook in a spreadsheet program and save it"
        )
    return table


def _formulas_without_values(data: bytes, sheet: Any) -> list[str]:
    """Formula cells that no spreadsheet program has evaluated yet, as in a workbook written by a script."""
    import openpyxl

    formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
    formulas.reset_dimensions()
    return [
        written.coordinate
        for rows in zip(formulas.iter_rows(), sheet.iter_rows(), strict=True)
        for written, stored in zip(*rows, strict=True)
        if written.data_type == "f" and stored.value is None and stored.data_type != "str"
    ]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    count = length = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        check_size(count := count + max(len(values), 1))
        check_bytes(length := length + sum(len(value) for value in values if isinstance(value, str)))
        yield number, tuple("" if value is None else value for value in values)
