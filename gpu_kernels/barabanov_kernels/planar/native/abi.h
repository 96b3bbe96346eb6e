// What the host and the kernels exchange. abi.py reads these definitions.
#pragma once
#include "runtime/native/platform.h"

constexpr int kDefaultIterations = 20000;
constexpr int kLongestTrajectory = 4096;  // steps of the switching that a grid's norm proposes
constexpr int kGridPadding = 16;          // node 0 mirrored, and padding up to a cache line
constexpr int kBytesPerVertex = 64;       // of scratch: see polygon_in_scratch
constexpr int kBytesPerState = 64;        // of scratch: see hull_table
constexpr int kDirectionBlock = 32;       // the table of directions is padded to a multiple of it
constexpr int kLockstepPasses = 4;        // the first only screens against a threshold; the last is for pairs and graphs
constexpr int kMostMatricesInLockstep = 8;
constexpr int kMostStatesInLockstep = 16;
constexpr int kMostEdgesInLockstep = 32;
constexpr int kLongestClaim = 512;        // tasks that a CPU worker takes at once

enum Method { kAuto, kLr, kMr, kPolytope };
enum Averaging { kArithmetic, kGeometric, kHarmonic };
enum Status { kConverged, kDecided, kLimit };
enum Reason { kNoReason, kIterations, kTime, kNodes, kVertices, kPrecision };
enum BodyKind { kEuclideanBody, kTriangularBody, kPolygonBody, kGridBody, kStatePolygonsBody, kStateEllipsesBody };

struct Record {
    double rho_minus, rho_plus, residual;
    int iterations;
    unsigned char status, reason;
    bool reducible;
    unsigned char backend;
};

// A family's run of a pool.
struct Span {
    int64 start, length;
};

struct Counters {
    int64 claimed;       // tasks handed out
    int64 letters_used;  // may pass the pool's capacity, which ends the run
    int64 reals_used;    // likewise
    int64 passed_on;     // entries of Batch::passed_on
    int64 cancelled;     // set by the host
};

// Every field is eight bytes wide, so no compiler pads it.
struct Batch {
    const double* matrices;    // (families, matrix_count, 2, 2)
    const int64* tasks;        // task t is family tasks[t], or family t if this is null
    const double* directions;  // a contour's cosines, then its sines, each padded
    const int* graph;          // of a switching constraint, as graph.h reads it; or null
    const int* closed_walks;   // what a lockstep pass tries under it; see lockstep_states.h
    char* scratch;

    // Output, by family. History, bodies and norms are kept if their spans are not null.
    Record* records;
    double* radii;  // a contour's, in a row of `direction_count`; a family has a row for each state
    Span *product_spans, *history_spans, *body_spans, *norm_spans;
    int* letters;   // the pool of products
    double* reals;  // the pool of histories, bodies and norms
    int64* passed_on;  // the families left unsolved; ~family for one that ran out of time
    Counters* counters;

    int64 task_count, tasks_per_claim, matrix_count, letter_capacity, real_capacity;
    int64 first_pass, end_pass;  // in lockstep

    // Options. Zero stands for "not set".
    int64 method, averaging, fixed_nodes, direction_count, max_iterations, backend;
    double tol, atol, threshold, relaxation, time_limit, residual_goal;

    // Budgets: a family that uses one up ends with status `limit`.
    int64 max_nodes, max_vertices, grid_work, polygon_work;

    // Room: a family that needs more is passed on, and a later run solves it from the start.
    int64 nodes_room, vertices_room, word_room, history_room, work_room;
    double seconds_room;

    // The size of each worker's scratch, and where its parts begin, in bytes.
    int64 scratch_stride, frame_at, word_at, proposal_at, candidate_at, history_at, states_at, method_at;
};
