// The GPU's entry points for 2x2 families.
#include "worker.h"

// A block for each family: lanes over nodes, and the norm in `fast_bytes` of dynamic shared memory.
extern "C" __global__ void solve_planar_in_teams(const Batch launched, int64 fast_bytes) {
    extern __shared__ double fast_memory[];
    __shared__ Batch batch;
    __shared__ Family family;
    __shared__ Span tasks;
    __shared__ bool needs_grid;
    once([&] { batch = launched; });
    work_as_team(batch, blockIdx.x, family, tasks, needs_grid, (char*)fast_memory, fast_bytes);
}

// A lane for each family, for the polytope method.
extern "C" __global__ void solve_planar_in_lanes(const Batch launched) {
    __shared__ Batch batch;
    once([&] { batch = launched; });
    work_alone(batch, (int64)blockIdx.x * blockDim.x + threadIdx.x);
}
