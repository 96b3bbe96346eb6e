"""A checked batch of matrix families, held as columns."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self, overload

import numpy as np
from numpy.typing import NDArray

from barabanov.errors import InputError
from barabanov.labels import Labels
from barabanov.switching import Constraint, Constraints
from barabanov_kernels.ragged import Ragged, Rows

# float64, or complex128 if some entry has an imaginary part.
Entries = NDArray[Any]

_FEW_ENTRIES = 32  # which Python adds up sooner than NumPy starts a loop
_NUMBER_WORDS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


@lru_cache(maxsize=16)
def _uniform_shapes(count: int, matrices: int, size: int) -> tuple[NDArray[np.int64], ...]:
    """Read-only columns that take no memory. They are kept, as many calls bring one family."""
    return tuple(
        np.ndarray(count, np.int64, np.int64(n).tobytes(), 0, (0,)) for n in (matrices, size)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Families:
    """Families of any sizes. Indexing gives one as an `(r, m, m)` array.

    A family is complex if one of its own entries has an imaginary part, whatever the others have.
    """

    # Every entry: family after family, matrix after matrix, row after row.
    values: Entries
    # r and m of each family. In a uniform batch they are broadcast, and take no memory.
    counts: NDArray[np.int64]
    sizes: NDArray[np.int64]
    labels: Labels
    switching: Constraints | None = None

    def __post_init__(self) -> None:
        if self.has_complex:
            object.__setattr__(self, "values", _narrowed(self.values))

    @property
    def has_complex(self) -> bool:
        return self.values.dtype.kind == "c"

    @classmethod
    def from_stack(
        cls, stack: Entries, labels: Labels | None = None, switching: Constraints | None = None
    ) -> Self:
        """Wrap an `(n, r, m, m)` array without checking its entries."""
        count = len(stack)
        counts, sizes = _uniform_shapes(*stack.shape[:3])
        values = np.ascontiguousarray(stack).reshape(-1)
        return cls(values, counts, sizes, labels or Labels(count), switching)

    @classmethod
    def from_arrays(cls, arrays: Sequence[Entries], labels: Labels | None = None) -> Self:
        """Join `(r, m, m)` arrays without checking their entries."""
        counts = np.array([len(array) for array in arrays], np.int64)
        sizes = np.array([array.shape[1] for array in arrays], np.int64)
        is_complex = any(array.dtype.kind == "c" for array in arrays)
        values = Ragged.from_rows(arrays, np.complex128 if is_complex else np.float64).values
        return cls(values, counts, sizes, labels or Labels(len(arrays)))

    @classmethod
    def concatenate(cls, parts: Sequence["Families"], labels: Labels) -> Self:
        """Join batches under new labels."""
        if len(parts) == 1:
            return cls(parts[0].values, parts[0].counts, parts[0].sizes, labels, parts[0].switching)
        none = np.empty(0, np.int64)
        return cls(
            np.concatenate([np.empty(0), *(part.values for part in parts)]),
            np.concatenate([none, *(part.counts for part in parts)]),
            np.concatenate([none, *(part.sizes for part in parts)]),
            labels,
            Constraints.join([(part.switching, len(part)) for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        return f"<Families: {describe_families(self)}>"

    @overload
    def __getitem__(self, row: slice) -> Self: ...
    @overload
    def __getitem__(self, row: int) -> Entries: ...
    def __getitem__(self, row: int | slice) -> Entries | Self:
        if isinstance(row, slice):
            return self.take(row)
        size = self.sizes[row]
        return _narrowed(self._rows()[row]).reshape(-1, size, size)

    def __iter__(self) -> Iterator[Entries]:
        return (self[row] for row in range(len(self)))

    def stack(self) -> Entries | None:
        """The batch as one `(n, r, m, m)` view, or None if it is empty or its shapes differ."""
        if not (is_constant(self.counts) and is_constant(self.sizes)):
            return None
        size = self.sizes.item(0)
        return self.values.reshape(len(self), self.counts.item(0), size, size)

    def take(self, rows: Rows) -> Self:
        """The chosen families. Unnamed ones keep their present positions as ids."""
        labels = self.labels.take(rows)
        switching = self.switching and self.switching.take(rows)
        if (stack := self.stack()) is not None:
            return self.from_stack(stack[rows], labels, switching)
        values = self._rows().take(rows).flat()
        return type(self)(values, self.counts[rows], self.sizes[rows], labels, switching)

    def constraint_of(self, row: int) -> Constraint | None:
        return None if self.switching is None else self.switching[row]

    def with_switching(self, constraint: Constraint | None) -> Self:
        """The batch with this constraint on each family that has none of its own."""
        if constraint is None or not len(self):
            return self
        own = self.switching or Constraints((), np.full(len(self), -1, np.int32))
        index = np.where(own.index < 0, np.int32(len(own.distinct)), own.index)
        return replace(self, switching=Constraints((*own.distinct, constraint), index))

    def groups(self) -> Iterator[tuple[NDArray[np.intp], Entries]]:
        """The positions and the `(n, r, m, m)` array of each shape in a batch of one or more."""
        order = np.lexsort((self.sizes, self.counts))
        changes = np.diff(self.counts[order]) | np.diff(self.sizes[order])
        for positions in np.split(order, np.flatnonzero(changes) + 1):
            count, size = self.counts[positions[0]], self.sizes[positions[0]]
            yield positions, self._rows().take(positions).flat().reshape(-1, count, size, size)

    def real_sizes(self) -> NDArray[np.int64]:
        """The sizes of the real forms: m for a real family, and 2m for a complex one."""
        if not self.has_complex:
            return self.sizes
        is_complex = np.logical_or.reduceat(self.values.imag != 0, self._rows().starts[: len(self)])
        return np.where(is_complex, 2 * self.sizes, self.sizes)

    def real_forms(self) -> Self:
        """The batch with [[Re A, −Im A], [Im A, Re A]] for each matrix A of a complex family.

        That matrix does to (Re x, Im x) what A does to x, so all products grow at the same rates.
        """
        if not self.has_complex:
            return self
        sizes = self.real_sizes()
        lengths = self.counts * sizes**2
        starts, values = np.cumsum(lengths) - lengths, np.empty(lengths.sum())
        for positions, stack in Families(
            self.values, self.counts, self.sizes, self.labels
        ).groups():
            is_complex = sizes[positions] > self.sizes[positions]
            real, imaginary = stack.real[is_complex], stack.imag[is_complex]
            for rows, forms in (
                (positions[is_complex], np.block([[real, 0 - imaginary], [imaginary, real]])),
                (positions[~is_complex], stack.real[~is_complex]),
            ):
                places = starts[rows, None] + np.arange(math.prod(forms.shape[1:]))
                values[places.ravel()] = forms.ravel()
        return replace(self, values=values, sizes=sizes)

    def check_finite(self, first: int = 0) -> Self:
        """Raise an InputError at the first NaN or infinity, counting families from `first`."""
        is_small = len(self.values) <= _FEW_ENTRIES
        if is_small and cmath.isfinite(sum(self.values.tolist())):
            return self
        block = 1 << 18
        for start in range(0, len(self.values), block):
            finite = np.isfinite(self.values[start : start + block])
            if not finite.all():
                raise self._not_finite(start + int(finite.argmin()), first)
        return self

    def _not_finite(self, index: int, first: int) -> InputError:
        starts = self._rows().starts
        family = int(np.searchsorted(starts, index, "right")) - 1
        place = np.unravel_index(index - starts[family], self[family].shape)
        matrix, row, column = map(int, place)
        cause = "NaN" if np.isnan(self.values[index]) else "infinite"
        label = None if self.labels.ids is None else self.labels.id_at(family)
        return InputError(
            f"{name_family(first + family, label)}, matrix {matrix}: "
            f"the entry in row {row}, column {column} is {cause}; entries must be finite",
            first + family,
            matrix,
        )

    def _rows(self) -> Ragged:
        if "_ragged" not in self.__dict__:
            self.__dict__["_ragged"] = Ragged.packed(self.values, self.counts * self.sizes**2)
        rows: Ragged = self.__dict__["_ragged"]
        return rows


def is_constant(column: NDArray[np.int64]) -> bool:
    """Whether it has rows, all with one value. A broadcast column is told without reading it."""
    return len(column) > 0 and (column.strides == (0,) or not (column != column[0]).any())


def _narrowed(values: Entries) -> Entries:
    return values.real.copy() if values.dtype.kind == "c" and not values.imag.any() else values


def json_matrices(family: Entries) -> list[Any]:
    """A family as JSON holds it, with {"re": ..., "im": ...} for each entry of a complex one."""
    matrices: list[Any] = family.tolist()
    if family.dtype.kind != "c":
        return matrices
    return [[[{"re": z.real, "im": z.imag} for z in row] for row in rows] for rows in matrices]


def name_family(position: int, label: Any = None) -> str:
    """How error messages refer to a family."""
    if label is None or label == position:
        return f"family {position}"
    return f"family {position} (id {label!r:.60})"


def has_constraint_as_text(families: Families) -> bool:
    """A table's column cannot hold a constraint, and its author may believe that it does."""
    return any(
        text.lstrip().startswith("{")
        for name, texts in families.labels.parameters.items()
        if name.strip().lower() == "switching"
        for text in texts
    )


def describe_families(families: Families) -> str:
    """What a batch holds, such as "1 family of two 2x2 matrices"."""
    text = _describe_entries(families)
    if families.switching is not None:
        count = int(np.count_nonzero(families.switching.index >= 0))
        text += f", {'' if count == len(families) else f'{count:,} '}with constrained switching"
    if has_constraint_as_text(families):
        text += "; the parameter 'switching' is text, and constrains nothing"
    return text


def _describe_entries(families: Families) -> str:
    if not len(families):
        return "no families"
    shapes = _describe_shapes(families)
    if not families.has_complex:
        return shapes
    count = int((families.real_sizes() > families.sizes).sum())
    if count == len(families):
        return shapes.replace(" matri", " complex matri")
    return f"{shapes}; {count:,} of the families {'is' if count == 1 else 'are'} complex"


def _describe_shapes(families: Families) -> str:
    fewest, most = _extremes(families.counts)
    smallest, largest = _extremes(families.sizes)
    batch = "1 family" if len(families) == 1 else f"{len(families):,} families"
    if (fewest, smallest) == (most, largest):
        return f"{batch} of {describe_matrices(most, largest)}"
    count = _spelled(most) if fewest == most else f"{_spelled(fewest, most)} to {_spelled(most)}"
    noun = "matrix" if most == 1 else "matrices"
    if smallest == largest:
        return f"{batch} of {count} {largest}x{largest} {noun}"
    return f"{batch} of {count} {noun}, from {smallest}x{smallest} to {largest}x{largest}"


def describe_matrices(count: int, size: int) -> str:
    return f"{_spelled(count)} {size}x{size} {'matrix' if count == 1 else 'matrices'}"


def _spelled(count: int, beside: int = 0) -> str:
    return _NUMBER_WORDS[count] if max(count, beside) < len(_NUMBER_WORDS) else f"{count:,}"


def _extremes(column: NDArray[np.int64]) -> tuple[int, int]:
    stored = column[:1] if is_constant(column) else column
    return int(stored.min()), int(stored.max())
