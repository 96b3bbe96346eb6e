// A switching constraint's graph, as numerics/cycles.py packs it.
//
// Bodies are grown for the transposed matrices, which follow the edges backwards. So it comes reversed.
#pragma once
#include "runtime/native/platform.h"

struct Transition {
    int from, to, letter;
};

// It is strongly connected, and has its transitions in the order of their starts.
struct Graph {
    int state_count, edge_count, cycle_count;
    const int* first_edges;  // of each state, and then the end of the last state's
    const Transition* transitions;
    const int* cycles;  // some short ones, each as its length and its edges
};

// `packed` has the fields above, one after another.
INLINE Graph read_graph(const int* packed) {
    const int *first_edges = packed + 3, *transitions = first_edges + packed[0] + 1;
    return {packed[0], packed[1], packed[2], first_edges, reinterpret_cast<const Transition*>(transitions),
            transitions + 3 * packed[1]};
}
