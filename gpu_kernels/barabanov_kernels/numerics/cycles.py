"""A graph's short cycles, and the form in which native/graph.h reads the graph."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from barabanov_kernels.graphs import Graph
from barabanov_kernels.numerics.aliases import Array, Word
from barabanov_kernels.numerics.words import canonical

# They are only a start: a polytope that does not close shows a better cycle.
_MOST_EDGES_TRIED, _MOST_CYCLES = 64, 24
_MOST_WALKS, _LONGEST_WALK, _MOST_PREFIXES = 96, 32, 2048


@lru_cache(maxsize=32)
def short_cycles(graph: Graph) -> list[Word]:
    """The edges of a shortest cycle through each of many edges, the shortest first."""
    cycles = {}
    step = -(-len(graph.edges) // _MOST_EDGES_TRIED)
    loops = [number for number, edge in enumerate(graph.edges) if edge[0] == edge[1]]
    for first in [*loops[:_MOST_CYCLES], *range(0, len(graph.edges), step)]:
        home, state, _ = graph.edges[first]
        arrivals, frontier = {state: first}, [state]
        for state in frontier:
            if home in arrivals:
                break
            for number in graph.exits[state]:
                if (to := graph.edges[number][1]) not in arrivals:
                    arrivals[to] = number
                    frontier.append(to)
        walk = [arrivals[home]]
        while walk[-1] != first:
            walk.append(arrivals[graph.edges[walk[-1]][0]])
        cycles[canonical(letters_of(graph, tuple(walk[::-1])))] = tuple(walk[::-1])
    return sorted(cycles.values(), key=len)[:_MOST_CYCLES]


def closed_walks(graph: Graph) -> list[Word]:
    """The edges of the shortest closed walks that are no rotations or powers of each other.

    Those are the Lyndon words among the walks. Each prefix of one is kept with its period, and may
    go on by any edge that is not below the one a period earlier (Fredricksen, Kessler, Maiorana).
    """
    walks: list[Word] = []
    prefixes: list[tuple[Word, int]] = [((number,), 1) for number in range(len(graph.edges))]
    for length in range(1, _LONGEST_WALK + 1):
        walks += [
            walk
            for walk, period in prefixes
            if period == length and graph.edges[walk[-1]][1] == graph.edges[walk[0]][0]
        ]
        if len(walks) >= _MOST_WALKS or len(prefixes) > _MOST_PREFIXES:
            break
        prefixes = [
            ((*walk, number), period if number == walk[-period] else length + 1)
            for walk, period in prefixes
            for number in graph.exits[graph.edges[walk[-1]][1]]
            if number >= walk[-period]
        ]
    return walks[:_MOST_WALKS] or short_cycles(graph)


def letters_of(graph: Graph, cycle: Word) -> Word:
    return tuple(graph.edges[number][2] for number in cycle)


class NativeGraph(NamedTuple):
    """The reversed graph, as the transposes follow it."""

    packed: Array
    numbers: Array  # the original number of each of its edges
    places: Array  # and the inverse of that


@lru_cache(maxsize=32)
def native_graph(graph: Graph) -> NativeGraph:
    edges = np.array(graph.reversed().edges)
    numbers = np.argsort(edges[:, 0], kind="stable")
    places = np.argsort(numbers)
    firsts = np.searchsorted(edges[numbers, 0], np.arange(graph.state_count + 1))
    cycles = [np.r_[len(cycle), places[list(cycle[::-1])]] for cycle in short_cycles(graph)]
    counts = [graph.state_count, len(edges), len(cycles)]
    packed = np.concatenate([counts, firsts, edges[numbers].reshape(-1), *cycles])
    return NativeGraph(packed.astype(np.int32), numbers, places)
