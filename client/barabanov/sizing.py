"""How large a job is, reckoned the same way by the client that splits and the server that caps."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from barabanov.columns import radii_in_a_plane
from barabanov.constrained import graph_sizes, state_counts
from barabanov.families import Families
from barabanov.labels import Labels
from barabanov.options import Options

# The fixed columns, the lengths of the ragged ones and a short product.
_ROW_BYTES = 96
# Histories, certificates and norms are as long as a family makes them; these are typical.
_HISTORY_BYTES = 32 * 16
_CERTIFICATE_BYTES_PER_ENTRY = 100
_NORM_BYTES_PER_CUBE = 40  # about 2m² facets of m numbers
_SHAPE_AND_ID_BYTES = 24
_INDEX_BYTES, _LENGTH_BYTES = 4, 8
_ARCHIVE_BYTES = 4096
_ARCHIVE_BYTES_PER_PARAMETER = 1024


def result_bytes(families: Families, options: Options, version: int = 1) -> NDArray[np.int64]:
    """An estimate of each family's result, without its labels, in a version of the binary format.

    The limit on a job is reckoned in version 1, the larger, which any client may ask for.
    """
    points = options.contour_points
    plane_bytes = 16 * points if version == 1 else 8 * radii_in_a_plane(points) * (points > 0)
    sizes = families.real_sizes()
    planes = np.maximum(sizes * (sizes - 1) // 2, 1)
    states: NDArray[np.int16] | int = 1
    if families.switching or options.switching:
        states = np.maximum(state_counts(families, options.switching), 1)
    size: NDArray[np.int64] = _ROW_BYTES + plane_bytes * planes * states
    if options.norm:
        size += _NORM_BYTES_PER_CUBE * sizes**2 * np.minimum(sizes, 16) * states
    if options.history:
        size += _HISTORY_BYTES
    if options.certificate:
        size += _CERTIFICATE_BYTES_PER_ENTRY * families.counts * sizes**2 * states
    return size


def request_bytes(families: Families) -> NDArray[np.int64]:
    """An upper bound on each family's share of the binary format, without constraints' texts."""
    entries = families.counts * families.sizes**2
    size: NDArray[np.int64] = families.values.itemsize * entries + _SHAPE_AND_ID_BYTES
    return size + _label_bytes(families.labels) + _INDEX_BYTES * (families.switching is not None)


class Shared(NamedTuple):
    """Costs that a part of a batch pays once for each group of which it has a row."""

    groups: NDArray[Any]  # of each row; -1 for none
    costs: NDArray[np.int64]  # of each group, and last a 0

    def of_part(self, rows: slice) -> int:
        return int(self.costs[np.unique(self.groups[rows])].sum())

    def at_first_rows(self) -> NDArray[np.int64]:
        costs = np.zeros(len(self.groups), np.int64)
        groups, firsts = np.unique(self.groups, return_index=True)
        costs[firsts] = self.costs[groups]
        return costs

    def spread(self, most_reserved: int) -> tuple[NDArray[np.int64], int]:
        """A cost for each row, and one for each part, that together cover what any part pays."""
        if (total := int(self.costs.sum())) <= most_reserved:
            return np.zeros(len(self.groups), np.int64), total
        is_new = np.diff(self.groups, prepend=-1) != 0
        return self.costs[self.groups] * is_new, int(self.costs.max())


def constraint_bytes(families: Families) -> Shared:
    """The binary format holds the text of each constraint once."""
    if families.switching is None:
        return Shared(np.full(len(families), -1, np.int8), np.zeros(1, np.int64))
    lengths = [len(each.text) + _LENGTH_BYTES for each in families.switching.distinct]
    return Shared(families.switching.index, np.array([*lengths, 0], np.int64))


def _graphs(families: Families, options: Options) -> Shared:
    groups, costs = np.full(len(families), -1, np.int32), list[int]()
    for rows, size in graph_sizes(families, options.switching):
        groups[rows] = len(costs)
        costs.append(size)
    return Shared(groups, np.array([*costs, 0], np.int64))


def _label_bytes(labels: Labels) -> NDArray[np.int64]:
    size = np.zeros(labels.count, np.int64)
    for column in (labels.ids, *labels.parameters.values()):
        if column is not None and column.dtype.kind != "i":
            size += [8 + len(str(text).encode(errors="surrogatepass")) for text in column]
    return size


def cut(*budgets: tuple[NDArray[np.int64], int]) -> Iterator[slice]:
    """The longest runs of rows whose costs stay within every budget, but at least one row each."""
    totals = [(np.cumsum(costs), budget) for costs, budget in budgets]
    start = 0
    while start < len(totals[0][0]):
        stop = min(
            int(np.searchsorted(total, budget + (total[start - 1] if start else 0), "right"))
            for total, budget in totals
        )
        stop = max(stop, start + 1)
        yield slice(start, stop)
        start = stop


def split_job(families: Families, options: Options, limits: Mapping[str, int]) -> list[Families]:
    """`families` in as few parts as a server with these limits accepts."""
    names = sum(4 * len(name) + _ARCHIVE_BYTES_PER_PARAMETER for name in families.labels.parameters)
    # Leave room for what cannot be known beforehand.
    margin = 4 if options.history or options.certificate or options.norm else 1.25
    labels = _label_bytes(families.labels)
    most_families = min(limits["max_families"], limits["max_queued_families"])
    room = limits["max_request_bytes"] - _ARCHIVE_BYTES - names
    texts, reserved = constraint_bytes(families).spread(room // 2)
    budgets = [
        (np.ones(len(families), np.int64), most_families),
        (request_bytes(families) + texts, room - reserved),
        (result_bytes(families, options) + labels, int(limits["max_result_bytes"] / margin)),
    ]
    if families.switching or options.switching:
        sizes, reserved = _graphs(families, options).spread(limits["max_graph_size"])
        budgets.append((sizes, max(limits["max_graph_size"] - reserved, 0)))
    runs = list(cut(*budgets))
    return [families] if len(runs) <= 1 else [families.take(rows) for rows in runs]
