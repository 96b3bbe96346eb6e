// The lower bound: the growth rate of an explicit product. A word's first letter acts first.
#pragma once
#include "family.h"

// The matrices whose entries lie within `radius` of those of `middle`, times 2^exponent.
struct Enclosure {
    Matrix middle, radius;
    int64 exponent;
};

// Encloses the products of `known` with any matrix whose entries lie within `error` of m's:
// the radius becomes (|m| + error) radius + (error + 2u |m|) |middle|.
INLINE Enclosure multiply(Matrix m, double error, const Enclosure& known) {
    const Matrix size = absolute(m), errors = {error, error, error, error};
    const Matrix spread = (size + errors) * known.radius + (errors + 2 * kUnit * size) * absolute(known.middle);
    const Matrix middle = m * known.middle;
    const int shift = clamp(exponent_of(largest_entry(middle) + largest_entry(spread)), -400, 400);
    const double factor = power_of_two(-shift);
    const Matrix floor = {kRootOfUnderflow, kRootOfUnderflow, kRootOfUnderflow, kRootOfUnderflow};
    return {factor * middle, above(factor, 8) * spread + floor, known.exponent + shift};
}

// A lower bound on the growth rate of a word, in the frame's units.
//
// Entrywise errors grow exponentially under rotations, but not under triangular matrices. So each
// factor is taken as Q'^-1 B Q, where the rotation Q' follows Q's first column through B (Lohner).
// The last Q' is the identity again, so the product is unchanged.
OUTLINE double growth_below(const Frame& frame, const int* word, int length) {
    const Matrix identity = {1, 0, 0, 1};
    Enclosure product = {identity, {0, 0, 0, 0}, 0};
    Matrix rotation = identity;
    for (int k = 0; k < length; ++k) {
        // Q is orthogonal to within 8u. Taking its transpose for its inverse costs 16u of the largest
        // entry, and the two multiplications 8u.
        const Frame factor = frame_of_one(frame, word[k]);
        const double error = above(2 * factor.error + 28 * kUnit * factor.largest, 12);
        const Matrix moved = *factor.matrices * rotation;
        const double size = sqrt(moved.a * moved.a + moved.c * moved.c);
        const bool follow = k + 1 < length && size > 0x1p-400;
        rotation = follow ? (1 / size) * Matrix{moved.a, -moved.c, moved.c, moved.a} : identity;
        product = multiply(transposed(rotation) * moved, error, product);
    }
    return root_below(radius_below(product.middle, largest_entry(product.radius)), product.exponent, length);
}

// A product's radius is at least the root of its determinant, and equal to it if the eigenvalues are complex.
// This is that bound on the growth rate, in the family's units. Each factor takes four roundings.
OUTLINE double determinant_growth_below(const Family& f, const int* word, int length) {
    Scaled product = {1, 0};
    ROLLED for (int k = 0; k < length; ++k) {
        const Matrix m = f.matrices[word[k]];
        const double area = fabs(sharp_dot(m.a, m.d, -m.b, m.c)) - kUnderflow;
        if (!(area > kUnderflow)) return 0;
        product = normalised(product.mantissa * area, product.exponent);
    }
    return root_below(below(product.mantissa, 4 * length), product.exponent, 2 * length);
}

// Where the least rotation of a word starts, and the length of the word that it is a power of.
struct Necklace {
    int start, period;
};

INLINE Necklace necklace(const int* word, int length) {
    int best = 0, rival = 1, matched = 0;
    while (rival < length && matched < length) {
        const int i = best + matched, j = rival + matched;
        const int ours = word[i < length ? i : i - length], theirs = word[j < length ? j : j - length];
        if (ours == theirs) {
            ++matched;
            continue;
        }
        // No rotation that starts inside the loser's matched run can be the least.
        if (ours < theirs) {
            rival = j + 1;
        } else {
            best = larger(i + 1, rival);
            rival = best + 1;
        }
        matched = 0;
    }
    return {best, matched == length ? rival - best : length};
}

// The prefix of a word, of `shortest` letters or more, that grows fastest, if any beats `growth`, which it
// then updates. These are estimates. Under a constraint, only closed walks count. Without one, single
// matrices have been counted, so only real eigenvalues can win.
INLINE int fastest_prefix(const Family& f, const int* word, int length, int shortest, double& growth) {
    Matrix product = {1, 0, 0, 1};
    double shrink = 1 / growth;
    const Transition* steps = f.graph.transitions;
    int winner = 0;
    for (int read = 1; read <= length; ++read) {
        product = (shrink * f.frame.matrices[word[read - 1]]) * product;
        if (steps && steps[word[read - 1]].from != steps[word[0]].to) continue;
        // Unless |trace| > 1 + det, the characteristic polynomial has no real root past 1.
        const double det = determinant(product);
        const bool expands_areas = steps && det > 1;
        if (!(fabs(trace(product)) > 1 + det || expands_areas) || read < shortest) continue;
        const double radius = larger(real_radius(trace(product), det), expands_areas ? sqrt(det) : 0);
        // Without the margin, a power of the winner could win again by rounding.
        if (!(radius > 1 + 8 * kUnit * read && radius < 0x1p400)) continue;
        winner = read;
        growth *= exp2_of(log2_of(radius) / read);
        shrink = 1 / growth;
        product = (1 / radius) * product;
    }
    return winner;
}

// What a word must beat to be proposed, in the frame's units. The margin keeps rotations of the best
// word, equal but for rounding, from winning.
INLINE double rate_to_beat(const Family& f) {
    const double margin = clamp(f.batch->tol * 0.02, 1e-14, 1e-7);
    return larger(f.estimate * f.frame.gain * (1 + margin), 0x1p-40 * f.frame.largest);
}

// Makes the proposal the family's word, in its shortest form, if its proved rate raises the lower bound.
OUTLINE void prove_proposal(Family& f) {
    const int length = f.proposal.length, *letters = f.proposal.letters;
    if (!length) return;
    f.proposal.length = 0;
    const Necklace form = necklace(letters, length);
    double proved = form.period == 1 && is_constrained(f) ? radius_below(f.matrices[letters[0]])
                                                          : growth_below(f.frame, letters, form.period) / f.frame.gain;
    if (is_constrained(f) && proved < (1 - 1e-12) * f.estimate) proved = larger(determinant_growth_below(f, letters, form.period), proved);
    if (!(proved > f.lower && proved > kUnderflow)) return;
    f.lower = proved, f.word.length = form.period;
    ROLLED for (int k = 0, at = form.start; k < form.period; ++k, ++at) f.word.letters[k] = letters[at < length ? at : at - length];
}

// Proposes the fastest prefix of a word, if it beats all words so far. Returns
// whether it does. Most proposals are soon beaten, so one is proved here only if it may decide the family.
OUTLINE bool propose_prefixes(Family& f, const int* word, int length, int shortest = 1) {
    double growth = rate_to_beat(f);
    const int winner = fastest_prefix(f, word, length, shortest, growth);
    if (!winner) return false;
    f.estimate = growth / f.frame.gain;
    f.proposal.length = winner;
    ROLLED for (int k = 0; k < winner; ++k) f.proposal.letters[k] = word[k];
    if (f.threshold > 0 && f.estimate >= f.threshold && f.lower < f.threshold) prove_proposal(f);
    return true;
}

INLINE void offer_prefixes(Family& f, const int* word, int length) {
    propose_prefixes(f, word, length);
    prove_proposal(f);
}
