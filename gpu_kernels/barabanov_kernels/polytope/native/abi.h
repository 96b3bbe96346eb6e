// What Python and the compiled polytope method exchange. compiled.py reads these declarations.
#pragma once
#include "runtime/native/platform.h"

enum Hull { kReal, kComplex, kCone };

// How a call that grows a polytope ended.
enum Outcome { kClosed, kPaused, kBetterProduct, kDiverged, kFull };

// One term of the image of vertex edge / matrix_count under matrix edge % matrix_count. The vertex
// -1 - k stands for the conjugate of vertex k.
struct Hint {
    int edge, vertex;
    double re, im;
};

// How a family ended: with one of the first four proofs, or left to others.
enum Ending { kByPolytope, kByEuclideanNorm, kByColumnSums, kByRowSums, kNeedsSearch, kNeedsRoom, kNeedsPools };

struct Finding {
    double lower, upper, residual, level;
    int64 work, word_start, real_start, hint_start;
    int ending, word_length, shift, hull, vertex_count, hint_count;
};

enum Counter { kClaimed, kFinished, kCancelled, kLettersUsed, kRealsUsed, kHintsUsed, kScratchStride, kCounters };

// One attempt at a polytope for a constrained family that is balanced already. The cycle lists edges.
struct Guide {
    const int* cycle;
    const int* exponents;
    int64 cycle_length;
    double error, low, estimate, level, seed, seconds;
};

// Families of one shape, of which each worker claims one after another. Task k is family
// tasks[k], or family k if there is no such list.
struct Bulk {
    const double* matrices;  // (family, matrix, row, column)
    const int64* tasks;
    const double* directions;  // (direction, xy)
    const int* graph;          // of a switching constraint, as graph.h reads it; or null
    const Guide* guide;        // only with a graph; null if the workers are to choose
    char* scratch;             // without it, a worker only reports how much it needs
    Finding* findings;         // (task)
    double* radii;             // (family, plane, direction)
    int* letters;              // the pool of products
    double* reals;             // the pool of certificates' exponents and vertices
    Hint* hints;
    int64* counters;
    int64 size, matrix_count, task_count, direction_count, certificate;
    int64 vertex_room, hint_room, work, scratch_stride, letter_capacity, real_capacity, hint_capacity;
    double tol, atol, threshold, accuracy, residual_goal;  // the threshold is NaN if there is none
};

// One polytope that Python grows in steps, and what the last call found.
struct Steering {
    char* memory;  // without it, `start_polytope` only reports `bytes`
    const double* matrices;
    const double* points;  // of all the cycles, one after another
    const int* letters;
    const int* lengths;
    int64 hull, size, matrix_count, cycle_count, vertex_room, hint_room, testers, bytes;
    double level, bar, seed, error, stretch;
    int64 outcome, work, vertex_count, waiting, word_length, hint_count;
    const int* word;
    const double* vertices;
    const Hint* hints;
    // Threads share the tests by these running counts. The current trials begin at `first_trial`.
    int64 first_trial, published, claimed, tested;
};

// The gauges of some queries in the hull of some points.
struct Covering {
    char* memory;
    const double* points;
    const double* queries;
    int64 hull, size, point_count, query_count, bytes;
    double largest;
};
