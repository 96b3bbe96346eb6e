// The GPU's entry point for small families of any size, with or without a constraint. Each lane is a worker with its own scratch.
#include "graph_bulk.h"

// Two full blocks on a multiprocessor leave each lane 128 registers.
extern "C" __global__ void __launch_bounds__(kMostLanes, 2)
solve_bulk(const Bulk launched, double closing_after, double overdue_after) {
    __shared__ Bulk bulk;  // functions cannot point to an argument without every lane copying it
    once([&] {
        bulk = launched;
        start_launch_clock(closing_after, overdue_after);
    });
    work_on_bulk(bulk, (int64)blockIdx.x * blockDim.x + threadIdx.x);
}
