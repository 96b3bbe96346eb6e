"""Check a constraint as the user wrote it. A ValueError names the place and the cause."""

import difflib
import json
from collections.abc import Mapping
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from barabanov.switching.forms import MOST_EDGES, MOST_STATES, Built, build_graph
from barabanov_kernels.graphs import Graph

_FORMS = (
    ("edges",),
    ("transitions",),
    ("forbidden",),
    ("misses", "window"),
    ("min_dwell", "max_dwell"),
)
_KEYS = [key for form in _FORMS for key in form]
FORM_KEYS = frozenset(_KEYS)
_ADVICE = "use 'edges', 'transitions', 'forbidden', 'misses', 'min_dwell' or 'max_dwell'"
_LARGEST_NUMBER = 10**9
_MOST_FORBIDDEN_LETTERS = 4 * MOST_EDGES


class Constraint(dict[str, Any]):
    """A well-formed constraint, as plain JSON. It can be hashed, so it must not be changed."""

    @cached_property
    def text(self) -> str:
        return json.dumps(self, separators=(",", ":"))

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self.text)

    def graph(self, matrix_count: int) -> Graph:
        """Raise a ValueError if it does not suit so many matrices, or is too large."""
        return _built(self, matrix_count).graph

    def graph_size(self, matrix_count: int) -> int:
        """The states and edges of its graph, before any are merged."""
        return _built(self, matrix_count).size


@lru_cache(maxsize=256)
def _built(constraint: Constraint, matrix_count: int) -> Built:
    return build_graph(constraint, matrix_count)


def parse_constraint(value: Any) -> Constraint:
    """`value` is a mapping, or its JSON text."""
    if isinstance(value, str):
        value = _load(value)
    if not isinstance(value, Mapping):
        example = '{"misses": 1, "window": 3}'
        raise ValueError(f"it must be an object such as {example}, not {value!r:.60}")
    for key in value:
        if key not in _KEYS:
            close = difflib.get_close_matches(str(key)[:60], _KEYS, 1)
            hint = f"did you mean {close[0]!r}?" if close else _ADVICE
            raise ValueError(f"unknown key {key!r:.60}; {hint}")
    given = {key: value[key] for key in _KEYS if value.get(key) is not None}
    forms = [form for form in _FORMS if given.keys() & form]
    if not forms:
        raise ValueError(f"it is empty; {_ADVICE}")
    if len(forms) > 1:
        first, second = (next(key for key in form if key in given) for form in forms[:2])
        raise ValueError(f"{first!r} and {second!r} are different forms; give only one")
    return Constraint(_CHECKS[forms[0][0]](given))


def _load(text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(values := dict(pairs)) < len(pairs):
            raise ValueError("a key is given twice")
        return values

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON at character {error.pos + 1}: {error.msg}") from None
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _refuse(place: str, wanted: str, value: Any) -> NoReturn:
    try:
        found = repr(value)
    except (ValueError, RecursionError):  # thousands of digits, or of brackets
        found = "that"
    raise ValueError(f"{place} must be {wanted}, not {found:.60}")


def _is_numpy_scalar(value: Any) -> bool:
    return isinstance(value, np.generic | np.ndarray) and value.ndim == 0


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _list(value: Any, place: str, wanted: str, most: int) -> list[Any]:
    if not _is_list(value):
        _refuse(place, wanted, value)
    if len(value) > most:
        raise ValueError(f"{place} has {len(value):,} entries, and the most is {most:,}")
    return list(value.tolist() if isinstance(value, np.ndarray) else value)


def _whole(value: Any, place: str, least: int = 0, most: int = _LARGEST_NUMBER) -> int:
    """2.0 counts too, as MATLAB and NumPy often have no other way to say 2."""
    number: Any = value.item() if _is_numpy_scalar(value) else value
    is_number = isinstance(number, Real) and not isinstance(number, bool)
    if not (is_number and least <= number <= most and number == int(number)):
        _refuse(place, f"a whole number from {least} to {most:,}", number)
    return int(number)


def _edges(given: dict[str, Any]) -> dict[str, Any]:
    edges = []
    for n, edge in enumerate(_list(given["edges"], "edges", "a list of edges", MOST_EDGES)):
        if not _is_list(edge) or len(edge) != 3:
            _refuse(f"edges[{n}]", "[from, to, matrix]", edge)
        states = [_whole(edge[k], f"the state edges[{n}][{k}]", 0, MOST_STATES - 1) for k in (0, 1)]
        edges.append([*states, _whole(edge[2], f"the matrix edges[{n}][2]")])
    return {"edges": edges}


def _transitions(given: dict[str, Any]) -> dict[str, Any]:
    rows = _list(given["transitions"], "transitions", "a list of rows", MOST_STATES)
    table = []
    for i, row in enumerate(rows):
        entries = _list(row, f"transitions[{i}]", "a row of 0 and 1", MOST_STATES)
        if len(entries) != len(rows):
            raise ValueError(
                f"transitions[{i}] has {len(entries)} entries, but there are {len(rows)} rows; "
                "the table must be square"
            )
        for j, entry in enumerate(entries):
            if not isinstance(entry, Real | np.bool_) or entry not in (0, 1):
                _refuse(f"transitions[{i}][{j}]", "0 or 1", entry)
        table.append(list(map(int, entries)))
    return {"transitions": table}


def _forbidden(given: dict[str, Any]) -> dict[str, Any]:
    words, left = [], _MOST_FORBIDDEN_LETTERS
    for n, word in enumerate(_list(given["forbidden"], "forbidden", "a list of words", left)):
        letters = _list(word, f"forbidden[{n}]", "a list of matrices, such as [1, 1]", MOST_STATES)
        if not letters:
            raise ValueError(f"forbidden[{n}] is empty")
        if (left := left - len(letters)) < 0:
            raise ValueError(f"the forbidden words have over {_MOST_FORBIDDEN_LETTERS:,} entries")
        words.append([_whole(letter, f"forbidden[{n}][{k}]") for k, letter in enumerate(letters)])
    return {"forbidden": words}


def _misses(given: dict[str, Any]) -> dict[str, Any]:
    if len(given) < 2:
        raise ValueError("'misses' and 'window' must be given together")
    window = _whole(given["window"], "window", 1, MOST_STATES)
    return {"misses": _whole(given["misses"], "misses", 0, window), "window": window}


def _dwell(given: dict[str, Any]) -> dict[str, Any]:
    """In a list, null stands for no limit."""

    def lengths(name: str, value: Any) -> int | list[int | None]:
        if not _is_list(value):
            return _whole(value, name, 1)
        entries = _list(value, name, "a list", MOST_STATES)
        return [None if x is None else _whole(x, f"{name}[{k}]", 1) for k, x in enumerate(entries)]

    return {name: lengths(name, value) for name, value in given.items()}


_CHECKS = {
    "edges": _edges,
    "transitions": _transitions,
    "forbidden": _forbidden,
    "misses": _misses,
    "min_dwell": _dwell,
}
