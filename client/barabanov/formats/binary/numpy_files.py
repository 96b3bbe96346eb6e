"""Read users' .npy and .npz files. No declared size is trusted, and nothing is unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from dataclasses import replace
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barabanov.errors import InputError
from barabanov.families import Families
from barabanov.formats import beside, document
from barabanov.formats.options import Budget, ReadOptions
from barabanov.formats.variables import choose_variables
from barabanov.labels import Labels

NPY_START = b"\x93NUMPY"
_MOST_ARRAYS = 100_000
_HEADER_READERS = {
    1: np.lib.format.read_array_header_1_0,
    2: np.lib.format.read_array_header_2_0,
    3: np.lib.format.read_array_header_2_0,
}
_ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


class _ObjectArrayError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "it holds pickled Python objects, which are never loaded; save arrays of numbers, "
            "or use JSON for families of mixed sizes"
        )


def read_npy(data: bytes, options: ReadOptions, budget: Budget) -> Families:
    array = _array(data)
    if array.dtype.kind not in "biufc":
        raise InputError(f"its entries are of the type {array.dtype!s:.60}, not numbers")
    budget.spend(_converted_bytes(array))
    return document.from_document(array, options)


def read_npz(data: bytes, options: ReadOptions, budget: Budget) -> Families:
    arrays = _members(data, budget)
    if arrays and all(array is None for array in arrays.values()):
        raise _ObjectArrayError
    _refuse_constraints(arrays)
    names = choose_variables(arrays, options.variable, options.layout or "first")
    for name in names:
        if (array := arrays[name]) is None:
            raise _ObjectArrayError
        if array.dtype.kind not in "biufc":
            raise InputError(f"{name!r:.60} does not hold numbers")
        budget.spend(max(0, _converted_bytes(array) - array.nbytes))
    families = document.from_variables(arrays, options, document.nowhere)
    if len(names) > 1 or np.ndim(arrays[names[0]]) != 4:  # type: ignore[arg-type]
        return families
    return replace(families, labels=_labels(arrays, len(families), budget))


def _refuse_constraints(arrays: dict[str, NDArray[Any] | None]) -> None:
    """`numpy.savez` pickles a dict, and keeps a string as an array without axes."""
    for name, array in arrays.items():
        if array is None and beside.folded(name) == "switching":
            raise beside.unreadable_constraint(name)
        if array is not None and array.dtype.kind == "U" and array.ndim == 0:
            text = array.tobytes().replace(b"\0", b"").decode("latin-1")  # never fails
            beside.refuse_constraint_variables({name: text}, is_chosen=False)


def _converted_bytes(array: NDArray[Any]) -> int:
    return array.size * (16 if array.dtype.kind == "c" else 8)


def _array(data: bytes) -> NDArray[Any]:
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, fortran, dtype = _HEADER_READERS[np.lib.format.read_magic(file)[0]](file)
    except (ValueError, KeyError, TypeError, IndexError, SyntaxError, TokenError, RecursionError):
        raise InputError("its .npy header is damaged") from None
    if dtype.hasobject:
        raise _ObjectArrayError
    held, count = len(data) - file.tell(), math.prod(shape)
    if count * dtype.itemsize != held:
        hint = "it is cut short" if count * dtype.itemsize > held else "save one array in a file"
        raise InputError(f"it declares the shape {shape!s:.60} but holds {held:,} bytes; {hint}")
    try:
        return np.frombuffer(data, dtype, count, file.tell()).reshape(shape, order="CF"[fortran])  # type: ignore[call-overload,no-any-return]
    except (ValueError, TypeError, OverflowError):
        raise InputError("its .npy header is damaged") from None


def _members(data: bytes, budget: Budget) -> dict[str, NDArray[Any] | None]:
    """The arrays by name; None for those that are pickled."""
    if data.count(b"PK\x01\x02") > _MOST_ARRAYS:
        raise InputError(f"it has more than {_MOST_ARRAYS:,} members; stack them into one array")
    arrays: dict[str, NDArray[Any] | None] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
            if not members and archive.infolist():
                raise InputError(
                    "it is a zip archive without NumPy arrays; save a spreadsheet as CSV, "
                    "and unpack anything else"
                )
            budget.spend(sum(info.file_size for info in members))
            for info in members:
                # Only these two let a read stop at the declared size.
                if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("it is compressed in a way that NumPy does not write")
                name = info.filename.removesuffix(".npy")
                with archive.open(info) as member:
                    content = member.read(info.file_size)
                try:
                    arrays[name] = _array(content)
                except _ObjectArrayError:
                    arrays[name] = None
                except InputError as error:
                    raise InputError(f"the array {name!r:.60}: {error}") from None
    except InputError:
        raise
    except _ZIP_FAULTS as error:
        raise InputError(f"the archive is damaged: {error!s:.100}") from None
    return arrays


def _labels(arrays: dict[str, NDArray[Any] | None], count: int, budget: Budget) -> Labels:
    """Beside a batch, a vector with a value for each family is its ids or a parameter."""
    ids = None
    parameters = {}
    for name, array in arrays.items():
        if array is None or array.shape != (count,) or array.dtype.kind not in "biufcSU":
            continue
        is_id = name.lower() in ("id", "ids")
        if is_id and np.can_cast(array.dtype, np.int64):
            ids = array.astype(np.int64)
            continue
        budget.spend(8 * count)
        values, positions = np.unique(array, return_inverse=True)
        try:
            texts = [v.decode() if isinstance(v, bytes) else str(v) for v in values]
            "".join(texts).encode()
        except (ValueError, SystemError):
            raise InputError(f"the array {name!r:.60} is not valid Unicode text") from None
        if is_id:
            ids = np.array(texts, object)[positions]
        else:
            parameters[name] = np.array(texts, object)[positions]
    return Labels(count, ids, parameters)
