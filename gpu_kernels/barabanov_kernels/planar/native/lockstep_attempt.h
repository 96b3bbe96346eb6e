// What the lockstep passes share: a family in each element of a pack, its frame, and its bounds so far.
#pragma once
#include "lockstep_product.h"
#include "results.h"

// The caller's, that of the fastest matrix's ellipse where it has one, or the round basis.
enum Basis { kOwnBasis, kEllipseBasis, kRoundBasis };

// Of the allowed gap, the part that a polygon may use. The rest covers the roundings that follow.
constexpr double kSlotGapUsed = 0.95;
// Under a threshold, polygons are grown for a rate this far on the way to it.
constexpr double kThresholdShare = 0.9;
// A vertex that passes the best word's orbit by this factor shows that there is a better word.
constexpr double kGuardSlack = 1.001;

// What is known of the families in a pack. Bounds are in the frame's units.
struct Attempt {
    Matrices scaled[kMostMatricesInLockstep], in_frame[kMostMatricesInLockstep];
    FrameOf<Pack> frame;
    Pack unit;  // a power of two: the frame's unit in the caller's
    Pack lower, upper, residual;
    Pack fastest;  // the best single matrix
    Mask special;   // the families that no pass may close
    Mask ordinary;  // those that this one may
};

// tr(MN) for the traceless parts of two matrices.
INLINE Pack traceless_product(const Matrices& m, const Matrices& n) {
    return 0.5 * (m.a - m.d) * (n.a - n.d) + (m.b * n.c + m.c * n.b);
}

// Whether it is clear by a margin that no line is kept by all: one matrix turns every line, or shares no
// eigenvector with another. Two matrices share one exactly if their traceless parts M and N have
// tr(MN)^2 = tr(MM) tr(NN).
INLINE Mask keeps_no_line(const Matrices* matrices, int count, const Matrices& one, double margin) {
    const Pack own = traceless_product(one, one);
    Mask clear = own < -margin;
    ROLLED for (int i = 0; i < count; ++i) {
        const Pack mixed = traceless_product(one, matrices[i]);
        clear = clear || fabs(mixed * mixed - own * traceless_product(matrices[i], matrices[i])) > margin;
    }
    return clear;
}

// In a frame whose largest entry is near 1 and whose error is below the first, rounding is far below the second.
constexpr double kMostFrameError = 1e-13, kIrreducibleMargin = 1e-8;

// Scales the families, and takes the bounds of their single matrices in a basis.
// Returns where the fastest matrix has complex eigenvalues.
INLINE Mask begin_attempt(Attempt& attempt, const Batch& batch, const int64* families, Basis basis) {
    const int count = (int)batch.matrix_count;
    Matrices* own = attempt.scaled;
    Pack largest = 0, upper_right = 0, lower_left = 0;
    ROLLED for (int i = 0; i < count; ++i) {
        const auto entry = [&](int place) {
            return pack_of([&](int k) { return batch.matrices[4 * (families[k] * count + i) + place]; });
        };
        own[i] = {entry(0), entry(1), entry(2), entry(3)};
        largest = larger(largest_entry(own[i]), largest);
        upper_right = larger(fabs(own[i].b), upper_right), lower_left = larger(fabs(own[i].c), lower_left);
    }
    const Pack scale = inverse_scale(clamp(largest, 0x1p-950, 0x1p950));
    Pack lower = 0, fastest = 0;
    ROLLED for (int i = 0; i < count; ++i) {
        own[i] = scale * own[i];
        const Pack radius = radius_below(own[i]);
        fastest = select(radius > lower, double(i), fastest);
        lower = larger(radius, lower);
    }

    const Matrices leader = matrix_number(own, count, fastest);
    const Mask turns = traceless_product(leader, leader) < 0.0, whole_family = !(turns && everywhere(basis == kEllipseBasis));
    const auto counts = [&](int i) { return whole_family || fastest == double(i); };
    FrameOf<Pack>& frame = attempt.frame;
    if (basis == kOwnBasis) frame = {own, 1.0, 0.0, 1.0, 1.0, kFrameUnderflow, scale * largest, kFrameUnderflow};
    else frame = changed_basis(own, count, levelling_vector(own, count, counts), counts, 0, attempt.in_frame);
    attempt.unit = inverse_scale(scale) * inverse_scale(frame.gain);
    attempt.lower = lower * frame.gain, attempt.upper = euclidean_bound(frame, count);
    attempt.fastest = fastest;
    // The fastest matrix stretches every vector of its own ellipse alike.
    attempt.residual = select(whole_family, not_a_number(), attempt.upper / attempt.lower - 1);
    // Within these ranges a bound times the unit is a normal number, and so exact.
    const Mask in_range = largest > 0x1p-950 && largest < 0x1p950 && lower > 0x1p-30;
    attempt.special = !(in_range && smaller(upper_right, lower_left) > 0x1p-100 * largest && keeps_no_line(own, count, leader, 0));
    attempt.ordinary = !attempt.special && frame.gain > 0x1p-30 && frame.error < kMostFrameError &&
                       keeps_no_line(frame.matrices, count, matrix_number(frame.matrices, count, fastest), kIrreducibleMargin);
    return turns;
}

INLINE Mask is_finished(const Attempt& attempt, const Batch& batch) {
    const Pack lower = attempt.lower * attempt.unit, upper = attempt.upper * attempt.unit;
    const Mask met = bounds_meet(batch, lower, upper);
    const Mask drawn = everywhere(!batch.direction_count) || attempt.residual <= batch.residual_goal;
    return (met && drawn) || (!met && bounds_decide(batch, lower, upper));
}

// What the polygons of a pack are grown for.
struct SlotAim {
    Pack shrink;     // images are multiplied by it
    Pack goal;       // the gauge that none may pass
    Pack gap;        // that the bounds may keep, relative
    Mask screening;  // where the threshold leaves more room than that
};

INLINE SlotAim aim_of(const Attempt& attempt, const Batch& batch) {
    const Pack lower = attempt.lower, shrink_to_lower = 1 / lower, to_frame = inverse_scale(attempt.unit);
    Pack gap = smaller(larger(batch.atol * to_frame * shrink_to_lower, batch.tol), 1.0);
    const Pack rate = lower + kThresholdShare * (smaller(batch.threshold * to_frame, 4 * lower) - lower);
    const Mask screening = rate > lower + gap * lower;
    if (batch.direction_count) gap = smaller(gap, batch.residual_goal / (2 * kLongestShortWord));
    const Pack shrink = select(screening, 1 / rate, shrink_to_lower);
    const Pack goal = select(screening, smaller(0.999 * batch.threshold * to_frame * shrink, 2.0), 0.0);
    return {shrink, larger(goal, 1 + select(screening, 1e-9, kSlotGapUsed * gap)), gap, screening};
}

// Where the polygons start: at the leading eigenvector of the best word's transposed product.
struct Orbit {
    Points start;
    Points miss;   // by how much that product, over its radius, moves the start
    Points guard;  // a vertex v in the start's polygon with |<v, guard>| > 1 shows that more slots would be wasted
};

// If the word is the best, no image reaches farther than the start along the other eigenvector (Guglielmi and Protasov).
INLINE Orbit orbit_of(const Matrices& cycle, const SlotAim& aim) {
    const Points start = leading_eigenvector(transposed(cycle)), dual = leading_eigenvector(cycle);
    const Points image = transposed(cycle) * start;
    return {start, times_sign_of(image, dot(image, start)) - start,
            select(aim.screening, 0.0, 1 / ((kGuardSlack + 16 * aim.gap) * dot(dual, start))) * dual};
}

// Takes the bound of polygons that closed with the largest gauge `stretch`, after six roundings.
//
// Every vertex but the first is the image of a vertex. The first is, up to a point of gauge `miss`, the image
// of a point whose gauge is at most stretch^(length - 1). So no vector is stretched by much less than the rate.
INLINE void offer_closed(Attempt& attempt, const SlotAim& aim, Mask closed, Pack stretch, Pack length, Pack miss) {
    attempt.upper = select(closed, above(stretch / aim.shrink, 7), attempt.upper);
    attempt.residual = select(closed, select(aim.screening, not_a_number(), length * fabs(stretch - 1) + miss), attempt.residual);
}

// A point in the coordinates of element k's frame, up to a factor.
INLINE Points into_frame(const Attempt& attempt, int k, Points x) {
    const double p = element(attempt.frame.p, k), q = element(attempt.frame.q, k), t = element(attempt.frame.t, k);
    return {t * x.x, p * x.y - q * x.x};
}

// Element k's history, whose upper estimates are `gauges` over `shrink`. Returns whether there was room.
INLINE bool write_history(const Attempt& attempt, int k, const Pack* gauges, int steps, const Pack& shrink, const Batch& batch, int64 family) {
    double* row = reserve_reals(batch, 2 * steps, batch.history_spans[family]);
    const double unit = element(attempt.unit, k);
    ROLLED for (int step = 0; row && step < steps; ++step) {
        row[2 * step] = unit * element(attempt.lower, k);
        row[2 * step + 1] = unit * smaller(element(gauges[step], k) / element(shrink, k), 4.0);
    }
    return row != nullptr;
}

// Element k's certificate and norm, where they are kept. Both are a body, whose `length` numbers `write` gives,
// and the norm goes on with the upper bound. Returns whether there was room.
template <class Write>
INLINE bool write_bodies(const Attempt& attempt, int k, BodyKind kind, int length, const Batch& batch, int64 family, Write write) {
    const FrameOf<Pack>& frame = attempt.frame;
    ROLLED for (int is_norm = 0; is_norm < 2; ++is_norm) {
        Span* spans = is_norm ? batch.norm_spans : batch.body_spans;
        if (!spans) continue;
        double* body = reserve_body(batch, kind, 0, element(frame.p, k), element(frame.q, k), element(frame.t, k), length + is_norm, spans[family]);
        if (!body) return false;
        write(body);
        if (is_norm) body[length] = element(attempt.unit, k) * element(attempt.upper, k);
    }
    return true;
}

INLINE bool keeps_reals(const Batch& batch) { return batch.history_spans || batch.body_spans || batch.norm_spans; }

INLINE bool needs_contour(const Attempt& attempt, int k, const Batch& batch) {
    const double unit = element(attempt.unit, k);
    return batch.direction_count && bounds_meet(batch, unit * element(attempt.lower, k), unit * element(attempt.upper, k));
}

INLINE void write_record(const Attempt& attempt, int k, bool drawn, int steps, const Batch& batch, int64 family) {
    const double unit = element(attempt.unit, k), residual = drawn ? larger(element(attempt.residual, k), 0.0) : not_a_number();
    write_record(batch, family, unit * element(attempt.lower, k), unit * element(attempt.upper, k), residual, steps, kNoReason, false);
}

// A bit for each family of a pack.
struct PassOutcome {
    unsigned done, special;
};

// Calls `write(k)` for each of the first `count` elements that is finished. It returns false if the results must
// come from a later pass after all.
template <class Write>
INLINE PassOutcome write_finished(const Attempt& attempt, const Batch& batch, int count, Write write) {
    unsigned done = mask_bits(attempt.ordinary && is_finished(attempt, batch)) & ((1u << count) - 1);
    for (unsigned rest = done; rest; rest &= rest - 1)
        if (const int k = lowest_bit(rest); !write(k)) done ^= 1u << k;
    return {done, mask_bits(attempt.special)};
}
