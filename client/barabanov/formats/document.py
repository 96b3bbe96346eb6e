"""Find the families in what a parser returned: lists, arrays, objects and named variables."""

import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barabanov.coerce import FAMILY_KEYS, as_entry, as_families, from_family_list, is_parameter
from barabanov.errors import InputError
from barabanov.families import Entries, Families, describe_matrices, name_family
from barabanov.formats import beside
from barabanov.formats.options import ReadOptions, setting
from barabanov.formats.variables import choose_variables, number_depth
from barabanov.switching import Constraint, parse_constraint

# Keys and indices that lead to a value. A key that an object lacks is passed over.
Steps = Sequence[str | int]
# Gives "line L, column C" for the value at the end of the steps, or "" if there are no lines.
Locate = Callable[[Steps], str]

_TWO_CONSTRAINTS = "it gives two different constraints as 'switching'; keep one"
_PLAIN_KEYS = FAMILY_KEYS - {"parameters", "switching"}


def nowhere(steps: Steps) -> str:
    return ""


def from_document(value: Any, options: ReadOptions, locate: Locate = nowhere) -> Families:
    """Read one parsed value: a matrix, a family, a list of families, or an object of those."""
    if isinstance(value, dict):
        keys = {key.strip().lower(): key for key in value}
        if "matrices" in keys and options.variable is None:
            refuse_layout(options)
            return _located(lambda: _families([value]), locate, single=True)
        if "results" in keys or "rho_minus" in keys:
            raise InputError("it holds results, not families")
        if "families" in keys and options.variable is None:
            families = from_document_at(value, keys["families"], options, locate)
            others = {key: value[key] for key in value if key != keys["families"]}
            return with_keys_beside(families, others, locate)
        constraint, variables = _shared_constraint(value, locate)
        return from_variables(variables, options, locate).with_switching(constraint)
    if not isinstance(value, list | np.ndarray):
        raise InputError(f"expected a list of matrices, not {value!r:.60}")
    depth = number_depth(value)
    if depth == 1:
        return from_bare_rows(_numeric_array([value]), options)
    if depth in (3, 4) and options.layout == "last" and isinstance(value, list):
        return from_array(_numeric_array(value), "last")
    if isinstance(value, np.ndarray):
        return from_array(value, options.layout or "first")
    if depth == 2:
        return _located(lambda: _families([[value]]), lambda steps: locate([]))
    if depth == 3:
        return _located(lambda: _families([value]), locate, single=True)
    refuse_layout(options)
    return from_items(value, locate)


def with_keys_beside(families: Families, others: Mapping[str, Any], locate: Locate) -> Families:
    """The value of an object's `families`, under the constraint that its other keys may give."""
    constraint, rest = _shared_constraint(others, locate)
    for key, value in rest.items():
        if beside.folded(key) == "switching" and isinstance(value, list):
            _parse_located(value, locate, [key])
        if beside.folded(key) == "options" and value:
            warnings.warn("the options in the file are ignored", stacklevel=2)
    is_constrained = constraint is not None or families.switching is not None
    beside.check_other_keys(rest, is_constrained=is_constrained)
    return families.with_switching(constraint)


def _shared_constraint(
    values: Mapping[str, Any], locate: Locate
) -> tuple[Constraint | None, dict[str, Any]]:
    """The constraint that an object has as a key or among its `options`, and all else in it."""
    rest, shared = beside.without_shared(values)
    constraints = {_parse_located(value, locate, steps) for steps, value in shared}
    if len(constraints) > 1:
        raise InputError(_TWO_CONSTRAINTS)
    return next(iter(constraints), None), rest


def _parse_located(value: Any, locate: Locate, steps: Steps) -> Constraint:
    try:
        return parse_constraint(value)
    except ValueError as cause:
        where = locate(steps)
        raise InputError(f"{where}{': ' * bool(where)}switching: {cause}") from None


def checked(families: Families, options: ReadOptions) -> Families:
    """The families, if there are any and they have the size that was given."""
    if not len(families):
        raise InputError("it holds no families")
    if options.size is not None and (other := families.sizes != options.size).any():
        row = int(other.argmax())
        raise InputError(
            f"{name_family(row, families.labels.id_at(row))} has matrices of size "
            f"{families.sizes[row]}, not the size {options.size} that was given",
            row,
        )
    return families


def refuse_layout(options: ReadOptions) -> None:
    """For input that spells out each matrix, where ignoring the option would mislead."""
    if options.layout == "last":
        raise InputError(
            f"{setting('layout', 'last')} is only for a plain array in JSON, NumPy or .mat"
        )


def from_document_at(
    values: Mapping[str, Any], name: str, options: ReadOptions, locate: Locate
) -> Families:
    inner = options.model_copy(update={"variable": None})
    return from_document(values[name], inner, lambda steps: locate([name, *steps]))


def from_items(items: Iterable[Any], locate: Locate) -> Families:
    """Read values that are each one family."""
    return _located(lambda: _families(items), locate)


def from_lines(items: Iterable[Any], locate: Locate) -> Families:
    """Read values that stand one after another, each a family, as in JSON Lines."""
    remaining = iter(items)
    first = next(remaining)
    if number_depth(first) == 2:
        raise InputError(
            f"{locate([0])}: each line must be a whole family, but this is one matrix; "
            "to make one family of several matrices, write {A, B} or [A, B]"
        )
    return from_items(chain([first], remaining), locate)


def from_variables(values: Mapping[str, Any], options: ReadOptions, locate: Locate) -> Families:
    beside.refuse_constraint_variables(values, is_chosen=options.variable is not None)
    names = choose_variables(values, options.variable)
    if len(names) == 1:
        return from_document_at(values, names[0], options, locate)
    if all(number_depth(values[name]) == 2 for name in names):
        return _located(
            lambda: _families([[values[name] for name in names]]),
            lambda steps: locate([names[int(steps[-1])]] if len(steps) == 3 else []),
        )
    records = []
    for name in names:
        families = from_document_at(values, name, options, locate)
        if len(families) != 1 or number_depth(values[name]) == 2:
            raise InputError(
                f"{name!r:.60} is not one family; join matrices only, or families only"
            )
        records.append(
            {"id": name, "matrices": families[0], "switching": families.constraint_of(0)}
        )
    return from_family_list(records)


def from_array(array: NDArray[Any], layout: str) -> Families:
    """Read a matrix, or an array whose matrix indices come `layout` ("first" or "last")."""
    if array.ndim == 2:
        return as_families(array[None])
    if array.ndim not in (3, 4):
        raise InputError(f"an array of {array.ndim} dimensions is neither a family nor a batch")
    square = {"first": array.shape[-2] == array.shape[-1], "last": array.shape[0] == array.shape[1]}
    other = "last" if layout == "first" else "first"
    if not square[layout] and square[other]:
        raise InputError(
            f"the matrices of this {'x'.join(map(str, array.shape))} array are not square with the "
            f"matrix index {layout}; if it comes {other}, say {setting('layout', other)}"
        )
    if not array.size:
        raise InputError(f"the array of shape {array.shape} is empty")
    return as_families(array.T.swapaxes(-1, -2) if layout == "last" else array)


def from_bare_rows(rows: Entries, options: ReadOptions) -> Families:
    """Read rows that each list a family: matrix after matrix, row after row."""
    count = rows.shape[1]
    check_bare_row(count, options.size)
    assert options.size is not None
    return as_families(rows.reshape(len(rows), -1, options.size, options.size))


def bare_row_advice(count: int, least_size: int) -> list[str]:
    """The sizes with which a row of `count` numbers is a family, each with what it would give."""
    sizes = [m for m in range(least_size, math.isqrt(count) + 1) if count % m**2 == 0]
    return [
        f"{setting('size', m)} if a row is a family of {describe_matrices(count // m**2, m)}"
        for m in sizes[:3]
    ]


def check_bare_row(count: int, size: int | None) -> None:
    if size is None:
        choices = bare_row_advice(count, least_size=2) or bare_row_advice(count, least_size=1)
        raise InputError(
            f"a row of {count} bare numbers does not say which matrices it lists; add a header "
            f"such as a1_11,a1_12,a1_21,a1_22,a2_11,..., or say {', or '.join(choices)}"
        )
    if count % size**2:
        raise InputError(
            f"a row of {count} numbers is not a whole number of {size}x{size} matrices"
        )


def _families(items: Iterable[Any]) -> Families:
    records = (_record(item) if isinstance(item, dict) else item for item in items)
    return from_family_list(records, text_entries=True)


def _located(read: Callable[[], Families], locate: Locate, single: bool = False) -> Families:
    try:
        return read()
    except InputError as error:
        if error.family is None:
            raise
        steps: list[str | int] = [] if single else [error.family]
        if error.matrix is not None:
            steps += ["matrices", error.matrix]
        if not (where := locate(steps)):
            raise
        raise InputError(f"{where}: {error}", error.family, error.matrix) from None


def _record(item: dict[str, Any]) -> dict[str, Any]:
    """A family's object, its keys in any letter case. Other keys are the user's parameters."""
    if _PLAIN_KEYS.issuperset(item) and type(item.get("id")) is not float:
        return item
    record: dict[str, Any] = {}
    parameters = {}
    for key, value in item.items():
        own = key.strip().lower()
        if own == "switching" and (value is None or is_parameter(value)):
            parameters[key] = value
        elif own == "switching" and own in record:
            record[own] = [record[own], value]  # which is refused, as neither may be ignored
        elif own in FAMILY_KEYS and own not in record:
            record[own] = value
        else:
            parameters[key] = value
    if any(isinstance(value, list | dict) for value in parameters.values()):
        _take_constraint(record, parameters)
    if "matrices" not in record and "rho_minus" in parameters:
        raise InputError("it holds results, not families")
    if isinstance(label := record.get("id"), float):
        record["id"] = int(label) if label.is_integer() else str(label)
    if isinstance(nested := record.get("parameters") or {}, dict):
        record["parameters"] = {k: _parameter(v) for k, v in (parameters | nested).items()}
    return record


def _take_constraint(record: dict[str, Any], parameters: dict[str, Any]) -> None:
    """A family's `options` stay a parameter, but a constraint among them is its own."""
    for steps, value in beside.without_shared(parameters)[1]:
        if len(steps) > 1 and record.setdefault("switching", value) != value:
            raise InputError(_TWO_CONSTRAINTS)
    beside.check_other_keys(parameters, is_constrained="switching" in record)


def _parameter(value: Any) -> str:
    if isinstance(value, str):
        return value
    if type(value) in (float, int):
        return repr(value)
    return "" if value is None else json.dumps(value, ensure_ascii=False)


def _numeric_array(lists: list[Any]) -> Entries:
    try:
        cells = np.array(lists, object)
        entries = [as_entry(cell, "an entry", text_entries=True) for cell in cells.flat]
        return np.array(entries).reshape(cells.shape)
    except (ValueError, RuntimeError):
        raise InputError("expected an array of numbers, with rows of one length") from None
