"""The one reader for tables that come out of spreadsheets: speaker lists and paths."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from precompute.arrays import Floats
from precompute.errors import InputError, shown, suggest
from precompute.files.text import check_version, read_text

DEGREES = dict.fromkeys(["°", "º", "deg", "degree", "degrees"], 1.0) | {"rad": 180 / math.pi}
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 0.001}

_FORMAT_VERSION = 1
_MAX_TITLE_LINES = 50
_SMALL_UNIT = 0.001
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
# The space matters: a spreadsheet's #VALUE! or a speaker called #1 must not hide its row.
_COMMENT = re.compile(r'\s*"?#+(\s|$)')
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?")
_QUANTITY = re.compile(rf"({_NUMBER.pattern})\s*(\D*)")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Column:
    key: str
    aliases: tuple[str, ...] = ()
    units: Mapping[str, float] = field(default_factory=dict)
    """What each accepted unit is worth in the column's own."""
    is_text: bool = False


AZIMUTH = Column("azimuth", ("az", "azi", "azim"), DEGREES)
ELEVATION = Column("elevation", ("el", "ele", "elev"), DEGREES)

_NOTES = Column("notes", ("note", "comment", "comments", "remark", "remarks"), is_text=True)

Row = dict[str, float | str]
_Heading = tuple[Column, float]


class _Table(NamedTuple):
    header_line: int
    delimiter: str
    headings: dict[int, _Heading]
    lines: list[str]
    """Those under the header."""

    @property
    def keys(self) -> list[str]:
        return [column.key for column, _ in self.headings.values()]


def read_rows(path: Path, columns: Sequence[Column]) -> Iterator[tuple[str, Row]]:
    return parse_table(path, read_text(path), columns)


def parse_table(path: Path, text: str, columns: Sequence[Column]) -> Iterator[tuple[str, Row]]:
    """Each row's place in the file, and its filled cells by column key, in the columns' units.

    Any table may also have a column of notes, which is for people.
    """
    table = _table(path, text, columns)
    plain = _plain_numbers(table)
    yield from _careful_rows(path, table) if plain is None else _plain_rows(path, table, plain)


def plain_columns(path: Path, text: str, columns: Sequence[Column]) -> dict[str, Floats] | None:
    """The values of `parse_table` by column, at once, if every cell holds just a number.

    For any other table it is None, and `parse_table` will read it or say what is wrong.
    """
    table = _table(path, text, columns)
    plain = _plain_numbers(table)
    return None if plain is None else dict(zip(table.keys, plain.T.copy(), strict=True))


def _table(path: Path, text: str, columns: Sequence[Column]) -> _Table:
    lines, columns = text.split("\n"), [*columns, _NOTES]
    index, delimiter = _find_header(path, lines, columns)
    headings = _headings(f"{path}, line {index + 1}", _split(lines[index], delimiter), columns)
    return _Table(index + 1, delimiter, headings, lines[index + 1 :])


def _plain_numbers(table: _Table) -> Floats | None:
    """Rows x columns, where the careful reader would find the same and raise no doubt."""
    headings, body = table.headings, "\n".join(table.lines).rstrip("\n")
    lines = table.lines[: body.count("\n") + 1]
    scales = [scale for _, scale in headings.values()]
    if (
        not body.strip()
        or not body.isascii()
        or body.encode().translate(None, f"0123456789.+-eE \n{table.delimiter}".encode())
        or list(headings) != list(range(len(headings)))
        or any(column.is_text for column, _ in headings.values())
        or (min(scales) <= _SMALL_UNIT and "." in body)
        or max(map(len, lines)) > csv.field_size_limit()
    ):
        return None
    try:
        numbers = np.loadtxt(lines, delimiter=table.delimiter, ndmin=2)
    except ValueError:
        return None
    if numbers.shape != (len(lines), len(headings)):  # a blank line would shift the places
        return None
    with np.errstate(over="ignore"):
        numbers *= scales
    return numbers if np.isfinite(numbers).all() else None


def _plain_rows(path: Path, table: _Table, numbers: Floats) -> Iterator[tuple[str, Row]]:
    keys, name = table.keys, str(path)
    for line, values in enumerate(numbers, table.header_line + 1):
        yield f"{name}, line {line}", dict(zip(keys, values.tolist(), strict=True))


def _careful_rows(path: Path, table: _Table) -> Iterator[tuple[str, Row]]:
    header_line, delimiter, headings, lines = table
    body = ("\n" if _COMMENT.match(line) else f"{line}\n" for line in lines)
    marks = _DecimalMarks(delimiter)
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            place = f"{path}, line {header_line + reader.line_num}"
            row: Row = {}
            for index, cell in enumerate(cell.strip() for cell in cells):
                if not cell:
                    continue
                if index not in headings:
                    raise InputError(
                        f"{place}: {shown(cell)} stands in column {index + 1}, which has no "
                        "heading; remove it, and write decimals with a point."
                    )
                column, scale = headings[index]
                row[column.key] = (
                    " ".join(cell.split())
                    if column.is_text
                    else _number(place, cell, column, scale, marks)
                )
            if str(note := row.pop(_NOTES.key, "")).isdigit() and delimiter == ",":
                raise InputError(
                    f"{place}: the note {shown(note)} looks like the end of a number; "
                    "write decimals with a point."
                )
            if row:
                yield place, row
    except csv.Error as error:
        place = f"{path}, line {header_line + reader.line_num}"
        raise InputError(f"{place}: not valid CSV ({error}); check the quotes.") from None


def read_numbers(path: Path) -> list[list[float]]:
    """The rows of a table that has no header and holds only numbers."""
    text = read_text(path)
    delimiter = next((sign for sign in ";\t" if sign in text), ",")
    marks, column = _DecimalMarks(delimiter), Column("a cell")
    rows = (
        [_number(f"{path}, line {n}", c.strip(), column, 1, marks) for c in _split(line, delimiter)]
        for n, line in enumerate(text.split("\n"), 1)
        if line.strip(f"{delimiter} ") and not _COMMENT.match(line)
    )
    return list(rows)


class _DecimalMarks:
    """Spots 1,234 or 1.234 where it could as well be a thousand and more."""

    def __init__(self, delimiter: str) -> None:
        # A spreadsheet that puts commas between cells writes decimals with a point.
        self._seen = {"."} if delimiter == "," else set()
        self._doubt = ""

    def note(self, place: str, digits: str, scale: float) -> None:
        self._seen.update(mark for mark in ".," if mark in digits)
        is_doubtful = _MAYBE_THOUSANDS.fullmatch(digits)
        if is_doubtful and not self._doubt:
            self._doubt = f"{place}: {shown(digits)}"
        # Milliseconds and millimetres often run into the thousands.
        if (self._doubt and len(self._seen) == 2) or (is_doubtful and scale <= _SMALL_UNIT):
            raise InputError(
                f"{self._doubt} could be a decimal or thousands; "
                "use one decimal mark, no thousands separator, and whole ms or mm."
            )


def _number(place: str, cell: str, column: Column, scale: float, marks: _DecimalMarks) -> float:
    text = cell.lower().translate(_MINUS_SIGNS)
    if column.units is SECONDS and (clock := _CLOCK.fullmatch(text)):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return 3600 * hours + 60 * minutes + seconds
    quantity = _QUANTITY.fullmatch(text)
    if quantity and (not quantity[2] or quantity[2] in column.units):
        scale = column.units.get(quantity[2], scale)
        marks.note(place, quantity[1], scale)
        value = float(quantity[1].replace(",", ".")) * scale
        if math.isfinite(value):
            return value
    raise InputError(f"{place}: {column.key} is {shown(cell)}; use a plain number, like -2.5.")


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(path: Path, lines: list[str], columns: Sequence[Column]) -> tuple[int, str]:
    """The first line that is mostly known headings, and its delimiter. Lines above are titles."""
    likeliest = None
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        if version := re.match(r"#\s*format_version\s*=\s*(\d{1,9})", line):
            check_version(path, int(version[1]), _FORMAT_VERSION)
        if _COMMENT.match(line):
            continue
        splits = {
            delimiter: [c.strip() for c in _split(line, delimiter) if c.strip()]
            for delimiter in ",;\t|"
        }
        numbers = max(sum(bool(_NUMBER.fullmatch(c)) for c in cells) for cells in splits.values())
        if numbers > 1 or _NUMBER.fullmatch(line.strip()):
            break  # data has begun, and must not be skipped as if it were a title
        known = {d: sum(bool(_heading(c, columns)) for c in cells) for d, cells in splits.items()}
        delimiter = max(known, key=known.__getitem__)
        if known[delimiter] and not numbers:
            if 2 * known[delimiter] > len(splits[delimiter]):
                return index, delimiter
            likeliest = index, delimiter
    if likeliest is None:
        example = ",".join(column.key for column in columns)
        raise InputError(f"{path}: no header row; start with the columns you use from: {example}")
    return likeliest


def _heading(cell: str, columns: Sequence[Column]) -> _Heading | None:
    words = re.findall(r"[^\W_º]+|[°º%]", cell.lower())
    for column in columns:
        for name in (column.key, *column.aliases):
            stem = name.split("_")
            unit = " ".join(words[len(stem) :])
            if words[: len(stem)] == stem and (not unit or unit in column.units):
                return column, column.units.get(unit, 1.0)
    return None


def _headings(place: str, cells: list[str], columns: Sequence[Column]) -> dict[int, _Heading]:
    headings: dict[int, _Heading] = {}
    for index, cell in enumerate(cell.strip() for cell in cells):
        if not cell:
            continue
        heading = _heading(cell, columns)
        if heading is None:
            remedy = suggest(cell, (column.key for column in columns))
            raise InputError(f"{place}: unknown column {shown(cell)}; {remedy}")
        if any(column is heading[0] for column, _ in headings.values()):
            raise InputError(f"{place}: column {shown(cell)} repeats {heading[0].key}; keep one.")
        headings[index] = heading
    return headings
