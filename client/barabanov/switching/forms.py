"""The graph of each form of constraint. Its size is found, and checked, before it is built."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from barabanov_kernels.graphs import Edge, Graph

MOST_STATES, MOST_EDGES = 2048, 16384
_HIT, _MISS, _RECOVERY = range(3)


class Built(NamedTuple):
    graph: Graph
    # Its states and edges before any were merged, which is what building it costs.
    size: int


def build_graph(constraint: Mapping[str, Any], matrix_count: int) -> Built:
    """The two forms that number their own states keep them. The others are made small."""
    if "edges" in constraint:
        graph = _of_edges(constraint["edges"], matrix_count)
    elif "transitions" in constraint:
        graph = _of_transitions(constraint["transitions"], matrix_count)
    elif "forbidden" in constraint:
        graph = _of_forbidden(constraint["forbidden"], matrix_count)
    elif "misses" in constraint:
        graph = _of_misses(constraint["misses"], constraint["window"], matrix_count)
    else:
        graph = _of_dwell(constraint, matrix_count)
    keeps_states = "edges" in constraint or "transitions" in constraint
    return Built(graph if keeps_states else graph.recurrent(), graph.state_count + len(graph.edges))


def _check_size(states: int, edges: int) -> None:
    for count, most, noun in ((states, MOST_STATES, "states"), (edges, MOST_EDGES, "edges")):
        if count > most:
            many = f"{count:,}" if count < 10**12 else "over a trillion"
            raise ValueError(f"its graph would have {many} {noun}, and the most is {most:,}")


def _family_has(count: int) -> str:
    return (
        "the family has only matrix 0"
        if count == 1
        else f"the family has matrices 0 to {count - 1}"
    )


def _check_matrix(index: int, place: str, count: int) -> None:
    if index >= count:
        raise ValueError(f"{place} names matrix {index}, but {_family_has(count)}")


def _of_edges(edges: list[list[int]], count: int) -> Graph:
    for n, edge in enumerate(edges):
        _check_matrix(edge[2], f"edges[{n}]", count)
    states = max((max(edge[:2]) + 1 for edge in edges), default=0)
    return Graph.of(states, ((start, to, letter) for start, to, letter in edges))


def _of_transitions(table: list[list[int]], count: int) -> Graph:
    """State i is reached by matrix i."""
    if len(table) != count:
        raise ValueError(f"transitions is {len(table)}x{len(table)}, but {_family_has(count)}")
    _check_size(count, sum(map(sum, table)))
    return Graph.of(count, ((i, j, j) for i in range(count) for j in range(count) if table[i][j]))


def _of_forbidden(words: list[list[int]], count: int) -> Graph:
    """A state is the longest start of a forbidden word that has just occurred (Aho–Corasick)."""
    children: list[dict[int, int]] = [{}]
    dead = set()
    for n, word in enumerate(words):
        node = 0
        for k, letter in enumerate(word):
            _check_matrix(letter, f"forbidden[{n}][{k}]", count)
            if (node := children[node].setdefault(letter, len(children))) == len(children):
                children.append({})
        dead.add(node)
    _check_size(len(children) - len(dead), (len(children) - len(dead)) * count)
    # Shorter starts come first, so a node's longest proper suffix is done before it.
    steps: dict[int, list[int]] = {}
    waiting = [(0, 0)]
    for node, suffix in waiting:
        of_suffix = steps[suffix] if node else [0] * count
        steps[node] = [children[node].get(letter, to) for letter, to in enumerate(of_suffix)]
        for letter, child in children[node].items():
            if of_suffix[letter] in dead:
                dead.add(child)
            if child not in dead:
                waiting.append((child, of_suffix[letter]))
    edges = ((node, to, k) for node, row in steps.items() for k, to in enumerate(row))
    return Graph.of(len(children), (edge for edge in edges if edge[1] not in dead))


def _of_misses(misses: int, window: int, count: int) -> Graph:
    """A window needs `window - misses` hits. A state has a bit for each of so many last hits."""
    if count not in (2, 3):
        raise ValueError(
            "'misses' needs the matrices for a hit and for a miss, and perhaps a third for the "
            f"first hit after a miss, but {_family_has(count)}"
        )
    after_miss = _RECOVERY if count == 3 else _HIT
    if misses == window:
        return Graph.of(2, [(0, 0, _HIT), (0, 1, _MISS), (1, 1, _MISS), (1, 0, after_miss)])
    _check_size(math.comb(window, misses), 0)
    order = [(1 << window - misses) - 1]
    numbers, edges = {order[0]: 0}, list[Edge]()
    for start, hits in enumerate(order):
        without_oldest = hits ^ (1 << hits.bit_length() - 1)
        steps = [(without_oldest << 1 | 1, _HIT if hits & 1 else after_miss)]
        if hits.bit_length() < window:
            steps.append((hits << 1, _MISS))
        for following, letter in steps:
            if numbers.setdefault(following, len(order)) == len(order):
                order.append(following)
            edges.append((start, numbers[following], letter))
    return Graph.of(len(order), edges)


def _of_dwell(constraint: Mapping[str, Any], count: int) -> Graph:
    """A state is a matrix and how long it has run, counted only as far as that matters."""

    def for_each(name: str) -> list[int | None]:
        value = constraint.get(name)
        if isinstance(value, list) and len(value) != count:
            raise ValueError(f"{name} has {len(value)} entries, but {_family_has(count)}")
        return value if isinstance(value, list) else [value] * count

    limits = list(zip((n or 1 for n in for_each("min_dwell")), for_each("max_dwell"), strict=True))
    for letter, (least, most) in enumerate(limits):
        if most is not None and least > most:
            raise ValueError(f"for matrix {letter}, min_dwell {least} is above max_dwell {most}")
    firsts = [0]
    for least, most in limits:
        firsts.append(firsts[-1] + (most or least))
    switches = sum((most or least) - least + 1 for least, most in limits) * (count - 1)
    _check_size(firsts[-1], firsts[-1] + switches)
    edges = []
    for letter, (least, most) in enumerate(limits):
        first, last = firsts[letter], firsts[letter + 1] - 1
        edges += [(state, state + 1, letter) for state in range(first, last)]
        edges += [(last, last, letter)] * (most is None)
        for state in range(first + least - 1, last + 1):
            edges += [(state, firsts[other], other) for other in range(count) if other != letter]
    return Graph.of(firsts[-1], edges)
