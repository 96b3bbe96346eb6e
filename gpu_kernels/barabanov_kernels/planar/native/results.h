// Where a family's results go: its record, and runs of the pools.
#pragma once
#include "abi.h"
#include "matrix.h"

constexpr int kBodyHead = 5;  // numbers before a body's own; bodies.py reads them

template <class Real>
INLINE auto bounds_meet(const Batch& batch, Real lower, Real upper) {
    return upper - lower <= larger(batch.tol * lower, batch.atol);
}

template <class Real>
INLINE auto bounds_decide(const Batch& batch, Real lower, Real upper) {
    return Real(batch.threshold) > 0.0 && (upper < batch.threshold || lower >= batch.threshold);
}

// The status is judged on the numbers that the caller gets.
INLINE void write_record(const Batch& batch, int64 family, double lower, double upper, double residual,
                         int iterations, Reason reason, bool reducible) {
    const bool met = bounds_meet(batch, lower, upper), decided = bounds_decide(batch, lower, upper);
    const Status status = met ? kConverged : decided ? kDecided : kLimit;
    batch.records[family] = {lower,
                             upper,
                             status == kDecided || reducible ? not_a_number() : residual,
                             iterations,
                             (unsigned char)status,
                             (unsigned char)(status == kLimit ? reason : kNoReason),
                             reducible,
                             (unsigned char)batch.backend};
}

// Room for a family's product, or null if the pool is full. `slab` is the worker's reserved run.
INLINE int* reserve_product(const Batch& batch, int64 family, int length, Span& slab) {
    if (slab.length < length) {
        const int64 wanted = larger(length, kLetterSlab);
        const int64 start = fetch_add(&batch.counters->letters_used, wanted);
        if (start + wanted > batch.letter_capacity) return nullptr;
        slab = {start, wanted};
    }
    batch.product_spans[family] = {slab.start, length};
    slab.start += length, slab.length -= length;
    return batch.letters + slab.start - length;
}

// A run of the pool of reals, or null if the pool is full.
INLINE double* reserve_reals(const Batch& batch, int64 length, Span& span) {
    span = {fetch_add(&batch.counters->reals_used, length), length};
    return span.start + length <= batch.real_capacity ? batch.reals + span.start : nullptr;
}

// Room for the `length` numbers of the body that proves an upper bound, in the basis
// diag(2^balance, 1) [[p, 0], [q, t]]. Null if the pool is full.
INLINE double* reserve_body(const Batch& batch, BodyKind kind, int balance, double p, double q, double t, int length,
                            Span& span) {
    double* body = reserve_reals(batch, kBodyHead + length, span);
    if (!body) return nullptr;
    body[0] = kind, body[1] = balance, body[2] = p, body[3] = q, body[4] = t;
    return body + kBodyHead;
}

// Leaves a family to a later run, which solves it from the start.
INLINE void pass_on(const Batch& batch, int64 entry) { batch.passed_on[fetch_add(&batch.counters->passed_on, 1)] = entry; }

// Writes the radii of a norm's unit sphere, scaled to 1 on the first axis. `norm` takes a pack of
// directions. The lane that calls is number `place` of `lanes` that share the work. A `unit` replaces the
// norm of the first axis in that scale. Returns whether its radii are all within float64's range.
template <class Norm>
INLINE bool write_radii(const Batch& batch, int64 row_number, int place, int lanes, Norm norm, double unit = 0) {
    const int count = (int)batch.direction_count;
    const double* cosines = batch.directions;
    const double* sines = cosines + (count + kDirectionBlock - 1) / kDirectionBlock * kDirectionBlock;
    double* row = batch.radii + row_number * count;
    double on_axis = place && !unit ? element(norm(Points{1.0, 0.0}), 0) : unit;
    Mask lost = everywhere(false);
    ROLLED for (int first = place * kPackWidth; first < count; first += lanes * kPackWidth) {
        const Pack norms = norm(Points{load_pack(cosines + first), load_pack(sines + first)});
        if (first == 0 && !unit) on_axis = element(norms, 0);
        const Pack radii = on_axis / norms;
        lost = lost || !(radii > 0.0 && radii <= kLargest);
        store_pack(row + first, radii, count - first);
    }
    return !any(lost);
}
