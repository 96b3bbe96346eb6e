"""Turn what a caller passes as `families` into a checked batch, or say what is wrong with it."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barabanov.errors import InputError
from barabanov.families import Families, name_family
from barabanov.labels import Labels

_SHAPES = "an (n, r, m, m) array, one (r, m, m) family, or a list of families"


def as_families(source: Any) -> Families:
    """Accept an `(n, r, m, m)` array, one family, or a list of families of mixed sizes.

    A family is a list of matrices, or a mapping with `matrices` and optionally `id` and
    `parameters`.
    """
    if isinstance(source, Families):
        return source
    if hasattr(source, "__array__") and not np.ma.is_masked(source):
        source = np.asarray(source)
        if source.dtype != object:
            return _from_array(source)
    if isinstance(source, Mapping):
        return from_family_list([source])
    if isinstance(source, str | bytes) or not isinstance(source, Iterable):
        hint = "; barabanov.read loads a file" if isinstance(source, str) else ""
        raise InputError(f"families must be {_SHAPES}, not {type(source).__name__}{hint}")
    items = list(source)
    depth = _depth(items)
    if depth in (1, 2):
        raise InputError(f"families must be {_SHAPES}; a single matrix A is the family [A]")
    return from_family_list([items] if depth == 3 else items)


def from_family_list(items: Sequence[Any]) -> Families:
    """Accept a list of families, and nothing else."""
    ids: list[str | int] = []
    parameters: dict[str, NDArray[np.object_]] = {}
    arrays = []
    named = False
    for position, item in enumerate(items):
        label: str | int = position
        if isinstance(item, Mapping):
            label, own_parameters, item = _unpack(item, position)
            named |= label != position
            for name, text in own_parameters.items():
                if name not in parameters:
                    parameters[name] = np.full(len(items), "", object)
                parameters[name][position] = text
        ids.append(label)
        arrays.append(_family_array(item, position, label))
    labels = Labels(len(ids), np.array(ids, object) if named else None, parameters)
    return Families.from_arrays(arrays, labels).check_finite()


def _from_array(array: NDArray[Any]) -> Families:
    if array.ndim not in (3, 4):
        hint = "; a single matrix A is the family [A]" if array.ndim == 2 else ""
        raise InputError(f"families must be {_SHAPES}, not an array of shape {array.shape}{hint}")
    stack = array[None] if array.ndim == 3 else array
    if stack.dtype.kind not in "biuf" or 0 in stack.shape or stack.shape[2] != stack.shape[3]:
        return from_family_list(list(stack))  # finds the place and the cause
    with np.errstate(over="ignore"):
        return Families.from_stack(np.asarray(stack, np.float64)).check_finite()


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _depth(value: Any) -> int | None:
    """How deep the first number lies; None if an empty list or a mapping comes first."""
    for depth in range(5):
        if isinstance(value, np.ndarray) and value.dtype != object and value.size:
            return depth + value.ndim
        if not _is_list(value):
            return depth if isinstance(value, Real | Decimal | complex) or depth > 2 else None
        if not len(value):
            return None
        value = value[0]
    return None


def _unpack(item: Mapping[Any, Any], position: int) -> tuple[str | int, dict[str, str], Any]:
    def refuse(cause: str) -> InputError:
        return InputError(f"{name_family(position)}: {cause}", position)

    if unknown := [key for key in item if key not in ("id", "matrices", "parameters")]:
        raise refuse(f"unknown key {unknown[0]!r:.60}; use 'matrices', 'id' and 'parameters'")
    if "matrices" not in item:
        raise refuse("the key 'matrices' is missing")
    label = position if item.get("id") is None else item["id"]
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, bool) or not isinstance(label, str | int):
        raise refuse(f"its id must be text or an integer, not {label!r:.60}")
    parameters = item.get("parameters") or {}
    if not isinstance(parameters, Mapping) or not all(
        isinstance(name, str) and isinstance(value, str | Real)
        for name, value in parameters.items()
    ):
        raise refuse("its parameters must map names to text or numbers")
    return label, {name: str(value) for name, value in parameters.items()}, item["matrices"]


def _family_array(family: Any, position: int, label: str | int) -> NDArray[np.float64]:
    try:
        array = np.asarray(family)
    except (ValueError, TypeError):
        pass
    else:
        square = array.ndim == 3 and array.shape[1] == array.shape[2] and array.size
        if square and array.dtype.kind in "biuf" and not np.ma.is_masked(family):
            return np.asarray(array, np.float64)

    name = name_family(position, label)
    if not _is_list(family):
        raise InputError(f"{name}: expected a list of matrices, not {family!r:.60}", position)
    if not len(family):
        raise InputError(f"{name} is empty; it needs at least one matrix", position)
    matrices: list[list[list[float]]] = []
    for index, matrix in enumerate(family):
        try:
            matrices.append(_matrix_rows(matrix))
            size, first = len(matrices[-1]), len(matrices[0])
            if size != first:
                raise ValueError(
                    f"it is {size}x{size} but matrix 0 is {first}x{first}; "
                    "a family's matrices must have one size"
                )
        except ValueError as cause:
            raise InputError(f"{name}, matrix {index}: {cause}", position, index) from None
    return np.array(matrices, np.float64)


def _matrix_rows(matrix: Any) -> list[list[float]]:
    rows = matrix.tolist() if isinstance(matrix, np.ndarray) else matrix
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
    return [[_entry(value, i, j) for j, value in enumerate(row)] for i, row in enumerate(rows)]


def _entry(value: Any, row: int, column: int) -> float:
    place = f"the entry in row {row}, column {column}"
    if not isinstance(value, Real | Decimal):
        found = "a list" if _is_list(value) else f"{value!r:.60}"
        raise ValueError(f"{place} is {found}, not a real number")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{place} is too large for float64") from None
