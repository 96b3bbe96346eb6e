"""The host's side of native/abi.h: the 2x2 kernels' argument, and the scratch that they need."""

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels.graphs import Graph
from barabanov_kernels.numerics.contours import measured_directions, radius_count
from barabanov_kernels.numerics.cycles import closed_walks, letters_of, native_graph
from barabanov_kernels.problem import Problem
from barabanov_kernels.runtime import headers
from barabanov_kernels.settings import RESIDUAL_GOAL, Settings
from barabanov_kernels.solution import RECORD, Backend, Reason, Status

HEADER = "planar/native/abi.h"
BATCH = headers.struct_dtype(HEADER, "Batch")
COUNTERS = headers.struct_dtype(HEADER, "Counters")

_constant, _codes = partial(headers.constant, HEADER), partial(headers.enum_codes, HEADER)

if (
    headers.struct_dtype(HEADER, "Record").descr != RECORD.descr
    or list(_codes("Status")) != [status.name.lower() for status in Status]
    or list(_codes("Reason"))[1:] != [reason.name.lower() for reason in Reason][1:]
):
    raise ImportError(f"{HEADER} and solution.py disagree on Record, Status or Reason")

# Default budgets. Nodes are counted per half turn, work in images of a node or vertex.
MAX_NODES = 1 << 20
MAX_VERTICES = 1 << 16
GRID_WORK = 1 << 27
POLYGON_WORK = 1 << 19
# After a polygon the grid is only a second chance, and gets this fraction of its budgets.
_SECOND_CHANCE = 16
# Past this many matrices for a vertex to be mapped by, the work allowed grows in proportion.
_MATRICES_BUDGETED = 8
DEFAULT_ITERATIONS = _constant("kDefaultIterations")
UNLIMITED_WORK = 1 << 62
# A CPU worker reserves this many letters at once; kLetterSlab in platform.h.
LETTER_SLAB = 1024
LONGEST_CLAIM = _constant("kLongestClaim")


class Shape(NamedTuple):
    """What the families of a problem have in common. Without a constraint, they have no edges."""

    matrix_count: int
    edge_count: int = 0
    state_count: int = 1

    @classmethod
    def of(cls, problem: Problem) -> "Shape":
        if (graph := problem.graph) is None:
            return cls(problem.matrix_count)
        return cls(problem.matrix_count, len(graph.edges), graph.state_count)

    @property
    def map_count(self) -> int:
        """A worker holds a matrix for each edge."""
        return self.edge_count or self.matrix_count

    @property
    def fits_lockstep(self) -> bool:
        return (
            self.matrix_count <= _constant("kMostMatricesInLockstep")
            and self.edge_count <= _constant("kMostEdgesInLockstep")
            and self.state_count <= _constant("kMostStatesInLockstep")
        )


class Room(NamedTuple):
    """What one worker has space or time for. A family that needs more is passed on."""

    nodes: int
    vertices: int
    word: int
    history: int
    work: int
    seconds: float = math.inf


class Layout(NamedTuple):
    """One worker's scratch, in bytes."""

    scratch_stride: int
    frame_at: int
    word_at: int
    proposal_at: int
    candidate_at: int
    history_at: int
    states_at: int
    method_at: int


def fixed_nodes(settings: Settings) -> int:
    """Nodes per half turn, or 0. The diamond's four corners must be nodes, so it rounds up."""
    return 0 if settings.nodes is None else 2 * -(-settings.nodes // 4)


def _on_polygons(settings: Settings) -> bool:
    return settings.method in ("auto", "polytope") and settings.nodes is None


def lockstep_passes(settings: Settings, shape: Shape) -> range:
    """Those that come before the general route; see native/lockstep.h."""
    passes = _constant("kLockstepPasses")
    if not (_on_polygons(settings) and shape.fits_lockstep):
        return range(0)
    if shape.edge_count:
        return range(1, passes)
    return range(0 if settings.threshold else 1, passes if shape.matrix_count <= 2 else passes - 1)


def direction_count(settings: Settings) -> int:
    """How many radii determine a contour."""
    return radius_count(settings.contour_points)


def radii_in_family(settings: Settings, shape: Shape) -> int:
    return direction_count(settings) * shape.state_count


def constants(problem: Problem, settings: Settings) -> dict[str, NDArray[Any]]:
    """The tables that the workers read for every family."""
    tables: dict[str, NDArray[Any]] = {"directions": direction_table(settings.contour_points)}
    if problem.graph:
        tables["graph"] = native_graph(problem.graph).packed
        if Shape.of(problem).fits_lockstep:
            tables["closed_walks"] = _closed_walk_table(problem.graph)
    return tables


@lru_cache(maxsize=32)
def _closed_walk_table(graph: Graph) -> NDArray[np.int32]:
    """See ClosedWalk in native/lockstep_states.h. Each starts in the state whose turn is first."""
    walks = closed_walks(graph)
    table = [len(walks)]
    for walk in walks:
        states = [graph.edges[number][0] for number in walk]
        first = states.index(0 if 0 in states else max(states))
        word = letters_of(graph, walk[first:] + walk[:first])
        least = min((word[k:] + word[:k], k) for k in range(len(word)))[1]
        table += [len(word), states[first], least, *word]
    return np.array(table, np.int32)


def _grid_budget(settings: Settings, whole: int) -> int:
    return whole // _SECOND_CHANCE if _on_polygons(settings) else whole


@lru_cache(maxsize=64)
def full_room(settings: Settings, work: int = UNLIMITED_WORK) -> Room:
    """Room for all that the budgets allow, so that no family is passed on for space."""
    return Room(
        nodes=fixed_nodes(settings) or _grid_budget(settings, MAX_NODES),
        vertices=MAX_VERTICES,
        word=MAX_VERTICES,
        # A step that ends one stage's budget can be followed by the first of the next.
        history=(settings.max_iterations or DEFAULT_ITERATIONS) + 1 if settings.history else 0,
        work=work,
    )


def grid_bytes(nodes: int) -> int:
    """Three float64 arrays; see GridMemory in native/relaxation.h."""
    return 3 * 8 * (nodes + _constant("kGridPadding")) if nodes else 0


@lru_cache(maxsize=64)
def layout(room: Room, shape: Shape) -> Layout:
    sizes = [32 * shape.map_count] * 2 + [4 * room.word] * 3 + [16 * room.history]
    sizes.append(_constant("kBytesPerState") * shape.state_count)
    sizes.append(_constant("kBytesPerVertex") * room.vertices + grid_bytes(room.nodes))
    *starts, stride = np.cumsum([-(-size // 64) * 64 for size in sizes]).tolist()
    return Layout(stride, *starts)


@lru_cache(maxsize=16)
def direction_table(points: int) -> NDArray[np.float64]:
    """Cosines and sines of a contour's distinct directions, padded with (1, 0) to whole blocks."""
    unit = measured_directions(points)
    block = _constant("kDirectionBlock")
    table = np.zeros((2, -(-len(unit) // block) * block))
    table[0] = 1
    table[:, : len(unit)] = unit.T
    return table


@lru_cache(maxsize=64)
def _template(settings: Settings, backend: Backend, room: Room, shape: Shape) -> bytes:
    """A Batch with all that is the same from one launch to the next."""
    method = "mr" if settings.nodes is not None and settings.method == "auto" else settings.method
    shares = -(-shape.map_count // (shape.state_count * _MATRICES_BUDGETED))
    options = ["max_iterations", "tol", "atol", "threshold", "relaxation", "time_limit"]
    fields = {
        **{name: getattr(settings, name) or 0 for name in options},
        **{f"{name}_room": getattr(room, name) for name in Room._fields},
        **layout(room, shape)._asdict(),
        "matrix_count": shape.matrix_count,
        "direction_count": direction_count(settings),
        "first_pass": lockstep_passes(settings, shape).start,
        "end_pass": lockstep_passes(settings, shape).stop,
        "method": _codes("Method")[method],
        "averaging": _codes("Averaging")[settings.averaging],
        "fixed_nodes": fixed_nodes(settings),
        "backend": backend,
        "residual_goal": RESIDUAL_GOAL,
        "max_nodes": _grid_budget(settings, MAX_NODES),
        "max_vertices": MAX_VERTICES,
        "grid_work": shares * _grid_budget(settings, GRID_WORK),
        "polygon_work": shares * POLYGON_WORK,
    }
    batch = np.zeros(1, BATCH)
    for name, value in fields.items():
        batch[name] = value
    return batch.tobytes()


def make_batch(
    settings: Settings, backend: Backend, room: Room, shape: Shape, fields: Mapping[str, int]
) -> NDArray[np.void]:
    """The kernels' argument. `fields` has the arrays' addresses and the counts; the rest are 0."""
    batch = np.frombuffer(bytearray(_template(settings, backend, room, shape)), BATCH)
    for name, value in fields.items():
        batch[name] = value
    return batch
