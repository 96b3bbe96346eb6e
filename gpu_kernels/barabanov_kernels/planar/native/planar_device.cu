// The GPU's entry points for 2x2 families. gpu_stages.py chooses how to launch them.
#include "lockstep.h"
#include "lockstep_states.h"
#include "worker.h"

// Two full blocks on a multiprocessor leave each lane 128 registers: enough for no sweep to spill.
constexpr int kLeastBlocks = 2;

// One pass, with a lane for each task.
template <class Close>
INLINE void close_task(const Batch& launched, Close close) {
    __shared__ Batch batch;  // functions cannot point to an argument without every lane copying it
    once([&] { batch = launched; });
    const int64 task = (int64)blockIdx.x * blockDim.x + threadIdx.x;
    if (task >= batch.task_count) return;
    const int64 family = family_of(batch, task);
    Span letter_slab = {0, 0};
    if (!close(batch, &family, letter_slab).done) pass_on(batch, family);
}

extern "C" __global__ void __launch_bounds__(kMostLanes, kLeastBlocks) close_planar(const Batch launched, int64 pass) {
    close_task(launched, [&](const Batch& batch, const int64* family, Span& slab) { return close_in_lockstep(batch, (int)pass, family, 1, slab); });
}

extern "C" __global__ void __launch_bounds__(kMostLanes, kLeastBlocks) close_constrained(const Batch launched, int64 pass) {
    close_task(launched, [&](const Batch& batch, const int64* family, Span& slab) { return close_states_in_lockstep(batch, (int)pass, family, 1, slab); });
}

// A block calls `solve(family, index)` for one task after another.
template <class Solve>
INLINE void take_tasks(const Batch& launched, double closing_after, double overdue_after, Solve solve) {
    __shared__ Batch batch;
    __shared__ Family family;
    __shared__ Span tasks;
    once([&] {
        batch = launched, start_launch_clock(closing_after, overdue_after);
        start_worker(family, batch, blockIdx.x);
    });
    for (;;) {
        once([&] { tasks = claim_tasks(batch); });
        if (!tasks.length) return;
        solve(family, family_of(batch, tasks.start));
    }
}

// The general route, with a block for each family. A grid's norm lies in `fast_bytes` of dynamic shared memory.
extern "C" __global__ void __launch_bounds__(kMostLanes, kLeastBlocks)
solve_planar(const Batch launched, int64 fast_bytes, double closing_after, double overdue_after) {
    extern __shared__ double fast_memory[];
    take_tasks(launched, closing_after, overdue_after,
               [&](Family& family, int64 index) { solve_family(family, index, (char*)fast_memory, fast_bytes); });
}

// The same under a switching constraint, which needs no grid.
extern "C" __global__ void __launch_bounds__(kMostLanes, kLeastBlocks)
solve_constrained(const Batch launched, int64, double closing_after, double overdue_after) {
    take_tasks(launched, closing_after, overdue_after, [](Family& family, int64 index) { solve_constrained_family(family, index); });
}

// Copies the listed families' rows of radii together, so that only those are downloaded.
extern "C" __global__ void __launch_bounds__(kMostLanes)
gather_radii(const double* radii, const int64* families, int64 width, int64 total, double* gathered) {
    const int64 place = (int64)blockIdx.x * blockDim.x + threadIdx.x;
    if (place < total) gathered[place] = radii[families[place / width] * width + place % width];
}
