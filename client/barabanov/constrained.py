"""Give each family of a batch the graph of its switching constraint."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from barabanov.errors import InputError, OptionError
from barabanov.families import Families, has_constraint_as_text, name_family
from barabanov.switching import Constraint, parse_constraint
from barabanov_kernels.graphs import Graph

# The kernels hold a matrix for each edge.
_MOST_ENTRIES_OF_EDGES = 1 << 24


class GraphGroup(NamedTuple):
    """Families of one shape under one constraint, or under none."""

    rows: NDArray[np.intp]
    graph: Graph | None


def switching_graph(switching: Any, matrix_count: int) -> list[list[int]]:
    """The edges `[from, to, matrix]` that a constraint stands for, in a family of so many matrices.

    A constrained result has a contour for each of these states.
    """
    if not isinstance(matrix_count, int | np.integer) or matrix_count < 1:
        raise OptionError(f"matrix_count must be a positive integer, not {matrix_count!r:.60}")
    try:
        return list(map(list, parse_constraint(switching).graph(int(matrix_count)).edges))
    except ValueError as cause:
        raise OptionError(f"switching: {cause}") from None


def graph_groups(families: Families, option: Constraint | None) -> Iterator[GraphGroup]:
    """Raises an error that names the first family of a group which its constraint does not suit."""
    if (column := families.with_switching(option).switching) is None:
        return
    sizes = families.real_sizes()
    for rows in _rows_alike(sizes, families.counts, column.index):
        first = int(rows[0])
        try:
            constraint = column[first]
            graph = None if constraint is None else constraint.graph(int(families.counts[first]))
            if graph and len(graph.edges) * sizes[first] ** 2 > _MOST_ENTRIES_OF_EDGES:
                raise ValueError(
                    f"the matrices of its {len(graph.edges):,} edges would have over "
                    f"{_MOST_ENTRIES_OF_EDGES:,} entries in all"
                )
        except ValueError as cause:
            name = name_family(first, families.labels.id_at(first))
            if families.constraint_of(first) is None:
                raise OptionError(f"option 'switching' does not suit {name}: {cause}") from None
            raise InputError(f"{name}: switching: {cause}", first) from None
        yield GraphGroup(rows, graph)


def _rows_alike(*columns: NDArray[Any]) -> list[NDArray[np.intp]]:
    """The rows that agree in every column, each group in its order."""
    if len(columns[0]) and all((column == column[0]).all() for column in columns):
        return [np.arange(len(columns[0]))]
    keys = np.stack(columns)
    order = np.lexsort(keys)
    return np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(0)) + 1)


def graph_sizes(
    families: Families, option: Constraint | None
) -> Iterator[tuple[NDArray[np.intp], int]]:
    """Each constrained group's rows and the size of its graph, which is built only when reached."""
    for rows, graph in graph_groups(families, option):
        constraint = families.constraint_of(int(rows[0])) or option
        if graph and constraint:
            yield rows, constraint.graph_size(int(families.counts[rows[0]]))


def state_counts(families: Families, option: Constraint | None) -> NDArray[np.int16]:
    """Of each family's graph; 0 without a constraint."""
    counts = np.zeros(len(families), np.int16)
    for rows, graph in graph_groups(families, option):
        counts[rows] = graph.state_count if graph else 0
    return counts


def warn_of_constraints_as_text(families: Families) -> None:
    if families.labels.parameters and has_constraint_as_text(families):
        warnings.warn(
            "the parameter 'switching' is text, and constrains nothing; give the constraint as "
            "an object in JSON, or as the option 'switching'",
            stacklevel=3,
        )
