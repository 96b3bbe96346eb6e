// Families near the identity, as from finely sampled systems, are first solved in long strides.
//
// Their best products have runs of thousands of equal factors, which a polygon would find one
// factor at a time. The powers A_i^stride have all but the same ball, and short products. They only
// propose: both bounds are proved for the family itself.
#pragma once
#include "bases.h"
#include "free_growth.h"

constexpr double kNearIdentity = 1.0 / 32;  // further out, strides cost more than they save
constexpr double kStrideLength = 0.25;  // how far the first powers may lie from the identity
constexpr int kStrideRatio = 4, kLongestStride = 1 << 20;

INLINE int first_stride(const Family& f) {
    const double shrink = 1 / best_rate(f);
    double distance = kStrideLength / kLongestStride;
    ROLLED for (int i = 0; i < f.count; ++i)
        distance = larger(largest_entry(shrink * f.frame.matrices[i] + Matrix{-1, 0, 0, -1}), distance);
    if (!(distance < kNearIdentity)) return 1;
    int stride = 1;
    while (stride * kStrideRatio * distance <= kStrideLength) stride *= kStrideRatio;
    return stride;
}

// Turns a family into that of the powers (A_i / lower)^stride, with its word in `letters`.
INLINE void take_powers(Family& f, int stride, int* letters) {
    const double shrink = 1 / best_rate(f);
    ROLLED for (int i = 0; i < f.count; ++i) f.frame.matrices[i] = power_of(shrink * f.frame.matrices[i], stride);
    f.atol = smaller(stride * (upper_goal(f) / f.lower - 1), 1.0), f.threshold = 0;
    f.frame.gain = 1, f.frame.largest = 2;

    const int length = larger(f.word.length / stride, 1);
    ROLLED for (int k = 0; k < length; ++k) letters[k] = f.word.letters[k * stride];
    f.word = {letters, length};
    // The best product so far grows at the rate 1, and rounding its runs to strides costs little.
    f.lower = f.estimate = length == 1 ? 1 : larger(growth_below(f.frame, letters, length), 0.5);
}

// Offers the product that takes each letter of `word` `stride` times, if it fits.
INLINE void offer_stretched(Family& f, Word word, int stride) {
    if ((int64)word.length * stride + 2 > f.batch->max_vertices) return;
    const int length = word.length * stride;
    if (length + 2 > smaller(f.batch->word_room, f.batch->vertices_room)) return (void)(f.passed_on = kNeedsRoom);
    ROLLED for (int k = 0; k < length; ++k) f.candidate[k] = word.letters[k / stride];
    f.work += length;
    offer_prefixes(f, f.candidate, length);
}

// Shortens the stride until the family is settled, or only its own steps are left to take.
OUTLINE void solve_in_strides(Family& f, Growth& growth, int stride) {
    for (; stride > 1 && !settled(f) && !stopped(f); stride /= kStrideRatio) {
        const double atol = f.atol, threshold = f.threshold, lower = f.lower, estimate = f.estimate;
        const Word word = f.word;
        once([&] { take_powers(f, stride, (int*)spare_points(f, growth.body)); });
        grow(growth, f, {1e-13, false, false, false}, f.work + f.batch->polygon_work / 4);
        const Word found = f.word;
        const bool last = f.reason || (int64)found.length * stride + 2 > f.batch->max_vertices;
        once([&] {
            f.atol = atol, f.threshold = threshold, f.lower = lower, f.estimate = estimate;
            f.word = word, f.reason = kNoReason;
            use_round_basis(f);
            if (!f.passed_on && found.length > 1) offer_stretched(f, found, stride);
        });
        if (f.passed_on || !growth.body.vertex_count) return;
        offer_body(f, growth.body, stretch_above(growth.body, f));
        once([&] {
            count_step(f, f.lower * f.frame.gain, f.upper * f.frame.gain);
            check_clock(f, 0);
        });
        if (last) return;
    }
}
