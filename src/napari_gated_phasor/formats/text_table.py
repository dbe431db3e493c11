"""Columns of numbers as people save them: any separator and decimal mark, under any title rows."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMERIC = re.compile(
    r"[-+]?(?:\d+\.?|\d*[.,]\d+|\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})+(?:,\d+)?)(?:[eE][-+]?\d+)?"
)
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_SPELLINGS = str.maketrans({"−": "-", "\u200b": None, "\ufeff": None})
_NOT_A_NUMBER = re.compile(r"[-+]?(nan|inf(inity)?|n/?a|null|#.*)?", re.IGNORECASE)
Row = tuple[int, list[str]]  # line number and cells


@dataclass(frozen=True, eq=False)
class Table:
    header: str
    columns: np.ndarray  # (columns, rows)


def parse_table(text: str, name: str) -> Table:
    lines = [line.strip(" ") for line in unicodedata.normalize("NFKC", text).translate(_SPELLINGS).split("\n")]
    filled = [
        (n, line)
        for n, line in enumerate(lines, 1)
        if line.strip('\t;,|" ') and not re.match(r"#(?![A-Z/0]+[!?\t,;]|N/A)", line)
    ]
    readings = [(_longest_run(filled, separator), separator) for separator in _SEPARATORS]
    rows, separator = max(readings, key=lambda reading: len(reading[0]))
    if len(rows) < 2:
        raise InputError(f"{name} holds no column of numbers.", "Save times and counts as one or two columns.")
    # "0,5" is one number with a decimal comma, unless the first halves make a time axis.
    pairs = readings[_SEPARATORS.index(",")][0]
    if len(rows[0][1]) == 1 and len(pairs) == len(rows) and len(pairs[0][1]) > 1:
        halves = _numbers(pairs, name)
        if len(halves) > 2 or any("." in cell for _, cells in pairs for cell in cells) or any(map(is_axis, halves)):
            rows, separator = pairs, ","
    _require_whole(filled, rows, separator, name)
    return Table("\n".join(lines[: rows[0][0] - 1]), _numbers(rows, name))


def is_axis(column: np.ndarray) -> bool:
    steps = np.diff(column)
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _split(line: str, separator: str) -> list[str]:
    try:
        parts = (
            line.split() if separator == " " else next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        )
    except csv.Error:
        return [line]
    cells = [part.strip().strip("\"'") for part in parts]
    return [re.sub("[ '’]", "", cell) if _SPACED_THOUSANDS.fullmatch(cell) else cell for cell in cells]


def _cells(line: str, separator: str) -> list[str] | None:
    """The line's numbers, or None if it is no row of data. A column of remarks may stand beside two of them."""
    cells = [cell for cell in _split(line, separator) if cell]
    numbers = [cell for cell in cells if _NUMERIC.fullmatch(cell)]
    remarks = separator != " " and len(numbers) >= 2 and len(cells) == len(numbers) + 1
    return numbers if numbers and (len(numbers) == len(cells) or remarks) else None


def _is_spoilt_row(line: str, separator: str, width: int, trailing: bool) -> bool:
    """As opposed to a title or a footer."""
    cells = _split(line, separator)
    numeric = [bool(_NUMERIC.fullmatch(cell)) for cell in cells]
    if len(cells) != width:
        return trailing and numeric[0]
    spoilt = [bool(_NOT_A_NUMBER.fullmatch(cell)) for cell in cells]
    if width == 1:
        return spoilt[0] or (trailing and cells[0][0].isdigit())
    return any(numeric) and (numeric[0] or any(spoilt) or bool(re.search(r"\d$", cells[0])))


def _longest_run(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    rows = ((number, _cells(line, separator) or []) for number, line in lines)
    runs = (list(run) for width, run in groupby(rows, key=lambda row: len(row[1])) if width)
    return max(runs, key=len, default=[])


def _require_whole(lines: list[tuple[int, str]], rows: list[Row], separator: str, name: str) -> None:
    """Titles and footers are fine; a line that interrupts or ends the numbers early is not."""
    first, last, width = rows[0][0], rows[-1][0], len(rows[0][1])
    before = [line for line in lines if line[0] < first][::-1]
    after = [line for line in lines if line[0] > last]
    for outside in (after, before):
        resumes = any(len(_cells(line, separator) or []) == width for _, line in outside[1:])
        broken = outside and _is_spoilt_row(outside[0][1], separator, width, outside is after)
        if outside and (resumes or broken):
            raise InputError(
                f"Line {outside[0][0]} of {name}, {outside[0][1][:40]!r}, is not {width} number{'s' * (width > 1)} "
                "like the lines around it.",
                "Correct or remove it.",
            )


def _numbers(rows: list[Row], name: str) -> np.ndarray:
    cells = [(number, cell) for number, row in rows for cell in row]
    # A mark that cannot be grouping thousands is a decimal mark.
    last_marks = ((max(".,", key=cell.rfind), cell) for _, cell in cells)
    decimal = {mark for mark, cell in last_marks if mark in cell and not _GROUPED[mark].fullmatch(cell)}
    marked = [(number, cell) for number, cell in cells if "." in cell or "," in cell]
    if len(decimal) > 1:
        raise InputError(f"{name} uses both points and commas as decimal marks.", "Save it with one of them.")
    if marked and not decimal:
        number, cell = marked[0]
        raise InputError(
            f"In line {number} of {name}, {cell!r} could have a decimal mark or a thousands separator.",
            "Save it without thousands separators, or with another number of decimals.",
        )
    point = decimal.pop() if decimal else "."
    grouping = "," if point == "." else "."
    values = []
    for number, cell in cells:
        try:
            if grouping in cell and not _GROUPED[grouping].fullmatch(cell.partition(point)[0]):
                raise ValueError
            values.append(float(cell.replace(grouping, "").replace(point, ".")))
        except ValueError:
            raise InputError(f"In line {number} of {name}, {cell[:40]!r} is no number.", "Correct it.") from None
    if not np.isfinite(values).all() or np.abs(values).max() > 1e100:
        raise InputError(f"{name} holds a number too large to be a time or a count.", "Correct it.")
    return np.reshape(values, (len(rows), -1)).T
