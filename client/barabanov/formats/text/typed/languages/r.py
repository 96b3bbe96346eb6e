"""R, as people type it and as `dput` writes it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from barabanov.formats.beside import are_parts
from barabanov.formats.text.typed import arithmetic, subscripts
from barabanov.formats.text.typed.language import Language
from barabanov.formats.text.typed.syntax import (
    DOUBLE_QUOTED,
    REST_OF_LINE,
    SINGLE_QUOTED,
    InvalidError,
    Syntax,
    UnsupportedError,
    is_node,
    with_imaginary,
)
from barabanov.formats.text.typed.values import (
    Array,
    Items,
    Joined,
    is_array,
    is_number,
    is_square,
    sizes,
    whole,
)
from barabanov.switching import FORM_KEYS


class R(Language):
    name = "R"
    suffixes = (".r",)
    save_line = 'dput(M, "families.R", control = c("all", "digits17"))'
    syntax = Syntax(
        blank=rf"#{REST_OF_LINE}",
        binary={"+": 1, "-": 1, "*": 2, "/": 2, "%*%": 3, ":": 4},
        powers=("^", "**"),
        assignments=("=", "<-"),
        literals="",
        suffixes=("(", "[", "[["),
        number=with_imaginary("Li"),
        name=r"(?:[^\W\d]|\.(?!\d))[\w.]*|`[^`\r\n]*`",
        string=f"{DOUBLE_QUOTED}|{SINGLE_QUOTED}",
    )
    constants: ClassVar = {"pi": math.pi, "TRUE": True, "FALSE": False, "T": True, "F": False,
                           "NULL": None}  # fmt: skip
    ignored_calls = ("print", "library", "require")

    def functions(self) -> dict[str, Callable[..., Any]]:
        return (
            super().functions()
            | self.part_functions("Conj", "Re", "Im")
            | {
                "complex": lambda *, real=0, imaginary=0: self.from_parts(real, imaginary),
                "c": self._combined,
                "list": lambda *items: Items(items),
                "length": lambda value, /: float(self.length(value, 0, 1)),
                "matrix": self._matrix,
                "array": lambda data, dim, dimnames=None: self._shaped(data, sizes([dim])),
                "structure": self._structure,
                "rbind": lambda *parts: self._bound(parts, 0),
                "cbind": lambda *parts: self._bound(parts, 1),
                "diag": self._diag,
                "t": self.transposed,
            }
        )

    def number(self, value: complex) -> complex:
        return value * 1.0

    def call(self, spelled: str, key: str, arguments: Sequence[Any]) -> Any:
        if key == "list":  # no other names of its items matter
            _check_names({one.text for one in arguments if is_node(one, "keyword")})
            arguments = [one.parts[0] if is_node(one, "keyword") else one for one in arguments]
        elif key in ("matrix", "array", "structure"):
            arguments = [one for one in arguments if not is_node(one, "keyword", "dimnames")]
        return super().call(spelled, key, arguments)

    def binary(self, sign: str, left: Any, right: Any) -> Any:
        if sign != "%*%":
            return self.entrywise(arithmetic.OPERATIONS[sign], left, right)
        if not all(is_array(side) and side.ndim == 2 for side in (left, right)):
            raise UnsupportedError("%*% is read only between matrices")
        return arithmetic.product(self.allowance, left, right)

    def item(self, container: Any, opener: str, chosen: list[Any]) -> Any:
        if _picks_from_list(container, opener, chosen):
            return container[subscripts.position(chosen[0], len(container))]
        return subscripts.part(self.allowance, container, chosen, 0)

    def with_item(self, container: Any, opener: str, chosen: list[Any], value: Any) -> Any:
        if not _picks_from_list(container, opener, chosen):
            container = np.asarray(container)
            subscripts.put(self.allowance, container, chosen, value)
        else:
            place = subscripts.position(chosen[0], len(container) + 1)
            container[place : place + 1] = [] if value is None else [value]
        return container

    def _combined(self, *parts: Any) -> Any:
        if parts and all(isinstance(part, Items) for part in parts):
            return Items(item for part in parts for item in part)
        if not all(is_number(part) or is_array(part) for part in parts):
            raise UnsupportedError("c(...) is read for numbers alone, or for lists alone")
        entries = [one for part in parts for one in np.asarray(part, object).T.flat]
        vector = np.array(entries, object).view(Joined)
        if len(parts) > 1 and all(map(is_square, parts)):
            vector.matrices = parts
        return vector

    def _shaped(self, data: Any, shape: Sequence[int], by_row: bool = False) -> Array:
        entries = self._combined(data)
        if not is_array(entries):
            raise UnsupportedError("expected numbers")
        if entries.size == 1:
            return self.allowance.filled(shape, entries.item())
        return arithmetic.reshaped(entries, shape, "C" if by_row else "F")

    def _matrix(self, data: Any, nrow: Any = None, ncol: Any = None, byrow: Any = False) -> Array:
        count = self.length(data, 0, 1)
        if nrow is None:
            nrow = count // max(whole(1 if ncol is None else ncol), 1)
        if ncol is None:
            ncol = count // max(whole(nrow), 1)
        if not (isinstance(byrow, bool) or is_number(byrow)):
            raise InvalidError("byrow is TRUE or FALSE")
        return self._shaped(data, [whole(nrow), whole(ncol)], bool(byrow))

    def _structure(self, data: Any, /, **attributes: Any) -> Array:
        if list(attributes) not in (["dim"], [".Dim"]):
            raise UnsupportedError("structure(...) is read only for a matrix or an array")
        return self._shaped(data, sizes(attributes.values()))

    def _bound(self, parts: Sequence[Any], axis: int) -> Array:
        if not all(is_array(part) and part.ndim in (1, 2) for part in parts):
            raise UnsupportedError("only vectors and matrices are bound together")
        blocks = [np.expand_dims(part, axis) if part.ndim == 1 else part for part in parts]
        return arithmetic.concatenated(self.allowance, blocks, axis)

    def _diag(self, x: Any, nrow: Any = None) -> Any:
        entries = self.allowance.array(x)
        if entries.size == 1 and entries.ndim < 2:
            size, one = (x, 1.0) if nrow is None else (nrow, entries.item())
            return arithmetic.identity(self.allowance, whole(size), one=one)
        if nrow is not None or 1 in entries.shape:
            raise UnsupportedError("diag(...) is not read with these arguments")
        return arithmetic.diagonal(self.allowance, entries)


def _check_names(names: set[str]) -> None:
    """Without its names, such a list would be passed over, or taken for a family."""
    if names <= FORM_KEYS and names - {"window"}:
        raise UnsupportedError("a constraint is not read from R; give it as the option 'switching'")
    if are_parts(names):
        raise UnsupportedError("a list of parts is not read; write the matrix as re + 1i * im")


def _picks_from_list(container: Any, opener: str, chosen: list[Any]) -> bool:
    if isinstance(container, Items) and opener == "[[" and len(chosen) == 1:
        return True
    if not is_array(container) or opener != "[":
        raise InvalidError("write M[[k]] for an item of a list, and A[i, j] for an entry")
    if len(chosen) == 1 and is_array(chosen[0]):
        raise UnsupportedError("write A[i, j] for an entry")
    return False
