"""Finds the rows and numbers of a CSV file as people and spreadsheets save it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.sites.site_file import BadRowError

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HEADER_WITHIN = 200, 1 << 18  # lines, and characters
_COMMENT = re.compile(r"#(?!n/a$|[\w/]+[!?]$)")  # but not a spreadsheet's #N/A or #REF!
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060"))


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: dict[str, str]  # trimmed and in lower case; empty where the file has nothing
    record: list[str]  # the same in order, with any beyond the header
    is_marked: bool  # it begins with #, and was read all the same


@dataclass(frozen=True)
class Line:
    """One way to split a line that could be the header."""

    number: int
    delimiter: str
    cells: list[str]  # as in the file
    names: list[str]


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).replace("\u2212", "-")
    return " ".join(cell.split()).casefold()


def _column_name(cell: str) -> str:
    """`X (m)` and `x-m` are `x_m`."""
    return re.sub(r"[\W_]+", "_", cell).strip("_")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_clean(cell)))


def _holds_rows(cell: str, delimiter: str) -> bool:
    """An address may take several lines, but they hold no coordinates."""
    return "\n" in cell and any(sum(map(is_number, line.split(delimiter))) > 1 for line in cell.split("\n"))


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if reader.line_num > line and any(_holds_rows(cell, delimiter) for cell in record):
                raise InputError(
                    f"{path}, line {line}: a quotation mark takes in the rows after it. Close or remove it."
                )
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Check its quotation marks.") from error


def first_lines(path: Path, text: str) -> Iterator[Line]:
    lines, characters = _HEADER_WITHIN
    for number, content in enumerate(text[:characters].split("\n")[:lines], start=1):
        for delimiter in ",;\t|":
            cells = [cell for _, record in _records(path, content, delimiter) for cell in record]
            yield Line(number, delimiter, cells, [_column_name(_clean(cell)) for cell in cells])


def rows_under(
    path: Path, text: str, header: Line, names: Sequence[str], used: Sequence[str], numeric: Sequence[str]
) -> Iterator[Row]:
    """The rows under a header whose columns are called `names`, without comments and repeats of the header."""
    for name in used:
        if names.count(name) > 1:
            raise InputError(f"{path}, line {header.number}: the column {name} appears twice. Keep one.")
    body = "\n" * header.number + "".join(text.split("\n", header.number)[header.number :])
    for line, raw in _records(path, body, header.delimiter):
        record = list(map(_clean, raw)) if any(raw) else []
        if not any(record) or _repeats(header, record):
            continue
        cells = dict.fromkeys(used, "") | dict(zip(names, record, strict=False))
        if is_marked := bool(_COMMENT.match(record[0])):
            # In a first column of names, #1 could well be a name.
            is_prose = record[0].startswith("# ") and not any(is_number(cells[name]) for name in numeric)
            if names[0] in ("kind", *numeric) or is_prose or not any(record[1:]):
                continue
        yield Row(line, cells, record, is_marked)


def _repeats(header: Line, record: Sequence[str]) -> bool:
    named = zip(record, header.names, strict=False)
    return len(record) == len(header.names) and all(_column_name(cell) == name for cell, name in named)


def too_wide(
    rows: Sequence[Row], header: Line, names: Sequence[str], used: Sequence[str], numeric: Sequence[str]
) -> set[int]:
    """The lines of the rows whose values have been pushed out of their columns."""
    lines, usual_width = set(), min((len(row.record) for row in rows), default=0)
    for row in (row for row in rows if len(row.record) > len(names)):
        # Unquoted decimal commas may push only a row's empty last cells past the header.
        has_points = any("." in row.cells[name] for name in numeric)
        unused = [cell for name, cell in zip(names[1:], row.record[1:], strict=False) if name not in used]
        spilled = not has_points and any(cell.isdigit() for cell in unused)
        if any(row.record[len(names) :]) or (header.delimiter == "," and (spilled or len(row.record) != usual_width)):
            lines.add(row.line)
    return lines


class Numbers:
    """Reads numbers, with the decimal mark that the whole file shows."""

    def __init__(self, rows: Sequence[Row], header: Line, numeric: Sequence[str]) -> None:
        cells = (row.cells[name] for row in rows for name in numeric)
        sure = "".join(cell for cell in cells if _NUMBER.fullmatch(cell) and not _THOUSANDS.fullmatch(cell))
        self._decimal_marks = set(sure) & set(".,") or ({"."} if header.delimiter == "," else set())

    def metres(self, row: Row, column: str) -> float:
        cell = row.cells[column]
        number = _number(column, cell, "metres", "35.5, with no unit")
        if _THOUSANDS.fullmatch(cell) and self._decimal_marks != {cell[-4]}:
            raise BadRowError(
                f"{column} is {cell!r}, which could be {cell[:-4]}{cell[-3:]} or {number:g}. "
                f"Write {cell[:-4]}{cell[-3:]} or {cell}0."
            )
        return number

    def degrees(self, row: Row, column: str) -> float:
        """No angle has thousands, so 48.200 and 48,200 are plain."""
        cell = row.cells[column].removesuffix("°").strip()
        return _number(column, cell, "degrees", "48.2082, and negative for south or west")


def _number(column: str, cell: str, unit: str, example: str) -> float:
    if not cell:
        raise BadRowError(f"{column} is missing. Give it in {unit}.")
    if not _NUMBER.fullmatch(cell) or not math.isfinite(number := float(cell.replace(",", "."))):
        raise BadRowError(f"{column} is {cell[:40]!r}, which is not a plain number. Write it like {example}.")
    return number + 0.0
