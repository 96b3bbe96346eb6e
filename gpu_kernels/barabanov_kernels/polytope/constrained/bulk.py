"""Run native/graph_bulk.h on families that share a graph."""

from dataclasses import replace

import numpy as np

from barabanov_kernels.graphs import Graph
from barabanov_kernels.numerics.aliases import Array, Body
from barabanov_kernels.numerics.blocks import coordinates
from barabanov_kernels.numerics.cycles import native_graph
from barabanov_kernels.numerics.goal import Goal
from barabanov_kernels.polytope.bulk import ENDINGS, Allowance, Bulk, Pools
from barabanov_kernels.polytope.compiled import padded, read_polytope
from barabanov_kernels.polytope.constrained.proof import StatePolytopes
from barabanov_kernels.polytope.hulls import MOST_BYTES, Hull
from barabanov_kernels.ragged import Ragged
from barabanov_kernels.solution import Solution


class GraphBulk(Bulk):
    """An allowance's vertices are for each state. A row of `radii` has every state's."""

    def __init__(self, stack: Array, goal: Goal, graph: Graph) -> None:
        super().__init__(stack, goal)
        self.graph, self.native = graph, native_graph(graph)
        self.radii = np.empty((len(stack), graph.state_count * self.radii.shape[1]))
        self.constants["graph"] = self.native.packed

    def allowance(self, vertices: int, hints: int, work: int) -> Allowance:
        return self.within_memory(super().allowance(vertices, hints, work))

    def within_memory(self, allowance: Allowance) -> Allowance:
        # A complex vertex is held twice, and each of its images may be waiting.
        each = self.graph.state_count * 24 * (padded(self.size) + 1) + 16 * len(self.graph.edges)
        vertices = min(allowance.vertices, 2 * MOST_BYTES // each)
        return allowance._replace(vertices=max(vertices, 2 * self.size))

    def pool_lengths(self, count: int, allowance: Allowance) -> tuple[int, int, int]:
        states = self.graph.state_count
        of_all = allowance._replace(vertices=states * (allowance.vertices + 1))
        return super().pool_lengths(count * min(states, 16), of_all)

    def polytopes(self, found: Array, pools: Pools) -> StatePolytopes:
        hull, size = Hull(int(found["hull"])), self.size
        counts, reals = np.split(
            pools.reals[found["real_start"] + size :], [self.graph.state_count]
        )
        points = reals[: found["vertex_count"] * padded(size) * (2 if hull == Hull.COMPLEX else 1)]
        hints = pools.hints[found["hint_start"] :][: found["hint_count"]]
        joined = read_polytope(hull, float(found["level"]), size, points, hints)
        mapped, edges = np.divmod(joined.edges, len(self.graph.edges))
        return StatePolytopes(
            self.graph,
            np.split(joined.vertices, counts.astype(int).cumsum()[:-1]),
            mapped * len(self.graph.edges) + self.native.numbers[edges],
            joined.supports,
            joined.weights * joined.level,
        )

    def _vertices(self, found: Array, pools: Pools) -> list[Array]:
        return list(self.polytopes(found, pools).vertices)

    def _body(self, row: int, found: Array, pools: Pools) -> Body:
        if found["ending"] != ENDINGS["by_polytope"]:
            return super()._body(row, found, pools)
        exponents = pools.reals[found["real_start"] :][: self.size].astype(np.int64)
        body = self.polytopes(found, pools).body(int(found["shift"]), transposed=True)
        return body | coordinates(exponents)

    def cycles(self) -> Ragged:
        """The edges of each family's best cycle so far."""
        words = self.words()
        # Gaps between the rows hold rubbish.
        return Ragged.packed(self.native.numbers[words.flat()], words.lengths)

    def solution(self) -> Solution:
        cycles, letters = self.cycles(), np.array(self.graph.edges, np.int32)[:, 2]
        products = replace(cycles, values=letters[cycles.values])
        return replace(super().solution(), products=products)
