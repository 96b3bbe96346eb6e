"""Strict JSON and JSON Lines, parsed a piece at a time so that large files take little memory."""

import io
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from barabanov.errors import InputError
from barabanov.formats.document import Steps
from barabanov.formats.text.decode import place
from barabanov.formats.text.json_stack import read_stack

_PIECE_BYTES = 1 << 15
_LIST_START = re.compile(rb'\s*(\{\s*"(?:families|results)"\s*:\s*)?\[')
_ITEM_END = re.compile(rb"(?:\]\s{0,99}\]\s{0,99}\]|\})\s{0,99},(?=\s{0,99}[\[{])")
_FILLED = re.compile(rb"\S")
_GAP = re.compile(r"[\s,:]*")


class JsonSyntaxError(InputError):
    """The text is not strict JSON."""


def parse(data: bytes, first_line: int = 1) -> Any:
    try:
        return from_json(data, cache_strings="keys")
    except ValueError as error:
        found = re.fullmatch(r"(.*) at line (\d+) column (\d+)", str(error))
        if found is None:
            raise JsonSyntaxError(f"it is not valid JSON: {error}") from None
        where = f"line {int(found[2]) + first_line - 1}, column {max(int(found[3]), 1)}"
        raise JsonSyntaxError(f"{where}: not valid JSON: {found[1]}") from None


def is_json_lines(data: bytes) -> bool:
    """Whether the first line is a whole value, and more follows."""
    start = _FILLED.search(data)
    end = data.find(b"\n", start.start()) if start else -1
    if end < 0 or not _FILLED.search(data, end):
        return False
    try:
        return isinstance(parse(data[:end]), list | dict)
    except JsonSyntaxError:
        return False


def iter_lines(data: bytes) -> Iterator[Any]:
    return (parse(line.rstrip(), number) for number, line in _filled_lines(data))


def iter_long_list(data: bytes, others: dict[str, Any] | None = None) -> Iterator[Any] | None:
    """The items of a long list of families or results; None if the document is anything else.

    Once the last item is read, `others` has the keys that follow the list in its object.
    """
    if (opening := _LIST_START.match(data)) is None:
        return None
    first = _piece(data, opening.end())
    if first is None:
        return None

    def items(piece: tuple[list[Any], int] | None) -> Iterator[Any]:
        start = opening.end()
        while piece is not None:
            yield from piece[0]
            start = piece[1]
            piece = _piece(data, start)
        # The lines already read stay as blanks, so that a syntax error is placed rightly.
        breaks = data.count(b"\n", opening.end(), start)
        indent = start - max(data.rfind(b"\n", 0, start) + 1, opening.end())
        rest = parse(b"".join([opening[0], b"\n" * breaks, b" " * indent, data[start:]]))
        yield from rest.pop(next(iter(rest))) if opening[1] else rest
        if opening[1] and others is not None:
            others.update(rest)

    return items(first)


def read_long_stack(data: bytes) -> NDArray[np.float64] | None:
    """A long list of families that have one shape and no labels; None for any other document."""
    opening = _LIST_START.match(data)
    if opening is None or len(data) < _PIECE_BYTES or b"results" in opening[0]:
        return None
    end = data.rfind(b"]")
    if data[end + 1 :].strip(b" \t\r\n") != (b"}" if opening[1] else b""):
        return None
    stacks: list[NDArray[np.float64]] = []
    start = opening.end()
    while start <= end:
        cut = _ITEM_END.search(data, start + 8 * _PIECE_BYTES, end)
        stop = cut.end() - 1 if cut else end
        stack = read_stack(data[start:stop])
        if stack is None or (stacks and stack.shape[1:] != stacks[0].shape[1:]):
            return None
        stacks.append(stack)
        start = stop + 1
    return np.concatenate(stacks)


def locate(data: bytes, steps: Steps) -> str:
    """The line and column of a value in a JSON document."""
    text = data.decode()
    return place(text, _offset(text, steps))


def locate_in_lines(data: bytes, steps: Steps) -> str:
    number, line = next(islice(_filled_lines(data), int(steps[0]), None))
    return f"line {number}, column {_offset(line.decode(), steps[1:]) + 1}"


def _filled_lines(data: bytes) -> Iterator[tuple[int, bytes]]:
    return ((n, line) for n, line in enumerate(io.BytesIO(data), 1) if not line.isspace())


def _piece(data: bytes, start: int) -> tuple[list[Any], int] | None:
    """The items from `start` to a likely end of an item, and where the next one starts.

    The cut is a guess, but a piece parses only if the guess is right.
    """
    for end in islice(_ITEM_END.finditer(data, start + _PIECE_BYTES), 3):
        try:
            return parse(b"[" + data[start : end.end() - 1] + b"]"), end.end()
        except JsonSyntaxError:
            continue
    return None


def _offset(text: str, steps: Steps) -> int:
    at = _skip(text, 0)
    for step in steps:
        if text.startswith("{" if isinstance(step, str) else "[", at):
            at = _member(text, at, step)
    return at


def _skip(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at


def _member(text: str, container: int, step: str | int) -> int:
    """Where a list's item or an object's value starts; the container itself if it has none."""
    decode = json.JSONDecoder().raw_decode
    at = _skip(text, container + 1)
    index = 0
    try:
        while index != step:
            value, at = decode(text, at)
            at = _skip(text, at)
            if isinstance(step, str):
                if str(value).strip().lower() == step.strip().lower():
                    break
                at = _skip(text, decode(text, at)[1])
            index += 1
    except (ValueError, RecursionError):
        return container
    return at
