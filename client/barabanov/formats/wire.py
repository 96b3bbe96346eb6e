"""The binary format of families and results, on the wire, in files and in the job store.

It is an uncompressed .npz that `numpy.load` opens; docs/http.md lists its arrays. Loaded arrays
are views of the data where possible, so they are read-only if the data is.
"""

import math
import struct
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from barabanov.columns import ResultColumns, radii_in_a_plane
from barabanov.errors import InputError
from barabanov.families import Families
from barabanov.fields import BULKY, COLUMNS
from barabanov.formats.npz import Archive, Data, Member, damaged, iter_archive
from barabanov.labels import Labels
from barabanov.switching import Constraints, parse_constraint
from barabanov_kernels.ragged import Ragged

# Version 2 of results may hold a contour as radii. Version 2 of families may be complex or
# constrained. It is written only for a batch that needs it, so the first release reads all others.
VERSIONS = {"families": 2, "results": 2}
MEDIA_TYPE = "application/x-npz"

Kind = Literal["families", "results"]
Columns = dict[str, NDArray[Any]]

# A field that is added later must not change what was released.
_COLUMNS_OF_VERSION_1 = {
    *("rho_minus", "rho_plus", "status", "reason", "residual", "reducible", "iterations"),
    *("backend", "product", "contour", "history", "certificate"),
}
_KEPT_COLUMN_BYTES = 1 << 24
# The position of a chunk's first family, and the size of its archive.
_CHUNK_HEADER = struct.Struct("<qq")


def kind_of(data: Data) -> Kind | None:
    """What `data` holds, or None if it is not in this format (a user's own .npz, say)."""
    try:
        archive = Archive(data)
    except InputError:
        return None
    if "barabanov_families" in archive:
        return "families"
    return "results" if "barabanov_results" in archive else None


def _families_version(families: Families) -> int:
    return 2 if families.has_complex or families.switching else 1


def dump_families(families: Families) -> bytes:
    columns: Columns = {"barabanov_families": np.array(_families_version(families), "<i8")}
    if families.has_complex:
        columns["is_complex"] = np.array(True)
    if (stack := families.stack()) is not None:
        columns["matrices"] = stack
    else:
        columns |= {"values": families.values, "counts": families.counts, "sizes": families.sizes}
    if switching := families.switching:
        columns |= _text_columns("constraints", (each.text for each in switching.distinct))
        columns["constraint_index"] = np.asarray(switching.index, "<i4")
    labels = families.labels
    return _dump(columns | _parameter_names(labels) | _label_columns(labels))


def count_families(data: Data) -> int:
    """How many families `load_families` would give, found without building them."""
    archive = _open(data, "families")
    if "matrices" in archive:
        return len(archive.array("matrices", _entry_type(archive), None, None, None, None))
    return len(archive.array("counts", "<i8", None))


def load_families(data: Data) -> Families:
    """Raise an InputError unless `data` holds well-formed families with finite entries."""
    archive = _open(data, "families")
    if "matrices" in archive:
        stack = archive.array("matrices", _entry_type(archive), None, None, None, None)
        if 0 in stack.shape[1:] or stack.shape[2] != stack.shape[3]:
            raise damaged(f"'matrices' has the shape {stack.shape}, not (n, r, m, m)")
        labels, switching = _load_labels(archive, len(stack)), _load_switching(archive, len(stack))
        return Families.from_stack(stack, labels, switching).check_finite()
    values = archive.array("values", _entry_type(archive), None)
    counts = archive.array("counts", "<i8", None)
    sizes = archive.array("sizes", "<i8", len(counts))
    # In floating point, so that huge counts cannot wrap round to the right sum.
    entries = (counts * sizes.astype(np.float64) ** 2).sum()
    if (counts < 1).any() or (sizes < 1).any() or entries != len(values):
        raise damaged("'counts' and 'sizes' do not describe 'values'")
    labels, switching = _load_labels(archive, len(counts)), _load_switching(archive, len(counts))
    return Families(values, counts, sizes, labels, switching).check_finite()


def _load_switching(archive: Archive, count: int) -> Constraints | None:
    if "constraints" not in archive and "constraint_index" not in archive:
        return None
    texts = _load_texts(archive, "constraints", None)
    index = archive.array("constraint_index", "<i4", count)
    if ((index < -1) | (index >= len(texts))).any():
        raise damaged("'constraint_index' names a constraint that is not there")
    try:
        return Constraints(tuple(map(parse_constraint, texts)), index).take(slice(None))
    except ValueError as cause:
        raise damaged(f"one of 'constraints' is malformed: {cause}") from None


def load_parameter_names(data: Data) -> list[str]:
    """The names of the parameters of the families in `data`."""
    return _load_parameter_names(_open(data, "families"))


def load_parameter(data: Data, name: str) -> NDArray[np.object_]:
    """One parameter of the families in `data`, without the time that the rest would take."""
    archive = _open(data, "families")
    return _load_texts(archive, f"parameter_{_load_parameter_names(archive).index(name)}", None)


def _entry_type(archive: Archive) -> str:
    return "<c16" if "is_complex" in archive and archive.array("is_complex", "?") else "<f8"


def dump_results(results: ResultColumns, version: int = VERSIONS["results"]) -> bytes:
    return _dump(_result_header(results, version) | _result_columns(results, version))


def stream_results(
    parts: Callable[[Set[str]], Iterable[ResultColumns]], version: int = VERSIONS["results"]
) -> Iterator[bytes | memoryview]:
    """One archive of all the parts, in bounded memory.

    `parts(unread)` is called once to measure the columns, and again for each large one. It must
    give the same slices of one batch each time, and at least one; see `load_results` for `unread`.
    Results that version 1 cannot hold are written in version 2.
    """
    try:
        members = _streamed_members(parts, version)
    except _BeyondVersion1Error:
        members = _streamed_members(parts, 2)
    yield from iter_archive(members)


class _BeyondVersion1Error(Exception):
    """It has no norms, and its readers would take the states' contours for planes."""


def _streamed_members(
    parts: Callable[[Set[str]], Iterable[ResultColumns]], version: int
) -> list[Member]:
    header: Columns = {}
    kept: dict[str, list[NDArray[Any]] | None] = {}
    types: dict[str, np.dtype[Any]] = {}
    lengths: Counter[str] = Counter()

    def encoded(unread: Set[str]) -> Iterator[Columns]:
        for part in parts(unread):
            if version == 1 and (
                "norm" in part._columns or part._columns["switching_states"].any()
            ):
                raise _BeyondVersion1Error
            header.update(_result_header(part, version))
            if part._columns.keys() & {"contour", "radii"}:  # parts may hold it differently
                both = {name: part._rows(name) for name in ("contour", "radii")}
                part = part._with(part._columns | both)
            yield _result_columns(part, version, unread)

    for columns in encoded(set(BULKY)):
        for name, column in columns.items():
            types[name] = column.dtype
            lengths[name] += len(column)
            is_unread = name in COLUMNS and COLUMNS[name].name in BULKY
            if is_unread or lengths[name] * column.itemsize > _KEPT_COLUMN_BYTES:
                kept[name] = None
            elif (arrays := kept.setdefault(name, [])) is not None:
                arrays.append(column.copy())  # a view would keep its whole part alive

    def read_again(name: str) -> Iterator[NDArray[Any]]:
        wanted = {COLUMNS[name].name} if name in COLUMNS else set()
        if lengths[name]:
            yield from (columns[name] for columns in encoded(set(BULKY) - wanted))

    members = [
        Member(name, types[name], (lengths[name],), arrays or read_again(name))
        for name, arrays in kept.items()
    ]
    return [*_members(header), *members]


def load_results(data: Data, unread: Set[str] = frozenset()) -> ResultColumns:
    """Raise an InputError unless `data` holds well-formed results.

    The bulky fields named in `unread` keep their lengths, but hold zeros that take no memory.
    """
    archive = _open(data, "results")
    count = len(archive.array("rho_minus", "<f8", None))
    points = int(archive.array("contour_points", "<i8"))
    threshold = float(archive.array("threshold", "<f8"))
    units = {"contour": 2 * points, "radii": radii_in_a_plane(points) * (points > 0), "history": 2}
    columns: dict[str, Any] = {}
    for name, field in COLUMNS.items():
        dtype = str(field.dtype)
        if name not in archive and not field.required:
            if not field.is_ragged:
                columns[name] = np.full(count, field.default, dtype)
        elif not field.is_ragged:
            columns[name] = archive.array(name, dtype, count)
            if field.names and (columns[name] >= len(field.names)).any():
                raise damaged(f"{name!r} holds an unknown code")
        elif field.name in unread:
            columns[name] = _placeholder(archive.array(f"{name}_lengths", "<i8", count), dtype)
        else:
            rows = columns[name] = _load_ragged(archive, name, dtype, count)
            unit = units.get(name, 1)
            if unit != 1 and (rows.lengths % unit if 0 < unit < 1 << 62 else rows.lengths).any():
                raise damaged(f"some {field.name} is incomplete")
    if not (columns["rho_minus"] <= columns["rho_plus"]).all():
        raise damaged("some 'rho_minus' is not at or below its 'rho_plus'")
    if (states := columns["switching_states"]).any():
        for name in columns.keys() & {"contour", "radii"}:
            if (states < 0).any() or (
                columns[name].lengths // max(units[name], 1) % np.maximum(states, 1)
            ).any():
                raise damaged("some state's contour is missing")
    if columns.keys() >= {"contour", "radii"}:
        twice = (columns["contour"].lengths > 0) & (columns["radii"].lengths > 0)
        if twice.any():
            raise damaged("some contour is given both as points and as radii")
    return ResultColumns(
        columns,
        _load_labels(archive, count),
        threshold=None if math.isnan(threshold) else threshold,
        contour_points=points,
    )


def chunk_frame(start: int, size: int) -> tuple[bytes, bytes]:
    """What goes before and after each of the archives that a service sends end to end.

    The padding keeps the next one's values aligned, so that they can be used where they lie.
    """
    return _CHUNK_HEADER.pack(start, size), bytes(-size % 8)


def load_chunks(data: bytes | bytearray | memoryview) -> Iterator[tuple[int, ResultColumns]]:
    """Each chunk's first position, and its results."""
    rest = memoryview(data)
    while rest:
        if len(rest) < _CHUNK_HEADER.size:
            raise damaged("a chunk's header is cut short")
        start, size = _CHUNK_HEADER.unpack_from(rest)
        rest = rest[_CHUNK_HEADER.size :]
        if not 0 < size <= len(rest):
            raise damaged("a chunk is cut short")
        yield start, load_results(rest[:size])
        rest = rest[size + -size % 8 :]


def _placeholder(lengths: NDArray[np.int64], dtype: str) -> Ragged:
    return Ragged.packed(np.broadcast_to(np.zeros(1, dtype), lengths.sum()), lengths)


def _members(columns: Columns) -> list[Member]:
    return [Member(name, array.dtype, array.shape, [array]) for name, array in columns.items()]


def _dump(columns: Columns) -> bytes:
    return b"".join(iter_archive(_members(columns)))


def _open(data: Data, kind: Kind) -> Archive:
    archive = Archive(data)
    if f"barabanov_{kind}" not in archive:
        raise InputError(f"the .npz data does not hold barabanov {kind}")
    version = int(archive.array(f"barabanov_{kind}", "<i8"))
    if version > VERSIONS[kind]:
        raise InputError(
            f"these {kind} are in format version {version}, and this barabanov reads up to "
            f"version {VERSIONS[kind]}; upgrade barabanov"
        )
    if version < 1:
        raise damaged(f"there is no format version {version}")
    return archive


def _result_header(results: ResultColumns, version: int) -> Columns:
    threshold = math.nan if results._threshold is None else results._threshold
    return {
        "barabanov_results": np.array(version, "<i8"),
        "threshold": np.array(threshold, "<f8"),
        "contour_points": np.array(results._contour_points, "<i8"),
    } | _parameter_names(results._labels)


def _result_columns(
    results: ResultColumns, version: int, unread: Set[str] = frozenset()
) -> Columns:
    held = {name: results._columns[name] for name in COLUMNS if name in results._columns}
    if version == 1 and held.pop("radii", None) is not None:
        is_unread = "contour" in unread
        held["contour"] = (
            _placeholder(results._point_lengths(), "<f8") if is_unread else results._points()
        )
    columns: Columns = {}
    for name, column in held.items():
        if version == 1 and name not in _COLUMNS_OF_VERSION_1:
            continue
        field = COLUMNS[name]
        if field.is_ragged:
            lengths = columns[f"{name}_lengths"] = np.asarray(column.lengths, "<i8")
            is_unread = field.name in unread
            column = _placeholder(lengths, str(field.dtype)).values if is_unread else column.flat()
        columns[name] = np.asarray(column, field.dtype)
    return columns | _label_columns(results._labels)


def _load_ragged(archive: Archive, name: str, dtype: str, count: int | None) -> Ragged:
    values = archive.array(name, dtype, None)
    lengths = archive.array(f"{name}_lengths", "<i8", count)
    if (lengths < 0).any() or lengths.sum(dtype=np.float64) != len(values):
        raise damaged(f"'{name}_lengths' does not describe {name!r}")
    return Ragged.packed(values, lengths)


def _text_columns(name: str, texts: Iterable[object]) -> Columns:
    rows = Ragged.from_bytes([str(text).encode(errors="surrogatepass") for text in texts])
    return {name: rows.values, f"{name}_lengths": np.asarray(rows.lengths, "<i8")}


def _load_texts(archive: Archive, name: str, count: int | None) -> NDArray[np.object_]:
    rows = _load_ragged(archive, name, "u1", count)
    raw = rows.values.tobytes()
    spans: Sequence[int] = [0, *np.cumsum(rows.lengths).tolist()]
    texts = (raw[spans[i] : spans[i + 1]].decode(errors="surrogatepass") for i in range(len(rows)))
    try:
        return np.fromiter(texts, object, len(rows))
    except UnicodeDecodeError:
        raise damaged(f"{name!r} is not UTF-8") from None


def _parameter_names(labels: Labels) -> Columns:
    return _text_columns("parameter_names", labels.parameters) if labels.parameters else {}


def _label_columns(labels: Labels) -> Columns:
    columns: Columns = {}
    if labels.ids is not None and labels.ids.dtype.kind == "i":
        columns["id"] = np.asarray(labels.ids, "<i8")
    elif labels.ids is not None:
        columns |= _text_columns("id_text", labels.ids)
        columns["id_is_integer"] = np.array([not isinstance(x, str) for x in labels.ids], bool)
    for index, texts in enumerate(labels.parameters.values()):
        columns |= _text_columns(f"parameter_{index}", texts)
    return columns


def _load_parameter_names(archive: Archive) -> list[str]:
    has_names = "parameter_names" in archive
    return list(_load_texts(archive, "parameter_names", None)) if has_names else []


def _load_labels(archive: Archive, count: int) -> Labels:
    ids = None
    if "id" in archive:
        ids = archive.array("id", "<i8", count)
    elif "id_text" in archive:
        ids = _load_texts(archive, "id_text", count)
        try:
            for row in np.flatnonzero(archive.array("id_is_integer", "?", count)):
                ids[row] = int(ids[row])
        except ValueError:
            raise damaged("an id marked as an integer is not one") from None
    names = _load_parameter_names(archive)
    parameters = {
        name: _load_texts(archive, f"parameter_{index}", count) for index, name in enumerate(names)
    }
    return Labels(count, ids, parameters)
