"""Find a table's header and separator, and tell the matrix entries from the other columns."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

from barabanov.errors import InputError
from barabanov.numerals import PLAIN_CHARACTERS

SEPARATORS = (",", ";", "\t", "|", " ")
_HEAD_BYTES = 1 << 20
_HEAD_ROWS = 100

# a1_12, a1_1_2, A1(1,2), "A1 12" and a1.12, as R renames it; or a12, b12 for matrices A and B.
_NUMBERED = re.compile(r"a[_ ]?(\d{1,6})[_ .(\[-]+(?:(\d)(\d)|(\d{1,4})[_ .,;-]+(\d{1,4}))[)\].]?")
_LETTER = re.compile(r"[^\W\d]")
_LETTERED = re.compile(r"([a-z])[_ ]?(\d)[_ ]?(\d)")

# A complex entry's parts in two columns: a1_12_re, a1_12.imag, a1_12 (im), re_a1_12 or Im(a1_12).
_PART_NAME = "real|re|imaginary|imag|im"
_PART = re.compile(
    rf"(?P<before>{_PART_NAME})[-_ .(\[]*(?P<inner>[a-z].*[\d)\]])"
    rf"|(?P<outer>.*[\d)\]])[-_ .(\[]*(?P<after>{_PART_NAME}|r|i|j)(?:[_ ]part)?[)\]]?"
)
_PART_SUFFIXES = {"": "", "r": "_re", "i": "_im"}

# Matrix, row and column, as the header numbers them, and the part: "r", "i", or "" for the whole.
Entry = tuple[int, int, int, str]


@dataclass(frozen=True)
class Header:
    names: list[str]
    separator: str
    # The rows above it, such as a title.
    skipped: list[list[str]]
    line: int


def open_rows(data: bytes, separator: str) -> Any:
    """A csv reader that decodes as it goes."""
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", "ignore", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def head_rows(data: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The first rows and the lines on which they end, as far as they parse."""
    reader = open_rows(data[:_HEAD_BYTES], separator)
    try:
        for row in islice(filter(is_filled, reader), _HEAD_ROWS):
            yield reader.line_num, row
    except csv.Error:
        return


def is_filled(row: list[str]) -> bool:
    return bool("".join(row).strip())


def find_header(data: bytes, score: Callable[[list[str]], int]) -> Header | None:
    """The first of the top rows with the best positive score, under any separator."""
    best, best_score = None, 0
    for separator in SEPARATORS:
        above: list[list[str]] = []
        for line, row in head_rows(data, separator):
            names = [name.strip().strip("\ufeff") for name in row]
            if names[0][:1] in ("#", "%") and names[0] not in "#%":  # as numpy.savetxt writes it
                names[0] = names[0][1:].strip()
            elif names[0] == "#" and separator == " ":
                del names[0]
            if (points := score(names)) > best_score:
                best, best_score = Header(names, separator, above.copy(), line), points
            above.append(row)
    return best


def folded(name: str) -> str:
    return name.translate(PLAIN_CHARACTERS).strip().lower()


def entry_columns(names: list[str]) -> list[tuple[int, Entry]]:
    """The columns that name a matrix entry."""
    plain = [
        (column, *_without_part(folded(name)))
        for column, name in enumerate(names)
        if 2 < len(name) < 32 and _LETTER.search(name)
    ]
    found = []
    for column, name, part in plain:
        if match := _NUMBERED.fullmatch(name):
            matrix, i, j = (int(group) for group in match.groups() if group is not None)
            found.append((column, (matrix, i, j, part)))
    if found:
        return found
    for column, name, part in plain:
        if match := _LETTERED.fullmatch(name):
            matrix = ord(match[1]) - ord("a") + 1
            found.append((column, (matrix, int(match[2]), int(match[3]), part)))
    # Only A, B, C, ... without a gap are matrices, so that a gain k11 stays a parameter.
    letters = {entry[0] for _, entry in found}
    count = next(n for n in range(27) if n + 1 not in letters)
    found = [(column, entry) for column, entry in found if entry[0] <= count]
    return found if len(found) >= 4 else []


def _without_part(name: str) -> tuple[str, str]:
    if (match := _PART.fullmatch(name)) is None:
        return name, ""
    part = "r" if (match["before"] or match["after"])[0] == "r" else "i"
    return (match["inner"] or match["outer"]).rstrip(")]"), part


def entry_order(header: Header) -> tuple[list[int], int, int]:
    """The entries' columns, matrix after matrix and row after row, and the matrices' size.

    Last comes how many columns an entry has: one, or two for its real and imaginary parts.
    """
    columns: dict[Entry, int] = {}
    for column, entry in entry_columns(header.names):
        if entry in columns:
            raise InputError(
                f"line {header.line}, column {column + 1}: {header.names[column]!r} names the same "
                f"entry as column {columns[entry] + 1}"
            )
        columns[entry] = column
    named_parts = {entry[3] for entry in columns}
    # The first release takes a column of parts for a parameter, so it must find no entry here.
    if "" in named_parts and len(named_parts) > 1:
        column = next(column for entry, column in columns.items() if not entry[3])
        raise InputError(
            f"line {header.line}, column {column + 1}: other entries are given in parts, so "
            f"{header.names[column]!r} needs two columns too, such as a1_11_re and a1_11_im"
        )
    parts = [""] if "" in named_parts else ["r", "i"]
    matrices = [entry[0] for entry in columns]
    indices = [index for entry in columns for index in entry[1:3]]
    matrix_range = range(min(1, *matrices), max(matrices) + 1)
    index_range = range(min(1, *indices), max(indices) + 1)
    order = []
    for matrix, i, j, part in product(matrix_range, index_range, index_range, parts):
        if (matrix, i, j, part) not in columns:
            name = f"a{matrix}_{i}{j}" if max(i, j) < 10 else f"a{matrix}_{i}_{j}"
            name += _PART_SUFFIXES[part]
            raise InputError(f"line {header.line}: the header has no column for the entry {name}")
        order.append(columns[matrix, i, j, part])
    return order, len(index_range), len(parts)
