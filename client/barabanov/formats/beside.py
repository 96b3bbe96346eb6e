"""What a file has beside its matrices. No constraint or imaginary part there passes in silence."""

import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from barabanov.errors import InputError
from barabanov.formats.variables import number_depth
from barabanov.switching import FORM_KEYS, parse_constraint

_IMAGINARY = {"im", "imag", "imaginary"}
_PARTS = ({"re", "im"}, {"real", "imag"}, {"real", "imaginary"})


def folded(name: str) -> str:
    return name.strip().lower()


def without_shared(values: Mapping[str, Any]) -> tuple[dict[str, Any], list[tuple[list[str], Any]]]:
    """An object without its `switching` or that of its `options`, and each of those by its keys."""
    rest, shared = {}, []
    for key, value in values.items():
        if folded(key) == "switching" and _is_meant_as_constraint(value):
            shared.append(([key], value))
            continue
        if folded(key) == "options" and isinstance(value, dict):
            names = [name for name in value if folded(name) == "switching"]
            shared += [([key, name], value[name]) for name in names if value[name] is not None]
            rest[key] = {name: value[name] for name in value if name not in names}
        else:
            rest[key] = value
    return rest, shared


def _is_meant_as_constraint(value: Any) -> bool:
    """A list of numbers is not: it could be a logged switching signal."""
    if isinstance(value, str):
        return value.lstrip().startswith("{")
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, dict)


def check_other_keys(others: Mapping[str, Any], *, is_constrained: bool) -> None:
    """For the keys that stand beside `matrices` or `families`, and are not read as either.

    Any key but `switching` may be a label, so a constraint under one gets only a warning.
    """
    for key, value in others.items():
        if not isinstance(value, list | dict):
            continue
        if isinstance(value, list) and _holds_imaginary_parts(folded(key), value):
            raise InputError(
                f"the key {key!r:.60} is not read; write each complex entry in the matrices, "
                'as {"re": 1, "im": 2} or "1+2i"'
            )
        constraint = {folded(key): value} if isinstance(value, list) else value
        if not is_constrained and _is_constraint(constraint):
            inner = f'{{"{folded(key)}": ...}}' if isinstance(value, list) else "{...}"
            warnings.warn(
                f'the key {key!r:.60} constrains nothing; write "switching": {inner}, or '
                "put it in a family's 'parameters' if it is only a label",
                stacklevel=2,
            )


def _holds_imaginary_parts(key: str, value: list[Any]) -> bool:
    """Such as `imag`, or `matrices_im`, but not a list of numbers named `eigenvalues_im`."""
    words = re.split("[-_ .]", key)
    is_named = not _IMAGINARY.isdisjoint(words)
    return is_named and (len(words) == 1 or (number_depth(value) or 0) > 2)


def _is_constraint(value: dict[str, Any]) -> bool:
    if not FORM_KEYS.issuperset(value) or not any(value.values()):
        return False
    try:
        parse_constraint(value)
    except ValueError:
        return False
    return True


def refuse_constraint_variables(variables: Mapping[str, Any], *, is_chosen: bool) -> None:
    """For formats that cannot hold one. A struct's field is named `struct.field`.

    A table named `switching` could be anything, so it passes once the user has chosen a variable.
    """
    for name, value in variables.items():
        *outer, last = map(folded, name.split("."))
        if (outer[-1:] == ["switching"] and last in FORM_KEYS) or without_shared({last: value})[1]:
            raise unreadable_constraint(name)
        if last == "switching" and not is_chosen and len(variables) > 1 and _is_table(value):
            raise InputError(
                f"{name!r:.60} is not read as a constraint; give that as the option 'switching', "
                "and name the matrices with the option variable"
            )


def _is_table(value: Any) -> bool:
    return number_depth(value) == 2 and min(len(value), len(value[0])) > 1


def unreadable_constraint(name: str) -> InputError:
    return InputError(
        f"{name!r:.60} looks like a constraint, which this format cannot hold; "
        "remove it, and give it as the option 'switching'"
    )


def are_parts(fields: Iterable[str]) -> bool:
    """Whether a struct's fields are the real and the imaginary part of one value."""
    return set(map(folded, fields)) in _PARTS
