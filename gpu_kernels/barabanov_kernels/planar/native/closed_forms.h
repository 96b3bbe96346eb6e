// What is known of a family without iterating: first bounds, and the reducible cases.
#pragma once
#include "contour.h"

// The exponent of the largest of these entries, once the axes are balanced.
INLINE int scale_of(double diagonal, double upper_right, double lower_left, int balance) {
    return larger(exponent_of(diagonal), larger(exponent_of(upper_right) - balance, exponent_of(lower_left) + balance));
}

INLINE Matrix rescaled(Matrix m, int scale, int balance) {
    return {shifted(m.a, -scale), shifted(m.b, -scale - balance), shifted(m.c, -scale + balance), shifted(m.d, -scale)};
}

INLINE const Matrix* input_of(const Family& f) { return (const Matrix*)f.batch->matrices + f.index * f.batch->matrix_count; }

// The largest moduli in a family.
struct EntrySizes {
    double diagonal, upper_right, lower_left;
    int largest_diagonal;  // the matrix that has it
};

INLINE EntrySizes entry_sizes(const Family& f) {
    const Matrix* input = input_of(f);
    EntrySizes sizes = {0, 0, 0, 0};
    for (int i = 0; i < f.batch->matrix_count; ++i) {
        const double own = larger(fabs(input[i].a), fabs(input[i].d));
        if (own > sizes.diagonal) sizes.diagonal = own, sizes.largest_diagonal = i;
        sizes.upper_right = larger(fabs(input[i].b), sizes.upper_right);
        sizes.lower_left = larger(fabs(input[i].c), sizes.lower_left);
    }
    return sizes;
}

INLINE bool is_triangular(const EntrySizes& sizes) { return sizes.upper_right == 0 || sizes.lower_left == 0; }

// The balance at which the axes weigh alike. The published procedure keeps the caller's axes, as far as float64 allows.
INLINE int even_balance(const Family& f, const EntrySizes& sizes) {
    const int imbalance = (exponent_of(sizes.upper_right) - exponent_of(sizes.lower_left)) / 2;
    const int tolerated = f.batch->fixed_nodes ? 100 : 3;
    return imbalance > tolerated || imbalance < -tolerated ? imbalance : 0;
}

// Scales the input by powers of two, so that entries are below 2.
INLINE void load_family(Family& f, const EntrySizes& sizes, int balance) {
    const Matrix* input = input_of(f);
    f.balance = balance, f.scale = scale_of(sizes.diagonal, sizes.upper_right, sizes.lower_left, balance);
    for (int i = 0; i < f.count; ++i) f.matrices[i] = rescaled(input[letter_of(f, i)], f.scale, balance);
    f.atol = smaller(shifted(f.batch->atol, -f.scale), 0x1p100);
    if (f.batch->threshold > 0) f.threshold = clamp(shifted(f.batch->threshold, -f.scale), kUnderflow, 0x1p100);
}

// A triangular family's radius is its largest diagonal entry, exactly.
INLINE void offer_triangular(Family& f, const EntrySizes& sizes) {
    f.reducible = true;
    f.lower = sizes.diagonal, f.word.letters[0] = sizes.largest_diagonal;
    offer_upper(f, sizes.diagonal, kTriangularBody, 0);
}

INLINE void offer_single_matrices(Family& f) {
    for (int i = 0; i < f.count; ++i) {
        const double radius = radius_below(f.matrices[i]);
        if (radius > f.lower) f.lower = radius, f.fastest = i;
    }
    f.estimate = f.lower, f.word.letters[0] = f.fastest;
}

// The radius is zero exactly when every matrix has trace zero and all kill one vector.
OUTLINE bool offer_nilpotent(Family& f) {
    const Matrix* input = input_of(f);
    const auto intact = [](double before, double after) { return before == 0 || fabs(after) >= 0x1p-400; };
    Point kernel = {0, 0};
    for (int i = 0; i < f.count; ++i) {
        // Each matrix at its own scale, so that no product below underflows.
        const Matrix raw = input[i];
        if (largest_entry(raw) == 0) continue;
        const Matrix m = rescaled(raw, scale_of(larger(fabs(raw.a), fabs(raw.d)), fabs(raw.b), fabs(raw.c), f.balance), f.balance);
        if (raw.a != -raw.d || m.b == 0 || !(intact(raw.a, m.a) && intact(raw.b, m.b) && intact(raw.c, m.c))) return false;
        if (kernel.x == 0) kernel = {m.b, -m.a};
        if (sharp_dot(m.a, kernel.x, m.b, kernel.y) != 0 || sharp_dot(m.c, kernel.x, m.d, kernel.y) != 0) return false;
    }
    f.reducible = true;
    f.frame.p = kernel.x, f.frame.q = kernel.y;
    offer_upper(f, 0, kTriangularBody, 0);
    return true;
}

// Whether every matrix keeps the line through v, as far as its entries' last digits can tell.
INLINE bool all_keep_line(const Family& f, Point v) {
    for (int i = 0; i < f.count; ++i) {
        const Matrix m = f.matrices[i];
        const Point terms = absolute(m) * Point{fabs(v.x), fabs(v.y)};
        if (fabs(cross(v, m * v)) > 64 * kUnit * (fabs(v.x) * terms.y + fabs(v.y) * terms.x)) return false;
    }
    return true;
}

// In a basis that starts with a common eigenvector the corner is a rounding error, and scaling
// the second basis vector spreads it: both off-diagonal entries all but vanish.
// Returns that eigenvector, if the family proves reducible. `single_rate` is its fastest matrix's radius.
INLINE Point offer_invariant_line(Family& f, double single_rate) {
    Point line = {0, 0};
    int pivot = 0;  // the matrix whose eigenvectors are best determined
    double clearest = -1;
    for (int i = 0; i < f.count; ++i) {
        const Matrix m = f.matrices[i];
        const double gap = (m.a - m.d) * (m.a - m.d), split = gap + 4 * m.b * m.c;
        const double noise = 64 * kUnit * (gap + m.b * m.b + m.c * m.c);
        if (split < -noise) return line;  // it turns every line
        if (split + 2 * noise > clearest) clearest = split + 2 * noise, pivot = i;
    }
    const Matrix m = f.matrices[pivot];
    const double root = sqrt(larger(discriminant(m).value, 0.0));
    for (int sign = -1; sign <= 1 && !(f.reducible && converged(f)); sign += 2) {
        const Point v = eigenvector(m, sign * root);
        if (!(sum_norm(v) > kRootOfUnderflow) || !all_keep_line(f, (1 / sum_norm(v)) * v)) continue;
        change_basis(f, v, kAllMatrices);
        // In a very skewed basis any line looks invariant; the bound tells.
        if (offer_euclidean_bound(f) <= single_rate * (1 + 1e-5)) f.reducible = true, line = v;
        use_own_basis(f);
    }
    return line;
}

// A product with complex eigenvalues grows no faster than its fastest factor, so an invariant
// ellipse can only be that of the best single matrix. It closes the family, or a longer product wins.
BULKY void offer_ellipse(Family& f) {
    const Matrix m = f.matrices[f.fastest];
    if (!(discriminant(m).value < 0)) return;
    change_basis(f, {2 * m.b, m.d - m.a}, f.fastest);
    const double bound = offer_euclidean_bound(f);
    // That matrix stretches every vector alike, by f.lower.
    const double residual = bound / f.lower - 1;
    if (converged(f) && wants_contour(f) && residual <= f.batch->residual_goal) offer_ellipse_contour(f, residual);
    use_own_basis(f);
}

// Returns whether the family is done.
INLINE bool apply_closed_forms(Family& f) {
    const EntrySizes sizes = entry_sizes(f);
    if (is_triangular(sizes)) return offer_triangular(f, sizes), true;
    load_family(f, sizes, even_balance(f, sizes));
    offer_single_matrices(f);
    use_own_basis(f);
    offer_euclidean_bound(f);
    if (f.lower == 0 && offer_nilpotent(f)) return true;
    if (decided(f) && !converged(f)) return true;
    offer_invariant_line(f, f.lower);
    if (f.batch->fixed_nodes) return f.passed_on || (f.reducible && settled(f));
    if (!finished(f)) offer_ellipse(f);
    return finished(f);
}
