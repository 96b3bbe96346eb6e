"""Find the families among the values that one reading of a text made."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from barabanov.errors import InputError
from barabanov.families import Families
from barabanov.formats import beside, document
from barabanov.formats.options import ReadOptions, setting
from barabanov.formats.text.decode import place
from barabanov.formats.text.typed.language import Language
from barabanov.formats.text.typed.languages import LANGUAGES
from barabanov.formats.text.typed.syntax import ForeignError
from barabanov.formats.text.typed.values import (
    Cell,
    Items,
    Members,
    has_complex,
    is_matrix_of_cells,
    is_number,
)
from barabanov.formats.variables import is_record, nesting


def families_of(reading: Language, options: ReadOptions) -> Families:
    """The values that stand alone, if they can be what the text is about; else its variables."""
    plain = _Plain(reading, options).of
    variables = plain(reading.variables)
    for name, value in list(variables.items()):
        if isinstance(value, dict) and not is_record(value):
            variables |= {f"{name}.{key}": item for key, item in value.items()}
    beside.refuse_constraint_variables(variables, is_chosen=options.variable is not None)
    unnamed = Items()
    unnamed.starts = starts = []
    has_family = any(nesting(value) > 2 for value in variables.values())
    has_matrix = any(nesting(value) == 2 for value in variables.values())
    values = [plain(one.value) for one in reading.unnamed]
    has_batch = any(nesting(value) > 2 for value in values)
    for one, value in zip(reading.unnamed, values, strict=True):
        depth = nesting(value)
        if depth > 2 or isinstance(value, dict) or not variables:
            is_subject = True
        elif depth == 2 and has_batch and not one.is_variable:
            is_subject = True  # and so an error, as it is no family
        elif depth == 2 and has_family and not one.uses_variables:
            raise InputError(
                f"{place(reading.text, one.at)}: this matrix is in no family; put it in one, or "
                "remove it"
            )
        elif depth < 2 or has_family or one.is_variable:
            is_subject = False  # a script may end by showing a number, or one of its matrices
        elif not (is_subject := one.uses_variables or not has_matrix):
            variables[f"ans{len(variables)}" if "ans" in variables else "ans"] = value
        if is_subject:
            unnamed.append(value)
            starts.append(one.at)
    _check_not_rows([one.value for one in reading.unnamed], options)
    if variables and (options.variable is not None or not unnamed):
        if options.variable is None and not has_family:
            _check_none_joined(variables)
        families = document.from_variables(variables, options, _locator(reading, variables))
    elif not unnamed:
        raise InputError("it holds no matrices")
    elif len(unnamed) > 1:
        families = document.from_lines(unnamed, _locator(reading, unnamed))
    else:
        locate = _locator(reading, unnamed)
        families = document.from_document(unnamed[0], options, lambda steps: locate([0, *steps]))
    return document.checked(families, options)


def _check_not_rows(values: list[Any], options: ReadOptions) -> None:
    if options.size != 1 and is_matrix_of_cells(values):
        raise InputError(
            "these lines look like the rows of a matrix; put braces around them all, and commas "
            f"between them, or say {setting('size', 1)} if each number is a 1x1 matrix"
        )


def _check_none_joined(variables: dict[str, Any]) -> None:
    """Beside a matrix of several blocks, a square one is more likely a part than the whole."""
    for name, value in variables.items():
        if nesting(value) == 2 and len(variables) > 1:
            short, long = sorted((len(value), len(value[0])))
            if 1 < short < long and long % short == 0:
                raise InputError(
                    f"{name!r:.60} is {len(value)}x{len(value[0])}, not square; make the family a "
                    "list of square matrices, as in {A, B}, or name them with the option variable"
                )


class _Plain:
    """Turns a language's values into lists, with the matrices of a family along the first."""

    def __init__(self, reading: Language, options: ReadOptions) -> None:
        self._reading = reading
        self._numbers_are_matrices = options.size == 1

    def of(self, value: Any, depth: int = 0) -> Any:
        self._reading.allowance.spend(len(value) if isinstance(value, str) else 1, depth)
        if isinstance(value, np.ndarray):
            return self._of_array(value, depth)
        if isinstance(value, Members):
            members = Members((key, self.of(item, depth + 1)) for key, item in value.items())
            members.starts = value.starts
            return members
        if not isinstance(value, Items):
            known = value is None or isinstance(value, str | int | float | complex)
            return float(value) if type(value) is Fraction else value if known else None
        if type(value) is Items and set(map(type, value)) <= {int, float, complex}:
            self._reading.allowance.spend(len(value))
            return value
        if isinstance(value, Cell) and not self._is_matrix_in_braces(value):
            items = Items(_as_matrix(self.of(item, depth + 1)) for item in value)
        elif isinstance(value, Cell):
            items = Items(self.of(Items(row), depth + 1) for row in value)
        else:
            items = Items(self.of(item, depth + 1) for item in value)
        items.starts = value.starts
        return items

    def _of_array(self, array: Any, depth: int) -> Any:
        self._reading.allowance.spend(array.size)
        if matrices := getattr(array, "matrices", ()):
            return [self.of(matrix, depth + 1) for matrix in matrices]
        if array.ndim > 2 and self._reading.matrix_index_last:
            array = array.T.swapaxes(-1, -2)
        is_row = (
            array.ndim == 2 and len(array) == 1 < array.size and self._reading.matrix_index_last
        )
        return (
            (array[0] if is_row else array)
            .astype(complex if has_complex(array) else float)
            .tolist()
        )

    def _is_matrix_in_braces(self, cell: Cell) -> bool:
        """`{{a, b}, {c, d}}` is a matrix, although MATLAB would see 1x1 matrices in it."""
        if self._numbers_are_matrices or not cell:
            return False
        if not all(isinstance(row, Cell) and row and all(map(is_number, row)) for row in cell):
            return False
        if (len(cell) > 1 and all(len(row) == 1 for row in cell)) or len(cell) == 1 < len(cell[0]):
            return False
        if any(len(row) != len(cell) for row in cell):
            raise InputError(
                "these braces hold rows of numbers that do not make a square matrix; if each "
                f"number is itself a 1x1 matrix, say {setting('size', 1)}"
            )
        if type(self._reading) in LANGUAGES.values() and len(cell) > 1:
            raise ForeignError("a matrix in braces is not MATLAB's", 0)
        return True


def _as_matrix(value: Any) -> Any:
    """In a cell array, a number is a 1x1 matrix and `[1 2]` is a matrix of one row."""
    if is_number(value):
        return [[value]]
    return [value] if isinstance(value, list) and value and is_number(value[0]) else value


def _locator(reading: Language, root: Any) -> Callable[[document.Steps], str]:
    def locate(steps: document.Steps) -> str:
        """Where the value at the end of the steps starts, or the nearest one around it."""
        value, at = root, 0
        for step in steps:
            starts: Any = getattr(value, "starts", ())
            if isinstance(value, dict) and isinstance(step, str):
                keys = {key.strip().lower(): key for key in value}
                if (key := step if step in value else keys.get(step)) is not None:
                    value, at = value[key], starts.get(key, at) if starts else at
            elif isinstance(value, list) and isinstance(step, int) and step < len(value):
                value, at = value[step], (starts[step] if step < len(starts) else None) or at
        return place(reading.text, at)

    return locate
