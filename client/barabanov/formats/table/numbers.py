"""The numbers in a table's cells, with either decimal mark."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from barabanov.errors import InputError
from barabanov.families import Entries
from barabanov.formats.options import setting
from barabanov.formats.text.json_stack import read_numbers
from barabanov.numerals import PLAIN_CHARACTERS, parse_entry, parse_number

_MARKS = {"point": ".", "comma": ","}
_GROUPED = {
    mark: re.compile(rf"\s*[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+(?:[{other}][0-9]*)?\s*")
    for mark, other in (".,", ",.")
}

# Thousands marks that cannot be decimal marks: narrow spaces, or one mark before the other.
_SURELY_GROUPED = re.compile(
    r"\W{0,2}[1-9][0-9]{0,2}([.,’'\u00a0\u2009\u202f])[0-9]{3}(?:\1[0-9]{3})*"
    r"(?:(?<![.,][0-9]{3})|(?!\1)[.,][0-9]+)\)?\s*"
)
_PAIR = re.compile(r"\s*\([^(),]+,[^(),]+\)\s*")
# A letter that is no exponent and no imaginary unit.
_WORD = re.compile(r"(?i)[^\W\d_eijm]")


class NumberReader:
    """Reads cells, and in the end objects if their decimal mark was open to doubt."""

    def __init__(self, separator: str, decimal: str | None) -> None:
        self._usual = "," if separator == ";" else "."
        self._stated = _MARKS.get(decimal or "")
        # For each mark seen, the first cell with it; and the marks that cannot group thousands.
        self._first: dict[str, str] = {}
        self._certain: set[str] = set()

    def read(self, cells: Sequence[str], where: Callable[[int], str]) -> Entries:
        """The cells as numbers, NaN where they are empty."""
        joined = "|".join(cells)
        if not joined.isascii() or "'" in joined or ("." in joined and "," in joined):
            cells = list(map(_ungrouped, cells))
            joined = "|".join(cells)
        marks = [mark for mark in ".," if mark in joined]
        if self._stated is None:
            if self._usual != ",":
                _check_not_pairs(cells, where)
            self._note(marks, cells, where)
        plain = self._stated is None or marks in ([], [self._stated])
        if plain and (values := _parse_plain(joined, len(cells))) is not None:
            return values
        entries = []
        for index, cell in enumerate(cells):
            try:
                entries.append(self._parse(cell))
            except ValueError as cause:
                raise InputError(f"{where(index)}: {cell!r:.60} {cause}") from None
        return np.array(entries)

    def finish(self) -> None:
        for mark, cell in self._first.items():
            if mark != self._usual and mark not in self._certain:
                raise _doubt(f"{cell} could have a decimal mark or a thousands mark")

    def normalized(self, texts: list[str]) -> list[str]:
        """A parameter that is all numbers, respelled with decimal points and plain signs."""
        joined = "".join(texts)
        comma = (self._stated or next(iter(self._first), self._usual)) == ","
        if joined.isascii() and not (comma and "," in joined):
            return texts
        plain = {text: text.translate(PLAIN_CHARACTERS) for text in set(texts)}
        if comma:
            plain = {text: spelled.replace(",", ".") for text, spelled in plain.items()}
        try:
            for spelled in filter(None, plain.values()):
                parse_number(spelled)
        except ValueError:
            return texts
        return list(map(plain.__getitem__, texts))

    def _note(self, marks: list[str], cells: Sequence[str], where: Callable[[int], str]) -> None:
        for mark in marks:
            if mark in self._certain:
                continue
            for index, cell in enumerate(cells):
                if mark not in cell or _WORD.search(cell):
                    continue
                if mark not in self._first:
                    self._first[mark] = f"{where(index)}: {cell!r:.60}"
                if not _GROUPED[mark].fullmatch(cell.translate(PLAIN_CHARACTERS)):
                    self._certain.add(mark)
                    break
        if len(self._first) == 2:
            raise _doubt(f"{self._first[',']} has a comma, and {self._first['.']} has a point")

    def _parse(self, cell: str) -> complex:
        text = (cell if cell.isascii() else cell.translate(PLAIN_CHARACTERS)).strip()
        if not text:
            return np.nan
        if (
            text[0] + text[-1] == "()"
            and text[1].isdigit()
            and not text[:-1].rstrip()[-1].isalpha()
        ):
            text = "-" + text[1:-1]  # a spreadsheet's negative number, unlike Python's (1+2j)
        if self._stated is not None and (grouping := ".,".replace(self._stated, "")) in text:
            if not _GROUPED[grouping].fullmatch(text):
                raise ValueError(f"is not a number with the decimal mark {self._stated!r}")
            text = text.replace(grouping, "")
        return parse_entry(text.replace(",", "."))


def _check_not_pairs(cells: Sequence[str], where: Callable[[int], str]) -> None:
    """C++ and Fortran print 1 + 2i as (1,2), which is how a spreadsheet shows -1.2."""
    if len(cells) > 1 and all(map(_PAIR.fullmatch, cells)):
        raise InputError(
            f"{where(0)}: {cells[0]!r:.60} could be a complex number; write those as 1+2i, or say "
            f"{setting('decimal', 'comma')} if brackets mark negative numbers"
        )


def _ungrouped(cell: str) -> str:
    found = _SURELY_GROUPED.fullmatch(cell)
    return cell.replace(found[1], "") if found else cell


def _parse_plain(joined: str, count: int) -> NDArray[np.float64] | None:
    """Cells that are all plain numbers, through the JSON parser: many times faster than float()."""
    raw = joined.encode()
    if raw.translate(None, b"0123456789.,eE+-| "):
        return None
    return read_numbers(raw.translate(bytes.maketrans(b",|", b".,")), count)


def _doubt(cause: str) -> InputError:
    choices = f"{setting('decimal', 'point')} or {setting('decimal', 'comma')}"
    return InputError(f"{cause}; say which is the decimal mark with {choices}")
