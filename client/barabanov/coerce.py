"""Turn what a caller passes as `families` into a checked batch, or say what is wrong with it."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import chain, islice
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barabanov.errors import InputError
from barabanov.families import Entries, Families, name_family
from barabanov.labels import LabelCollector, Labels
from barabanov.numerals import parse_entry
from barabanov.switching import Constraint, Constraints, parse_constraint
from barabanov_kernels.runtime.float_mode import ieee_mode

_SHAPES = "an (n, r, m, m) array, one (r, m, m) family, or a list of families"
_BLOCK = 256
FAMILY_KEYS = frozenset(("id", "matrices", "parameters", "switching"))
_LIST_TYPES = (list, tuple)
_LABEL_TYPES = (str, int, type(None))
_NUMBER_TYPES = (float, int, Real, Decimal, complex)
_PARAMETER_TYPES = (str, float, Real)
_NUMERIC_KINDS = "biufc"
# How JSON spells a complex number.
_PART_NAMES = (("re", "im"), ("real", "imag"))
_SURROGATE = re.compile("[\\ud800-\\udfff]")


@ieee_mode()
def as_families(source: Any) -> Families:
    """Accept an `(n, r, m, m)` array, one family, or a list of families of mixed sizes.

    A family is a list of matrices, or a mapping with `matrices` and optionally `id`,
    `parameters` and `switching`.
    """
    if isinstance(source, Families):
        return source
    if type(source) is np.ndarray and source.dtype != object:
        return _from_array(source)
    if hasattr(source, "__array__") and not np.ma.is_masked(source):
        source = np.asarray(source)
        if source.dtype != object:
            return _from_array(source)
    if isinstance(source, Mapping):
        return from_family_list([source])
    if isinstance(source, str | bytes) or not _is_iterable(source):
        hint = "; barabanov.read loads a file" if isinstance(source, str | PathLike) else ""
        raise InputError(f"families must be {_SHAPES}, not {type(source).__name__}{hint}")
    items = list(source)
    depth = depth_of(items)
    if depth in (1, 2):
        raise InputError(f"families must be {_SHAPES}; a single matrix A is the family [A]")
    if depth == 3:
        return Families.from_stack(_family_array(items, 0, 0, False)[None]).check_finite()
    return from_family_list(items)


def from_family_list(
    items: Iterable[Any], *, text_entries: bool = False, first: int = 0
) -> Families:
    """Accept a list of families, and nothing else. Files may have `text_entries`, like "15/17".

    For part of a longer list, `first` is where it starts: errors and default ids count from there.
    """
    labels = LabelCollector(first)
    parts = []
    remaining = iter(items)
    while block := list(islice(remaining, _BLOCK)):
        start, switching = labels.next_position, None
        if set(map(type, block)) == {list}:
            families = block
            labels.ids.extend(range(start, start + len(block)))
        elif ids := _plain_ids(block):
            families = [item["matrices"] for item in block]
            labels.ids.extend(ids)
        else:
            families = [_without_labels(item, labels) for item in block]
            switching = Constraints.of(_constraints(block, start, labels.ids[start - first :]))
        part = (
            (_from_plain_lists(families) or _from_like_arrays(families)) if len(block) > 8 else None
        )
        if part is None:
            arrays = [
                _family_array(family, position, labels.ids[position - first], text_entries)
                for position, family in enumerate(families, start)
            ]
            part = Families.from_arrays(arrays)
        parts.append(replace(part, switching=switching) if switching else part)
    return Families.concatenate(parts, labels.finish()).check_finite(first)


def _plain_ids(block: list[Any]) -> list[str | int] | None:
    """The ids, if every family is a sound id and its matrices, and nothing more."""
    if not all(type(item) is dict and len(item) == 2 and "matrices" in item for item in block):
        return None
    ids: list[Any] = [item.get("id") for item in block]
    kinds = set(map(type, ids))
    if kinds == {str}:
        return None if _SURROGATE.search("".join(ids)) else ids
    return ids if kinds == {int} and max(map(int.bit_length, ids)) < 64 else None


def _without_labels(item: Any, labels: LabelCollector) -> Any:
    """Keep a family's labels, and return its matrices."""
    position = labels.next_position
    if type(item) is not dict and not isinstance(item, Mapping):
        labels.ids.append(position)
        return item
    try:
        label, parameters, matrices = _unpack(item)
    except ValueError as cause:
        raise InputError(f"{name_family(position)}: {cause}", position) from None
    labels.add(position if label is None else label, parameters)
    return matrices


def is_parameter(switching: Any) -> bool:
    """Whether a family's key `switching` holds a parameter, and no constraint."""
    return isinstance(switching, _PARAMETER_TYPES)


def _constraints(block: list[Any], start: int, ids: list[str | int]) -> Iterator[Constraint | None]:
    """A sweep gives many families the same object, which is checked once."""
    values = [item.get("switching") if isinstance(item, Mapping) else None for item in block]
    checked: dict[int, Constraint] = {}
    for position, (value, label) in enumerate(zip(values, ids, strict=True), start):
        if not (value is None or id(value) in checked or is_parameter(value)):
            try:
                checked[id(value)] = parse_constraint(value)
            except ValueError as cause:
                name = name_family(position, label)
                raise InputError(f"{name}: switching: {cause}", position) from None
        yield checked.get(id(value))


def _from_plain_lists(families: list[Any]) -> Families | None:
    """Convert sound nested lists a level at a time; None leaves the rest to the careful path."""
    level, lengths = families, []
    for _ in ("families", "matrices", "rows"):
        if not set(map(type, level)) <= {list, tuple}:
            return None
        lengths.append(np.fromiter(map(len, level), np.int64, len(level)))
        level = list(chain.from_iterable(level))
    counts, heights, widths = lengths
    kinds = set(map(type, level))
    if not (counts.all() and heights.all() and kinds <= {float, int, complex}):
        return None
    sizes = heights[np.cumsum(counts) - counts]
    if (heights != sizes.repeat(counts)).any() or (widths != heights.repeat(heights)).any():
        return None
    try:
        values = np.array(level, np.complex128 if complex in kinds else np.float64)
        return Families(values, counts, sizes, Labels(len(counts)))
    except OverflowError:
        return None


def _from_like_arrays(families: list[Any]) -> Families | None:
    """Stack numeric arrays of one shape, each a family or one of a family's matrices."""
    arrays = families
    if set(map(type, families)) <= {list, tuple} and len(set(map(len, families))) == 1:
        arrays = list(chain.from_iterable(families))
    if set(map(type, arrays)) != {np.ndarray}:
        return None
    if len({(array.shape, array.dtype) for array in arrays}) > 1:
        return None
    first = arrays[0] if arrays is families else arrays[0][None]
    if _sound_array(first) is None:
        return None
    stack = _as_doubles(np.concatenate(arrays))
    return Families.from_stack(stack.reshape(len(families), -1, *first.shape[1:]))


def _from_array(array: NDArray[Any]) -> Families:
    if array.ndim not in (3, 4):
        hint = "; a single matrix A is the family [A]" if array.ndim == 2 else ""
        raise InputError(f"families must be {_SHAPES}, not an array of shape {array.shape}{hint}")
    stack = array[None] if array.ndim == 3 else array
    if (
        stack.dtype.kind not in _NUMERIC_KINDS
        or 0 in stack.shape
        or stack.shape[2] != stack.shape[3]
    ):
        return from_family_list(list(stack))  # finds the place and the cause
    return Families.from_stack(_as_doubles(stack)).check_finite()


def _as_doubles(array: NDArray[Any]) -> Entries:
    if array.dtype == np.float64:
        return array
    with np.errstate(over="ignore"):  # a long double becomes infinite, and is reported as that
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)


def _is_iterable(value: Any) -> bool:
    return value.ndim > 0 if isinstance(value, np.ndarray) else isinstance(value, Iterable)


def _is_list(value: Any) -> bool:
    return isinstance(value, _LIST_TYPES) or (isinstance(value, np.ndarray) and value.ndim > 0)


def depth_of(value: Any) -> int | None:
    """How deep the first number lies; None if an empty list or a mapping comes first."""
    for depth in range(5):
        if hasattr(value, "__array__"):
            value = np.asarray(value)
            if value.dtype != object and value.size:
                return depth + int(value.ndim)
        if not _is_list(value):
            is_number = isinstance(value, _NUMBER_TYPES) or _parts_of(value)
            return depth if is_number or depth > 2 else None
        if not len(value):
            return None
        value = value[0]
    return None


def _unpack(item: Mapping[Any, Any]) -> tuple[str | int | None, dict[str, str], Any]:
    if not FAMILY_KEYS.issuperset(item):
        unknown = next(key for key in item if key not in FAMILY_KEYS)
        raise ValueError(
            f"unknown key {unknown!r:.60}; use 'matrices', 'id', 'parameters' and 'switching'"
        )
    if "matrices" not in item:
        raise ValueError("the key 'matrices' is missing")
    label = item.get("id")
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, bool) or not isinstance(label, _LABEL_TYPES):
        raise ValueError(f"its id must be text or an integer, not {label!r:.60}")
    texts = {}
    written = str(label)
    parameters = item.get("parameters")
    if (
        "switching" in item
        and is_parameter(item["switching"])
        and isinstance(parameters, Mapping | None)
    ):
        parameters = {"switching": item["switching"], **(parameters or {})}
    if parameters is not None:
        if not isinstance(parameters, Mapping) or not all(
            isinstance(name, str) and isinstance(value, _PARAMETER_TYPES)
            for name, value in parameters.items()
        ):
            raise ValueError("its parameters must map names to text or numbers")
        texts = {name: str(value) for name, value in parameters.items()}
        written = "".join([written, *texts, *texts.values()])
    if not written.isascii() and _SURROGATE.search(written):
        raise ValueError("its id or a parameter is not valid Unicode text")
    return label, texts, item["matrices"]


def _sound_array(family: Any) -> Entries | None:
    """A family made of numeric arrays, if nothing is wrong with it."""
    # Lists are kept from NumPy, which would pad every entry to the longest text among them.
    parts = family if isinstance(family, _LIST_TYPES) else [family]
    if not all(hasattr(part, "__array__") and not np.ma.is_masked(part) for part in parts):
        return None
    try:
        array = np.asarray(family)
    except (ValueError, TypeError):
        return None
    square = array.ndim == 3 and array.shape[1] == array.shape[2] and array.size
    return _as_doubles(array) if square and array.dtype.kind in _NUMERIC_KINDS else None


def _family_array(family: Any, position: int, label: str | int, text_entries: bool) -> Entries:
    if (array := _sound_array(family)) is not None:
        return array
    name = name_family(position, label)
    if not _is_list(family):
        raise InputError(f"{name}: expected a list of matrices, not {family!r:.60}", position)
    if not len(family):
        raise InputError(f"{name} is empty; it needs at least one matrix", position)
    matrices: list[list[list[complex]]] = []
    for index, matrix in enumerate(family):
        try:
            matrices.append(_matrix_rows(matrix, text_entries))
            size, first = len(matrices[-1]), len(matrices[0])
            if size != first:
                raise ValueError(
                    f"it is {size}x{size} but matrix 0 is {first}x{first}; "
                    "a family's matrices must have one size"
                )
        except ValueError as cause:
            raise InputError(f"{name}, matrix {index}: {cause}", position, index) from None
    return np.array(matrices)


def _matrix_rows(matrix: Any, text_entries: bool) -> list[list[complex]]:
    rows = matrix
    if hasattr(matrix, "__array__"):
        array = np.asanyarray(matrix)
        rows = (array.astype(int) if array.dtype == bool else array).tolist()
    if not _is_list(rows) or not all(_is_list(row) for row in rows):
        raise ValueError("a matrix must be a list of rows, and a row a list of numbers")
    if not len(rows):
        raise ValueError("it has no rows")
    width = len(rows[0])
    for index, row in enumerate(rows):
        if len(row) != width:
            raise ValueError(f"it is ragged: row {index} has length {len(row)}, row 0 has {width}")
    if width != len(rows):
        raise ValueError(f"it is {len(rows)}x{width}, not square")
    return [
        [_entry(value, i, j, text_entries) for j, value in enumerate(row)]
        for i, row in enumerate(rows)
    ]


def _entry(value: Any, row: int, column: int, text_entries: bool) -> complex:
    if type(value) is float or (type(value) is int and value.bit_length() < 64):
        return float(value)
    return as_entry(value, f"the entry in row {row}, column {column}", text_entries)


def as_entry(value: Any, place: str, text_entries: bool) -> complex:
    """A float or a complex number. The ValueError says what else is at this `place`."""
    if text_entries and isinstance(value, str):
        try:
            return parse_entry(value)
        except ValueError as cause:
            raise ValueError(f"{place}, {value!r:.60}, {cause}") from None
    if isinstance(value, complex | np.complexfloating):
        return complex(value)
    parts = _parts_of(value) or (value,)
    for part in parts:
        if isinstance(part, bool) or not isinstance(part, int | Real | Decimal | np.bool_):
            found = "a list" if _is_list(value) else f"{value!r:.60}"
            example = '{"re": 1, "im": 2}'
            raise ValueError(f"{place} is {found}, not a real number or one like {example}")
    try:
        return float(value) if len(parts) == 1 else complex(*map(float, parts))
    except OverflowError:
        raise ValueError(f"{place} is too large for float64") from None


def _parts_of(value: Any) -> tuple[Any, ...]:
    """The real and imaginary parts in {"re": ..., "im": ...}; nothing for any other value."""
    if isinstance(value, dict) and len(value) == 2:
        for real, imaginary in _PART_NAMES:
            if real in value and imaginary in value:
                return value[real], value[imaginary]
    return ()
