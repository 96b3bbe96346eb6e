// A polytope under way: what it holds, and where in its memory.
#pragma once
#include "numerics/native/graph.h"
#include "cone.h"
#include "products.h"
#include "symmetric_hull.h"

// The image of vertex `parent` under matrix `letter`.
struct Edge {
    int parent, letter;
};

struct Waiting {
    double priority;
    Edge edge;
};

// What one thread needs for its tests, and the worst of the fits that it has accepted.
struct Tester {
    LeastSquares least_squares;
    ConeBasis cone;
    double *residual, *worst_residual;
    double worst_weight;
};

// The test of one image.
struct Trial {
    Waiting waiting;
    Membership found;
    double* image;
    bool inside;
};

// The most that a growth may hold. `hints` is 0 without a certificate.
struct Room {
    int vertices, hints, trials, testers;
};

// Beyond this size a cone's matrices may be held sparse, and its products are never formed.
constexpr int kLargestDenseCone = 64;
constexpr int kLongestLargeConeWord = 64;
constexpr int kSparseShare = 8;

struct SparseEntry {
    int row, column;
    double value;
};

struct Growth {
    Vertices vertices;  // the first `size` are the seeds: multiples of the unit vectors
    Room room;
    int matrix_count;
    double level;
    double* matrices;  // over `level`
    SparseEntry* sparse;
    int64* sparse_ends;  // of each matrix's entries; null if they are too many

    // An image's priority is its norm under this quadratic form, or in a cone under this functional.
    double* form;
    Waiting* heap;
    int waiting, next_seed, seeds_inside;
    bool enlarges_seeds;
    Edge* origins;        // of each vertex
    double* extents;      // the largest modulus of each coordinate, among all vertices but the seeds
    double* enlargements;  // of each seed
    Hint* hints;
    int hint_count;
    Tester* testers;
    Trial* trials;
    int64 work;

    // The search for a product whose rate over `level` has a log2 above `bar`.
    double bar, suspect_priority;
    int suspect, longest_cycle, word_length;
    int64 next_search;
    int *word, *ancestry;
    double* spare[3];  // matrices, or in a large cone vectors
    const Transition* transitions;  // under a switching constraint, one for each matrix; else null

    METHOD int size() const { return vertices.size; }
    METHOD bool is_large_cone() const { return vertices.hull == kCone && size() > kLargestDenseCone; }
    METHOD const double* matrix(int letter) const { return item(matrices, letter, matrix_entries(size())); }
};

// A large polytope tests several images against the same vertices, so that threads can share them.
// Their number depends on the polytope alone, and so does the result.
constexpr int kMostTrials = 128, kVerticesPerTrial = 64;
constexpr int kFewestVerticesForTrials = 512;

INLINE int trials_at_once(int vertices) {
    return vertices < kFewestVerticesForTrials ? 1 : smaller(vertices / kVerticesPerTrial, kMostTrials);
}

INLINE int word_room(int vertices) { return smaller(2 * vertices + 2, kLongestWord); }

OUTLINE void lay_out(Growth& g, Arena& arena, Hull hull, int size, int matrix_count, Room room) {
    g.room = room;
    g.transitions = nullptr;
    g.matrix_count = matrix_count;
    arena.place(g.testers, room.testers);
    arena.place(g.trials, room.trials);
    lay_out(g.vertices, arena, hull, size, room.vertices);
    const int width = g.vertices.width, entries = matrix_entries(size);
    const bool large = g.is_large_cone();
    ROLLED for (int k = 0; k < room.testers; ++k) {
        Tester tester = {};
        if (hull == kCone) lay_out(tester.cone, arena, size, room.vertices);
        else lay_out(tester.least_squares, arena, hull, size);
        arena.place(tester.residual, width);
        arena.place(tester.worst_residual, width);
        if (arena.block) g.testers[k] = tester;
    }
    ROLLED for (int k = 0; k < room.trials; ++k) {
        Trial trial = {};
        arena.place(trial.image, width);
        arena.place(trial.found.terms, most_terms(hull, size));
        if (arena.block) g.trials[k] = trial;
    }
    arena.place(g.matrices, (int64)matrix_count * entries);
    arena.place(g.sparse, large ? (int64)matrix_count * entries / kSparseShare : 0);
    arena.place(g.sparse_ends, large ? matrix_count + 1 : 0);
    arena.place(g.form, hull == kCone ? width : entries);
    arena.place(g.extents, size);
    arena.place(g.enlargements, size);
    for (double*& spare : g.spare) arena.place(spare, large ? width : entries);
    arena.place(g.word, word_room(room.vertices));
    arena.place(g.ancestry, word_room(room.vertices));
    arena.place(g.origins, room.vertices);
    arena.place(g.heap, (int64)room.vertices * matrix_count);
    arena.place(g.hints, room.hints);
}

// y = matrix `letter` times x, for real or complex x. Returns the work.
OUTLINE int64 apply(const Growth& g, int letter, const double* x, double* y) {
    const Vertices& v = g.vertices;
    if (g.sparse_ends) {
        clear(y, v.width);
        ROLLED for (int64 k = g.sparse_ends[letter]; k < g.sparse_ends[letter + 1]; ++k)
            y[g.sparse[k].row] += g.sparse[k].value * x[g.sparse[k].column];
        return 6 * (g.sparse_ends[letter + 1] - g.sparse_ends[letter]) + v.width;
    }
    ROLLED for (int at = 0; at < v.width; at += v.part_width)
        combine(y + at, g.matrix(letter), x + at, v.size, v.part_width);
    return (int64)v.size * v.width;
}

OUTLINE void index_sparse_matrices(Growth& g) {
    const int width = g.vertices.width, entries = matrix_entries(g.size());
    const int64 room = (int64)g.matrix_count * entries / kSparseShare;
    int64 count = g.sparse_ends[0] = 0;
    ROLLED for (int letter = 0; letter < g.matrix_count; ++letter) {
        ROLLED for (int k = 0; k < entries; ++k) {
            if (g.matrix(letter)[k] == 0) continue;
            if (count == room) {
                g.sparse_ends = nullptr;
                return;
            }
            g.sparse[count++] = {k % width, k / width, g.matrix(letter)[k]};
        }
        g.sparse_ends[letter + 1] = count;
    }
}
