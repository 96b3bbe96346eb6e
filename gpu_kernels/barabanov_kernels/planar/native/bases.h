// The bases that the general route works in.
#pragma once
#include "family.h"

constexpr double kNeedleWidth = 1e-3;  // over its length
constexpr int kAllMatrices = -1;

INLINE void use_own_basis(Family& f) {
    double largest = 0;
    ROLLED for (int i = 0; i < f.count; ++i) largest = larger(largest_entry(f.matrices[i]), largest);
    f.frame = {f.matrices, 1, 0, 1, 1, kFrameUnderflow, largest, kFrameUnderflow};
}

// See changed_basis. Only matrix `model` counts, unless that is kAllMatrices.
OUTLINE void change_basis(Family& f, Point first, int model, double corner_size = 0) {
    const auto counts = [&](int i) { return model == kAllMatrices || model == i; };
    f.frame = changed_basis(f.matrices, f.count, first, counts, corner_size, (Matrix*)((char*)f.matrices + f.batch->frame_at));
}

// A basis in which the entries are within a small factor of the radius, so the ball is round.
// docs/method.md says why it works.
BULKY void use_round_basis(Family& f) {
    change_basis(f, levelling_vector(f.matrices, f.count, [](int) { return true; }), kAllMatrices);
}

// If every matrix nearly keeps the slower eigenvector of the fastest one, the Barabanov ball is a
// needle along it, which rounding would blur. This basis makes it round. Otherwise, as use_round_basis.
OUTLINE void use_contour_basis(Family& f) {
    const Matrix fastest = f.matrices[f.fastest];
    const double split = discriminant(fastest).value;
    Point slow = eigenvector(fastest, -copysign(sqrt(larger(split, 0.0)), trace(fastest)));
    if (f.word.length > 1 || !(split > 0 && sum_norm(slow) > kRootOfUnderflow)) return use_round_basis(f);
    slow = (1 / sum_norm(slow)) * slow;
    double width = 0;
    ROLLED for (int i = 0; i < f.count; ++i) width = larger(fabs(cross(slow, f.matrices[i] * slow)) / f.lower, width);
    if (!(width < kNeedleWidth)) return use_round_basis(f);
    // The second basis vector is vertical, and must not lie along the needle too.
    if (fabs(slow.x) < width) slow.x = width;
    change_basis(f, slow, kAllMatrices, f.lower);
    const bool sound = f.frame.largest < 16 * f.lower * f.frame.gain && f.frame.error < 1e-9;
    if (!sound) use_round_basis(f);
}

// Returns the bound, in the family's units.
BULKY double offer_euclidean_bound(Family& f) {
    const double bound = euclidean_bound(f.frame, f.count);
    offer_upper(f, bound, kEuclideanBody, 0);
    return bound / f.frame.gain;
}

// A multiple of the map from the caller's coordinates to the frame's.
INLINE Matrix into_frame(const Family& f) {
    const double left = shifted(1.0, -f.balance / 2), right = shifted(1.0, f.balance - f.balance / 2);
    return {f.frame.t * left, 0, -f.frame.q * left, f.frame.p * right};
}
