// The lower bound: the growth rate of an explicit product. A word's first letter acts first.
#pragma once
#include "family.h"

// The matrices within `radius`, in the spectral norm, of `middle`, times 2^exponent.
struct Ball {
    Matrix middle;
    double norm, radius;
    int exponent;
};

INLINE Ball make_ball(Matrix m, double radius, int exponent) {
    const double norm = above(sqrt(m.a * m.a + m.b * m.b + m.c * m.c + m.d * m.d) + kRootOfUnderflow, 5);
    radius += kRootOfUnderflow;
    const int shift = exponent_of(norm + radius);
    if (shift > -64 && shift < 64) return {m, norm, radius, exponent};
    const double factor = power_of_two(-shift);
    return {factor * m, factor * norm, factor * radius + kRootOfUnderflow, exponent + shift};
}

// |PQ - fl(MN)| <= |M| s + r |N| + r s + 2u (1 + u) |M| |N|, with Frobenius norms for M and N.
INLINE Ball operator*(const Ball& m, const Ball& n) {
    const double radius = m.norm * n.radius + m.radius * (n.norm + n.radius) + 2 * kUnit * m.norm * n.norm;
    return make_ball(m.middle * n.middle, above(radius, 8), m.exponent + n.exponent);
}

// rho >= (|trace| + sqrt(max(discriminant, 0))) / 2 throughout the ball, where each entry moves by
// at most r, the trace by 2r, and the discriminant by 4r (|a - d| + |b| + |c|) + 8r^2.
INLINE double radius_below(const Ball& ball) {
    const Matrix m = ball.middle;
    const double r = ball.radius;
    const Discriminant split = discriminant(m);
    const double spread = above(4 * r * (fabs(m.a - m.d) + fabs(m.b) + fabs(m.c) + 2 * r) + split.error, 6);
    const double trace = below(fabs(m.a + m.d), 1) - 2 * r;
    return below((larger(trace, 0.0) + sqrt(larger(split.value - spread, 0.0))) / 2, 3);
}

// A lower bound on the growth rate of a word, in the frame's units. Multiplying by halves keeps
// the error polynomial in the length; letter by letter it would grow exponentially.
OUTLINE double growth_below(const Frame& frame, const int* word, int length) {
    Ball pending[20];  // products of 2^k letters, as the bits of the number of letters read
    int depth = 0;
    for (int read = 1; read <= length; ++read) {
        Ball later = make_ball(frame.matrices[word[read - 1]], above(2 * frame.error, 1), 0);
        for (int bits = read; depth > 0 && (bits % 2 == 0 || read == length); bits /= 2)
            later = later * pending[--depth];
        pending[depth++] = later;
    }
    return root_below(radius_below(pending[0]), pending[0].exponent, length);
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

// The prefix of a word that grows fastest, if any beats `growth`, which it then updates.
// These are estimates. Single matrices have been counted, so only real eigenvalues can win.
INLINE int fastest_prefix(const Frame& frame, const int* word, int length, double& growth) {
    Matrix product = {1, 0, 0, 1};
    double shrink = 1 / growth;
    int winner = 0;
    for (int read = 1; read <= length; ++read) {
        product = (shrink * frame.matrices[word[read - 1]]) * product;
        const double trace = fabs(product.a + product.d), det = product.a * product.d - product.b * product.c;
        if (!(trace > 1 + det)) continue;  // else the characteristic polynomial has a root past 1
        const double radius = (trace + sqrt(larger(trace * trace - 4 * det, 0.0))) / 2;
        if (!(radius > 1 && radius < 0x1p400)) continue;
        winner = read;
        growth *= read == 2 ? sqrt(radius) : pow(radius, 1.0 / read);
        shrink = 1 / growth;
        product = (1 / radius) * product;
    }
    return winner;
}

// Tries every prefix of a word as the best product. Returns whether the lower bound rose.
OUTLINE bool offer_prefixes(Family& f, const int* word, int length) {
    // The margin keeps rotations of the best word, equal but for rounding, from winning.
    const double margin = clamp(f.batch->tol / 1024, 1e-14, 1e-10);
    double growth = larger(f.estimate * f.frame.gain * (1 + margin), 0x1p-40 * f.frame.largest);
    const int winner = fastest_prefix(f.frame, word, length, growth);
    if (!winner) return false;
    f.estimate = growth / f.frame.gain;

    const Necklace form = necklace(word, winner);
    const double proved = growth_below(f.frame, word, form.period) / f.frame.gain;
    if (!(proved > f.lower && proved > kUnderflow)) return false;
    f.lower = proved;
    f.word_length = form.period;
    for (int i = 0, at = form.start; i < form.period; ++i, ++at) f.word[i] = word[at < winner ? at : at - winner];
    return true;
}
