"""Write results as JSON, JSON Lines, and CSV, a block of rows at a time, or as .npz and .mat."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice, repeat
from pathlib import Path
from typing import IO, Any

import numpy as np
from pydantic_core import to_json

from barabanov import display
from barabanov.columns import ResultColumns, contour_shape
from barabanov.errors import OptionError
from barabanov.extras import import_extra
from barabanov.fields import BULKY, FIELDS, FORMAT_VERSION, OF_CONTOUR, Field, parameter_column
from barabanov.formats import wire
from barabanov.formats.results import mat
from barabanov.numerals import UNSIGNED
from barabanov.rounding import outward_column
from barabanov_kernels.ragged import Ragged

_BLOCK_ROWS = 2048
_BLOCK_BYTES = 1 << 19
_SUFFIXES = {
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".csv": "csv",
    ".npz": "npz",
    ".mat": "mat",
}

# A spreadsheet would run these as formulas. Apostrophes count too, so that the guard can be undone.
FORMULA = re.compile(rf"(?![-+]{UNSIGNED}\Z)'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def iter_jsonl(results: ResultColumns) -> Iterator[str]:
    """A line of JSON for each result, the same as its `to_dict()`."""
    for block in _blocks(results):
        yield "\n".join(_json_objects(block)) + "\n"


def iter_json(results: ResultColumns) -> Iterator[str]:
    """The document `{"results": [...]}`."""
    yield '{"results": ['
    for index, block in enumerate(_blocks(results)):
        yield (",\n" if index else "\n") + ",\n".join(_json_objects(block))
    yield "\n]}\n"


def iter_csv(results: ResultColumns, header: bool = True) -> Iterator[str]:
    """A row for each result, with everything but its contour."""
    if header:
        yield ",".join(map(_csv_text, _csv_columns(results[:0]))) + "\n"
    for block in _blocks(results):
        yield "\n".join(map(",".join, zip(*_csv_columns(block).values(), strict=False))) + "\n"


TEXT_WRITERS: dict[str, Callable[[ResultColumns], Iterator[str]]] = {
    "table": display.iter_table,
    "json": iter_json,
    "jsonl": iter_jsonl,
    "csv": iter_csv,
}
BINARY_WRITERS: dict[str, Callable[[ResultColumns], bytes]] = {
    "npz": wire.dump_results,
    "mat": lambda results: mat.dump(results, _json_texts),
}


def check_available(format_name: str) -> None:
    """Raise a MissingExtraError now, rather than once the results are there."""
    if format_name == "mat":
        import_extra("scipy", "matlab")


def format_of(path: str | os.PathLike[str]) -> str:
    try:
        return _SUFFIXES[Path(path).suffix.lower()]
    except KeyError:
        raise OptionError(
            f"cannot tell a format from the name {os.fspath(path)!r}; "
            "end it in .json, .jsonl, .csv, .npz or .mat"
        ) from None


def save(results: ResultColumns, path: str | os.PathLike[str]) -> None:
    format_name = format_of(path)
    with replacing(Path(path)) as file:
        write(results, file, format_name)


def write(results: ResultColumns, file: IO[bytes], format_name: str) -> None:
    if format_name in BINARY_WRITERS:
        file.write(BINARY_WRITERS[format_name](results))
    else:
        for text in TEXT_WRITERS[format_name](results):
            file.write(text.encode())


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only once it is whole."""
    if path.exists() and not path.is_file():  # a pipe or a device
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve()
    if target.exists():
        path.open("ab").close()  # a rename would pass over a write-protected file's mode
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        with partial.open("xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            yield file
        partial.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        if partial.exists():
            partial.unlink()


def _blocks(results: ResultColumns) -> Iterator[ResultColumns]:
    """Slices that each make a few megabytes of text at the most, or hold one result."""
    if len(results) == 1:
        yield results
        return
    for first in range(0, len(results), _BLOCK_ROWS):
        rows = results[first : first + _BLOCK_ROWS]
        sizes = np.cumsum(rows._ragged_bytes())
        start = 0
        for end in (*np.flatnonzero(np.diff(sizes // _BLOCK_BYTES)) + 1, len(rows)):
            yield rows[start:end]
            start = end


def _json(value: Any) -> str:
    return to_json(value, inf_nan_mode="null").decode()


def _json_scalars(values: Any) -> list[str]:
    """The JSON of each value in an array that holds no commas."""
    return _json(values.tolist())[1:-1].split(",") if len(values) else []


def _json_arrays(
    column: Ragged, absent: str, points: int = 0, states: Sequence[int] = ()
) -> Iterable[str]:
    """Rows of pairs, or with `points` contours."""
    values, texts = column.values, []
    for start, length, count in zip(
        column.starts.tolist(), column.lengths.tolist(), states or repeat(0), strict=False
    ):
        shape = contour_shape(length, points, count) if points and length else (-1, 2)
        row = values[start : start + length]
        texts.append(_json(row.reshape(shape).tolist()) if length else absent)
    return texts


def _json_column(results: ResultColumns, field: Field) -> Iterable[str]:
    """The JSON of one field, for each result."""
    name = field.name
    match field.kind:
        case "label" if name == "id":
            ids = results.id
            return map(_json, ids.tolist()) if ids.dtype == object else _json_scalars(ids)
        case "label":
            if not (names := list(results.parameters)):
                return repeat("{}")
            rows = zip(*results.parameters.values(), strict=True)
            return (_json(dict(zip(names, row, strict=True))) for row in rows)
        case "option":
            return repeat(_json(results._threshold))
        case "lower" | "upper":
            texts = outward_column(results._array(name), up=field.kind == "upper")
            return ["null" if text == "inf" else text for text in texts]
        case "code":
            return _spelled(results, field, lambda word: _json(word or None))
        case "indices":
            lists = _json(results._lists(name))[2:-2].split("],[")
            return (f"[{text}]" for text in lists)
        case "contour":
            states = results._columns["switching_states"].tolist()
            return _json_arrays(results._points(), "null", results._contour_points, states)
        case _ if name not in results._columns:
            return repeat("null")
        case "pairs":
            return _json_arrays(results._rows(name), "[]")
        case "json":
            column = results._rows(name)
            documents = (column[row].tobytes().decode() for row in range(len(column)))
            return (text.replace("\n", " ") or "null" for text in documents)
    return _json_scalars(results._array(name))


def _json_texts(results: ResultColumns, field: Field) -> Iterator[str]:
    """As `_json_column`, a block at a time, and with an end."""
    for block in _blocks(results):
        yield from islice(_json_column(block, field), len(block))


def _spelled(results: ResultColumns, field: Field, spell: Callable[[str], str]) -> Iterable[str]:
    """A coded field, each of whose few names is spelled only once."""
    if (codes := results._codes(field.name)) is None:
        return repeat(spell(""))
    if len(codes) == 1:
        return [spell(field.names[codes[0]])]
    words: list[str] = np.array([spell(name) for name in field.names], object)[codes].tolist()
    return words


def _json_objects(results: ResultColumns) -> Iterator[str]:
    texts: list[Iterable[str]] = []
    for name, field in FIELDS.items():
        texts += [repeat(f'{"," if texts else "{"}"{name}":'), _json_column(results, field)]
    return map("".join, zip(*texts, repeat(f',"format_version":{FORMAT_VERSION}}}'), strict=False))


def _csv_text(text: str) -> str:
    if FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _csv_texts(column: Any) -> list[str]:
    if column.dtype != object:
        return _json_scalars(column)
    texts = list(map(str, column.tolist()))
    # Most blocks hold nothing that needs a guard or quotes, and one search shows that.
    joined = "\0" + "\0".join(texts) + "\0"
    if not re.search(r"[^\w.\0-]|\0-(?![0-9.]+\0)", joined) and "-." not in joined:
        return texts
    return list(map(_csv_text, texts))


def _csv_column(results: ResultColumns, field: Field) -> Iterable[str]:
    match field.kind:
        case "option":
            return repeat("" if results._threshold is None else repr(results._threshold))
        case "lower" | "upper":
            return outward_column(results._array(field.name), up=field.kind == "upper")
        case "code":
            return _spelled(results, field, str)
        case "indices":  # its brackets keep a spreadsheet from seeing a number or a date
            return (text.replace(",", " ") for text in _json_column(results, field))
    texts = ["" if text == "null" else text for text in _json_column(results, field)]
    return map(_csv_text, texts) if field.is_ragged else texts


def _csv_columns(results: ResultColumns) -> dict[str, Iterable[str]]:
    columns: dict[str, Iterable[str]] = {"id": _csv_texts(results.id)}
    for name, column in results.parameters.items():
        columns[parameter_column(name)] = _csv_texts(column)
    # Without its count of states, a constrained norm could pass for a free one.
    left_out = ("contour",) if "norm" in results._columns else OF_CONTOUR
    for name in sorted(FIELDS, key=BULKY.__contains__):
        is_absent = name in BULKY and name not in results._columns
        if FIELDS[name].kind != "label" and name not in left_out and not is_absent:
            columns[name] = _csv_column(results, FIELDS[name])
    return columns | {"format_version": repeat(str(FORMAT_VERSION))}
