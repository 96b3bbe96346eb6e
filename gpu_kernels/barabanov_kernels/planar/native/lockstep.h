// The first attempt at 2x2 families: one in each element of a pack, all taking the same steps.
//
// Most families have a short best product and a polygon of a few vertices. A pass closes those, and
// what it leaves is packed together for the next pass, which tries harder. The general route takes
// the rest, and all that is special: reducible families, and extreme scales.
#pragma once
#include "lockstep_attempt.h"
#include "lockstep_polygon.h"

struct Effort {
    int longest_word, slots;
    Basis basis;
};

// Tuned for the least time over the eight workloads of benchmarks/workloads.py, with AVX2.
// More matrices have more pairs to search, and shorter best products.
INLINE Effort effort_of(int pass, int matrix_count) {
    const bool pair = matrix_count <= 2;
    if (pass == 0) return {1, 0, kOwnBasis};
    if (pass == 1) return {pair ? 4 : 3, pair ? 4 : 5, kEllipseBasis};
    if (pass == 2) return {pair ? 8 : 6, 10, kRoundBasis};
    return {kLongestShortWord, kMostSlots, kRoundBasis};
}

struct FreeAttempt : Attempt {
    ShortWords words;
    SlotPolygons polygons;
    Pack shrink;
};

// Raises the lower bound by a short product, where `open` holds. Returns the best word's product.
INLINE Matrices offer_short_words(FreeAttempt& attempt, int count, int longest, Mask open) {
    const ShortWords single = attempt.words;
    const ShortWords words = best_short_words(attempt.frame, count, longest, single.first, attempt.lower);
    const Matrices fastest = matrix_number(attempt.frame.matrices, count, single.first);
    const Mask longer = open && words.length > 1.0;
    if (!any(longer)) return (1 / attempt.lower) * fastest;
    const ShortProducts known = multiply_out(attempt.frame, count, words);
    const Pack proved = growth_below(radius_below(known.product, known.error), words.length);
    const Mask better = longer && proved > attempt.lower;
    attempt.words = {select(better, words.first, single.first), words.second, select(better, words.length, 1.0),
                     select(better, words.seconds, 0.0)};
    attempt.lower = select(better, proved, attempt.lower);
    attempt.residual = select(better, not_a_number(), attempt.residual);
    const Matrices product = select(better, known.product, fastest);
    return (1 / select(better, real_radius(trace(product), determinant(product)), attempt.lower)) * product;
}

// Lowers the upper bound by a polygon that grows from the leading eigenvector of `cycle`, which is
// the best word's product over its radius.
INLINE void offer_slot_polygons(FreeAttempt& attempt, const Batch& batch, const Matrices& cycle, int slots, Mask open, Mask turns) {
    const SlotAim aim = aim_of(attempt, batch);
    // A rotation that no product beats needs an ellipse, or very many vertices.
    open = open && (aim.screening || !turns || attempt.words.length > 1.0);
    if (!any(open)) return;
    const Orbit orbit = orbit_of(cycle, aim);
    SlotPolygons& polygons = attempt.polygons;
    grow_in_slots(polygons, attempt.frame, (int)batch.matrix_count, attempt.shrink = aim.shrink, orbit.start, orbit.guard, aim.goal, slots, open);
    offer_closed(attempt, aim, polygons.size > 0.0, polygons.stretch, attempt.words.length, gauge_above(polygons.slots[1], orbit.miss, 0.0));
}

INLINE void make_attempt(FreeAttempt& attempt, const Batch& batch, const int64* families, Effort effort) {
    const int count = (int)batch.matrix_count;
    const Mask turns = begin_attempt(attempt, batch, families, effort.basis);
    attempt.words = {attempt.fastest, attempt.fastest, 1.0, 0.0};
    attempt.polygons.size = 0;
    Mask open = attempt.ordinary && !is_finished(attempt, batch);
    if (!effort.slots || !any(open)) return;
    const Matrices cycle = offer_short_words(attempt, count, effort.longest_word, open);
    open = open && !is_finished(attempt, batch);
    int slots = smaller(effort.slots, kMostImages / count);
    if (batch.max_iterations && batch.max_iterations < slots) slots = (int)batch.max_iterations + 1;
    offer_slot_polygons(attempt, batch, cycle, slots, open, turns);
}

// The contour of element k: of its ellipse, or of the polar of its polygon, which has `size` vertices.
INLINE bool write_contour(const FreeAttempt& attempt, int k, int size, const Batch& batch, int64 family) {
    return write_radii(batch, family, 0, 1, [&](Points direction) {
        const Points z = into_frame(attempt, k, direction);
        return size ? polar_norm(attempt.polygons.slots, size, k, z) : sqrt(dot(z, z));
    });
}

// The history, the certificate and the norm of element k. Returns whether there was room.
OUTLINE bool write_proof(const FreeAttempt& attempt, int k, int size, const Batch& batch, int64 family) {
    const SlotPolygons& polygons = attempt.polygons;
    if (batch.history_spans && !write_history(attempt, k, polygons.farthest + 1, larger(size - 1, 0), attempt.shrink, batch, family)) return false;
    return write_bodies(attempt, k, size ? kPolygonBody : kEuclideanBody, 2 * size, batch, family, [&](double* body) {
        ROLLED for (int slot = 0; slot < size; ++slot)
            *body++ = element(polygons.slots[slot].at.x, k), *body++ = element(polygons.slots[slot].at.y, k);
    });
}

INLINE bool write_results(const FreeAttempt& attempt, int k, const Batch& batch, int64 family, Span& letter_slab) {
    const int size = (int)element(attempt.polygons.size, k);
    const bool drawn = needs_contour(attempt, k, batch);
    if (drawn && !write_contour(attempt, k, size, batch, family)) return false;

    const double length = element(attempt.words.length, k), seconds = element(attempt.words.seconds, k);
    int* word = reserve_product(batch, family, (int)length, letter_slab);
    if (!word || (keeps_reals(batch) && !write_proof(attempt, k, size, batch, family))) return pass_on(batch, family), true;
    const int first = (int)element(attempt.words.first, k), second = (int)element(attempt.words.second, k);
    double carry = 0;
    ROLLED for (int read = 0; read < (int)length; ++read) word[read] = next_is_second(carry, length, seconds) ? second : first;
    write_record(attempt, k, drawn, larger(size - 1, 0), batch, family);
    return true;
}

// Takes the first `count` of a pack of families through one pass.
INLINE PassOutcome close_in_lockstep(const Batch& batch, int pass, const int64* families, int count, Span& letter_slab) {
    FreeAttempt attempt;
    make_attempt(attempt, batch, families, effort_of(pass, (int)batch.matrix_count));
    return write_finished(attempt, batch, count, [&](int k) { return write_results(attempt, k, batch, families[k], letter_slab); });
}
