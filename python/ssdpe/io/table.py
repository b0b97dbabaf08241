# SPDX-License-Identifier: GPL-3.0-or-later
"""CSV files as spreadsheets and people save them."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 1000
_LONGEST_HEADER = 100_000  # characters; the csv module refuses a longer cell
_SPREADSHEET_ERROR = re.compile(r"#[^\W\d_a-z][^\sa-z]*|#+|Err:\d+")  # #N/A, #DIV/0! and their translations

Row = tuple[int, list[str]]  # the number of a line, and its cells


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("#") and not is_spreadsheet_error(cells[0])


def read_table(text: str, wanted: Sequence[str]) -> tuple[list[str], Iterator[Row]]:
    """The columns' names, with "Lat (deg)" as lat_deg; and the rows that are not blank, with decimal points.

    The header is the first line that names the most of the `wanted` columns. Whatever is above it, such as
    a title or Excel's `sep=;`, is passed over. Raises csv.Error.
    """
    lines = (line[0] for line in re.finditer(".*\n|.+", text))
    top = list(islice(lines, _MOST_TITLE_LINES)) or [""]
    stated = re.match(r'"?sep=(.)', top[0], re.IGNORECASE)
    delimiters = _DELIMITERS + (stated[1] if stated and stated[1] != '"' else "")
    worded = [number for number, line in enumerate(top) if not number or re.search("[A-Za-z]", line)]
    start, delimiter = max(
        ((number, delimiter) for number in worded for delimiter in delimiters),
        key=lambda choice: len(set(wanted).intersection(_names(top[choice[0]], choice[1]))),
    )
    return _names(top[start], delimiter), _rows(chain(top[start + 1 :], lines), delimiter, start + 1)


def _names(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True), [])
    return ["_".join(re.findall(r"[^\W_]+", name.lower())) for name in cells]


def _rows(lines: Iterator[str], delimiter: str, lines_above: int) -> Iterator[Row]:
    mark = "," if delimiter == "," else "."  # commas that do not part the cells are decimal commas
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().replace(",", mark).replace("−", "-") for cell in row]
        if any(cells):
            yield lines_above + reader.line_num, cells
