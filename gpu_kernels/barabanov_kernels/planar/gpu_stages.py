"""How 2x2 families map to the GPU: stages of growing room, each for what the last passed on.

A launch lasts as long as its slowest family, and every block needs scratch. So the first stage has
many blocks with little room. Its families first go through the lockstep passes, a lane for each.
"""

import math
from dataclasses import dataclass

from barabanov_kernels.planar import abi
from barabanov_kernels.runtime.cuda.occupancy import MOST_LANES, WARP, Footprint, round_up
from barabanov_kernels.settings import Settings

LOCKSTEP_LANES = 128  # in a block

# The kernel looks at the clock between steps. These caps keep one step to tens of milliseconds, at
# about a microsecond for a lane's image of a point, and 64 times fewer float64 units.
_MOST_MATRICES = 1024
_FEW_MATRICES = 32
_SERIAL_IMAGES = 1 << 16
_CONTOUR_TERMS = 1 << 21
_IMAGES_IN_STEP = 1 << 20
_NODES_FOR_LANE = 8
# One block is slower than a CPU core. So a family leaves for the CPU once it has used this share
# of its time limit in a stage, and the two together keep the limit to within a tenth.
_SHARE_OF_TIME_LIMIT = 1 / 32


@dataclass(frozen=True, slots=True)
class Stage:
    lanes: int
    room: abi.Room
    fixed_grid: bool = False

    def shared_bytes(self, footprint: Footprint) -> int:
        """An adaptive grid is mostly small, so only a fixed one may crowd other blocks out."""
        wanted = abi.grid_bytes(self.room.nodes)
        if self.fixed_grid:
            return wanted if wanted <= footprint.most_dynamic_shared else 0
        return min(wanted, footprint.spare_shared(self.lanes))


def plan_stages(settings: Settings, shape: abi.Shape) -> list[Stage]:
    if (matrix_count := shape.map_count) > _MOST_MATRICES:
        return []
    full = abi.full_room(settings)
    # The search for products is serial, and takes a step for each node up to 4096.
    most_nodes = (
        _IMAGES_IN_STEP if matrix_count <= _FEW_MATRICES else _SERIAL_IMAGES
    ) // matrix_count
    most_vertices = min(
        _IMAGES_IN_STEP * shape.state_count // matrix_count,
        _CONTOUR_TERMS // max(abi.direction_count(settings), 1),
    )
    seconds = _SHARE_OF_TIME_LIMIT * (settings.time_limit or math.inf)

    def room(*, nodes: int, vertices: int, steps: int, work: int) -> abi.Room:
        nodes, vertices = min(nodes, most_nodes, full.nodes), min(vertices, most_vertices)
        word = min(max(3 * vertices, nodes, 96), full.word)
        return abi.Room(nodes, vertices, word, min(steps, full.history), work, seconds)

    if fixed := abi.fixed_nodes(settings):
        lanes = min(round_up(max(fixed // _NODES_FOR_LANE, 1), WARP), MOST_LANES)
        whole = room(nodes=fixed, vertices=0, steps=1 << 15, work=1 << 26)
        return [Stage(lanes, whole, fixed_grid=True)] if fixed <= most_nodes else []
    if settings.method in ("lr", "mr"):
        vertices = 1 << 10 if settings.contour_points else 0  # a polygon gives the contour
        return [
            Stage(WARP, room(nodes=1 << 12, vertices=vertices, steps=1 << 10, work=1 << 20)),
            Stage(
                MOST_LANES, room(nodes=1 << 16, vertices=16 * vertices, steps=1 << 15, work=1 << 24)
            ),
        ]
    nodes = 0 if shape.edge_count else full.nodes  # of a grid that follows a polygon
    return [
        Stage(WARP, room(nodes=0, vertices=1 << 11, steps=1 << 11, work=1 << 15)),
        Stage(WARP, room(nodes=nodes, vertices=full.vertices, steps=1 << 15, work=1 << 24)),
    ]
