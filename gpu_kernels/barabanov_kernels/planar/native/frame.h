// Changes of basis, with their rounding errors counted.
#pragma once
#include "matrix.h"

// Covers underflow in the scaled input and in the products below, magnified by 1 / (p t) <= 2^300.
constexpr double kFrameUnderflow = 0x1p-600;

// A family in a working basis T = [[p, 0], [q, t]]: each entry of gain T^-1 A T lies within
// `error` of that of `matrices`, whose entries are at most `largest`.
template <class Real>
struct FrameOf {
    MatrixOf<Real>* matrices;
    Real p, q, t;
    Real gain;  // a power of two
    Real error, largest;
    Real common_error;  // what is left of `error` beside 8u of a matrix's own largest entry
};

typedef FrameOf<double> Frame;

// The frame of matrix i alone, whose errors are smaller if it is.
INLINE Frame frame_of_one(const Frame& frame, int i) {
    Frame own = frame;
    own.matrices += i, own.largest = largest_entry(frame.matrices[i]);
    own.error = smaller(above(8 * kUnit * own.largest + frame.common_error, 1), frame.error);
    return own;
}

// The first vector of the basis that levels the diagonals best, in the sense of least squares.
// Matrix i counts where `counts(i)` holds.
template <class Real, class Counts>
INLINE PointOf<Real> levelling_vector(const MatrixOf<Real>* matrices, int count, Counts counts) {
    PointOf<Real> sum = {0.0, 0.0};
    ROLLED for (int i = 0; i < count; ++i) {
        const MatrixOf<Real>& m = matrices[i];
        sum = select(counts(i), PointOf<Real>{sum.x + 2 * m.b * m.b, sum.y + m.b * (m.d - m.a)}, sum);
    }
    return select(sum.x > 0.0, sum, PointOf<Real>{1.0, 0.0});
}

// Takes `first` as the first basis vector and (0, t) as the second, and writes the matrices to
// `changed`. The off-diagonal entries of the matrices that count come out equal in size. With a
// `corner_size`, their lower left entries instead add up to that.
template <class Real, class Counts>
INLINE FrameOf<Real> changed_basis(const MatrixOf<Real>* matrices, int count, PointOf<Real> first, Counts counts,
                                   double corner_size, MatrixOf<Real>* changed) {
    first = inverse_scale(larger(max_norm(first), kUnderflow)) * first;
    const Real p = select(fabs(first.x) >= 0x1p-100, first.x, 0x1p-100), q = first.y, over_p = 1 / p;

    Real upper_right = 0, lower_left = 0, corner_error = 0;
    ROLLED for (int i = 0; i < count; ++i) {
        const MatrixOf<Real> m = matrices[i];
        // The corner is det[v, Av] / p for v = (p, q). It cancels most, so Av is kept in double width.
        const Wide<Real> top = wide_dot(m.a, p, m.b, q), bottom = wide_dot(m.c, p, m.d, q);
        const Real corner = sharp_dot(p, bottom.high, -q, top.high) + (p * bottom.low - q * top.low);
        const Real terms = fabs(p) * (fabs(m.c * p) + fabs(m.d * q)) + fabs(q) * (fabs(m.a * p) + fabs(m.b * q));
        const Real error = 20 * kUnit * kUnit * terms * fabs(over_p);
        changed[i] = over_p * MatrixOf<Real>{sharp_dot(m.a, p, m.b, q), m.b, corner, sharp_dot(m.d, p, -m.b, q)};
        corner_error = larger(error, corner_error);
        upper_right = upper_right + select(counts(i), fabs(changed[i].b), 0.0);
        lower_left = lower_left + select(counts(i), fabs(changed[i].c) + error, 0.0);
    }

    const Real wanted = corner_size > 0 ? lower_left / corner_size : sqrt(lower_left / upper_right);
    const Real t = clamp(wanted, 0x1p-200, 0x1p200), over_t = 1 / t;
    Real largest = 0;
    ROLLED for (int i = 0; i < count; ++i) {
        changed[i].b = changed[i].b * t, changed[i].c = changed[i].c * over_t;
        largest = larger(largest_entry(changed[i]), largest);
    }
    // Each entry took at most seven roundings of itself, and the corner its absolute error too.
    const Real common_error = above(corner_error * over_t + kFrameUnderflow, 12), error = above(8 * kUnit * largest + common_error, 1);
    const Real gain = inverse_scale(clamp(largest + error, 0x1p-400, 0x1p400));
    ROLLED for (int i = 0; i < count; ++i) changed[i] = gain * changed[i];
    return {changed, p, q, t, gain, gain * error, gain * largest, gain * common_error};
}

// The frame's Euclidean norm bounds the radius. An entrywise error e moves a norm by at most 2e.
FOR_REALS Real euclidean_bound(const FrameOf<Real>& frame, int count) {
    Real norm = 0;
    ROLLED for (int i = 0; i < count; ++i) norm = larger(norm_above(frame.matrices[i]), norm);
    return above(norm + 2 * frame.error, 1);
}
