"""Find the families among saved variables: cells of matrices, cells of such cells, and stacks."""

from dataclasses import replace
from typing import Any

import numpy as np

from barabanov.errors import InputError
from barabanov.families import Families
from barabanov.formats import beside, document
from barabanov.formats.binary.mat_values import STRUCT_ARRAY, Cell, Unusable
from barabanov.formats.options import ReadOptions
from barabanov.formats.variables import choose_variables
from barabanov.labels import Labels
from barabanov.switching import FORM_KEYS


def families_among(saved: dict[str, Any], options: ReadOptions) -> Families:
    if saved.keys() >= {"rho_minus", "format_version"} and options.variable is None:
        raise InputError("it holds results, not families")
    layout = options.layout or "last"
    raw = _flattened(saved)
    _refuse_constraints(raw, options.variable)
    variables: dict[str, Any] = {}
    faults: dict[str, InputError] = {}
    for name, value in raw.items():
        try:
            variables[name] = _usable(value, name, layout)
        except InputError as fault:
            faults[name] = fault
            # A faulty cell of matrices is still a candidate: passing it over would be a guess.
            variables[name] = [[[0.0, 0.0], [0.0]]] if _holds_matrix(value) else None
    if faults and options.variable is None and all(v is None for v in variables.values()):
        raise next(iter(faults.values()))
    names = choose_variables(variables, options.variable, layout)
    for name in names:
        if name in faults:
            raise faults[name]
    # Stacks inside cells are turned already.
    bare = all(isinstance(variables[name], np.ndarray) for name in names)
    for name in names if not bare and len(names) > 1 else ():
        if isinstance(variables[name], np.ndarray):
            variables[name] = _item(variables[name], name, layout)
    chosen = options.model_copy(update={"layout": layout if bare else None})
    families = document.from_variables(variables, chosen, document.nowhere)
    if len(names) == 1 and isinstance(grid := raw[names[0]], Cell) and _is_grid(grid):
        return replace(families, labels=_grid_labels(grid))
    return families


def _refuse_constraints(raw: dict[str, Any], variable: str | None) -> None:
    for name, value in raw.items():
        *outer, last = map(beside.folded, name.split("."))
        is_field = "switching" in outer and variable is None
        if is_field or (last == "switching" and value is STRUCT_ARRAY):
            raise beside.unreadable_constraint(name)
    texts = {name: value.text for name, value in raw.items() if isinstance(value, Unusable)}
    beside.refuse_constraint_variables(raw | texts, is_chosen=variable is not None)


def _flattened(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A struct's fields as variables, unless they make one family, as a list from R does."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, dict) and not _is_family_struct(value):
            flat |= _flattened(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def _is_family_struct(fields: dict[str, Any]) -> bool:
    shapes = {value.shape if isinstance(value, np.ndarray) else () for value in fields.values()}
    shape: tuple[int, ...] = shapes.pop() if len(shapes) == 1 else ()
    return len(shape) == 2 and shape[0] == shape[1] > 1 and not FORM_KEYS.issuperset(fields)


def _usable(value: Any, name: str, layout: str) -> Any:
    """An array as it is, and a cell as a list."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, Cell) and _is_grid(value) and all(map(_is_matrix, value.items)):
        raise InputError(
            f"{name} is a {'x'.join(map(str, value.shape))} cell array of matrices, which could be "
            f"one family or several; save {name}(:) for one, "
            f"or num2cell({name}, 2) for one in each row"
        )
    return _item(value, name, layout)


def _item(value: Any, name: str, layout: str) -> Any:
    if isinstance(value, Unusable):
        raise InputError(f"{name} is {value.description}")
    if isinstance(value, dict):
        if beside.are_parts(value):
            raise InputError(f"{name} is a struct of parts; save it as complex(re, im)")
        return [_item(item, f"{name}.{field}", layout) for field, item in value.items()]
    if isinstance(value, Cell):
        if not value.items:
            raise InputError(f"{name} is an empty cell array")
        return [
            item if _is_matrix(item) else _item(item, f"{name}{{{index}}}", layout)
            for index, item in enumerate(value.items, 1)
        ]
    return np.moveaxis(value, 2, 0) if value.ndim == 3 and layout == "last" else value


def _is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2


def _holds_matrix(value: Any) -> bool:
    if isinstance(value, Cell):
        return any(map(_holds_matrix, value.items))
    if isinstance(value, dict):
        return beside.are_parts(value)
    return isinstance(value, np.ndarray) and min(value.shape[:2]) > 1


def _is_grid(cell: Cell) -> bool:
    return sum(extent > 1 for extent in cell.shape) > 1


def _grid_labels(cell: Cell) -> Labels:
    """The subscripts of each family in a sweep, as the parameters i1, i2, ..."""
    count = len(cell.items)
    subscripts = np.unravel_index(np.arange(count), cell.shape, order="F")
    columns = {
        f"i{n}": (axis + 1).astype(str).astype(object) for n, axis in enumerate(subscripts, 1)
    }
    return Labels(count, None, columns)
