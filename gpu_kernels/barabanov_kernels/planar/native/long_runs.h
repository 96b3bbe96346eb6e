// Best products of the form A^k B^l, and Christoffel words, found from traces alone.
//
// Runs of thousands of factors win when A turns by nearly a simple fraction of a circle. A polygon would find k a
// few factors at a time, starting over at each.
#pragma once
#include "products.h"

// Tuned on the `gauss`, `balanced`, `rotations` and `sampled` workloads.
constexpr int kShortPatience = 32;  // runs this long are tried before any polygon
constexpr int kLongestSecondRun = 64, kMostAscents = 4, kBlockPatience = 8;
constexpr int kLongestFirstGuess = 256;

INLINE Matrix power_of(Matrix m, int exponent) {
    Matrix power = {1, 0, 0, 1};
    ROLLED for (; exponent; exponent /= 2, m = m * m)
        if (exponent % 2) power = m * power;
    return power;
}

// A product of A and B, with its length in letters and its number of Bs. A and B are single matrices, or
// under a constraint two cycles through one state.
struct Product {
    Matrix matrix;
    int length, seconds;
};

// run^k rest.
INLINE Product with_run(const Product& run, int k, const Product& rest) {
    return {power_of(run.matrix, k) * rest.matrix, k * run.length + rest.length, k * run.seconds + rest.seconds};
}

// The k for which run^k rest is fastest, if it beats the rate 2^log_rate, which it then raises; else 0.
// The scan goes on for `patience` past twice the best k, and up to a product of `longest` factors.
OUTLINE int best_run_length(const Product& run_product, const Product& rest_product, int patience, int longest,
                            double& log_rate) {
    const auto slowed = [&](const Product& product) {
        return log_rate > 0 ? exp2_of(larger(-log_rate * product.length, -1000.0)) * product.matrix : product.matrix;
    };
    const Matrix run = slowed(run_product), rest = slowed(rest_product);
    // By Cayley and Hamilton, the traces obey t(k + 1) = a t(k) - d t(k - 1).
    double a = trace(run), d = determinant(run);
    double earlier = trace(rest), t = trace_of_product(run, rest), product_det = d * determinant(rest);
    int best = 0;
    const int step = run_product.length;
    for (int k = 1, length = step + rest_product.length; length <= longest && k <= 2 * best + patience; ++k, length += step) {
        const double radius = fabs(t) > 1 + product_det ? real_radius(t, product_det) : 0;
        if (radius > 1 + 1e-10 * length && radius < 0x1p400) {
            const double gain = log2_of(radius) / length, shrink = exp2_of(-gain * step), over = 1 / radius;
            best = k, log_rate += gain;
            a *= shrink, d *= shrink * shrink, t *= over, earlier *= over / shrink, product_det *= over * over;
        }
        if (k % 4 == 0) {
            // Under a rotation the traces are a damped wave, and none can win once its amplitude is below
            // 1 + det. Real eigenvalues give one hump at most.
            const double turning = 4 * d - a * a, bar = larger(1 + product_det, 0.0);
            const bool damped = 4 * d * (t * t - a * t * earlier + d * earlier * earlier) < turning * bar * bar;
            if (turning > 0 ? damped : k > 2 * best + 4 && fabs(t) <= 1.000001 * fabs(earlier)) break;
        }
        const double next = a * t - d * earlier;
        earlier = t, t = next, product_det *= d;
    }
    return best;
}

// The best A^k B^l that is found, if it beats the rate 2^log_rate, which it then raises; else one of length 0.
INLINE Product best_two_runs(const Product& a, const Product& b, int patience, int longest, double& log_rate) {
    int k = 0, l = 0;
    // Start from each l that is a power of two, until B^l has turned by an eighth of a circle.
    ROLLED for (Product power = b; power.seconds <= kLongestSecondRun; power = with_run(power, 1, power)) {
        if (const int found = best_run_length(a, power, patience, longest, log_rate)) k = found, l = power.seconds;
        const double square = trace(power.matrix) * trace(power.matrix), det = determinant(power.matrix);
        if (power.seconds > 1 && !(square > 2 * det && square < 4 * det)) break;
    }
    // Then improve each run in turn.
    ROLLED for (int ascent = 0; ascent < kMostAscents; ++ascent) {
        const int from = larger(k, 1), wait = ascent ? 2 * l + 4 : patience;
        const int new_l = best_run_length(b, with_run(a, from - 1, a), wait, longest, log_rate);
        if (!new_l) break;
        k = from, l = new_l;
        const int new_k = best_run_length(a, with_run(b, l - 1, b), 2 * k + patience, longest, log_rate);
        if (!new_k) break;
        k = new_k;
    }
    return {{}, k * a.length + l * b.length, l};
}

// The same for Christoffel words. If U^k V is the best of its kind, a better one is most likely a
// power of it times U^(k-1) V or U^(k+1) V, and so on, as in a continued fraction.
INLINE Product best_christoffel_word(const Product& a, const Product& b, int longest, double& log_rate) {
    Product run = a, rest = b;
    int k = best_run_length(a, b, kShortPatience, longest, log_rate);
    if (const int other_k = best_run_length(b, a, kShortPatience, longest, log_rate)) k = other_k, run = b, rest = a;
    Product best = {};
    ROLLED while (k) {
        const Product fewer = with_run(run, k - 1, rest);
        best = with_run(run, 1, fewer), rest = with_run(run, 1, best), run = best;
        k = best_run_length(run, rest, kBlockPatience, longest, log_rate);
        if (const int other_k = best_run_length(run, fewer, kBlockPatience, longest, log_rate)) k = other_k, rest = fewer;
    }
    return best;
}

// Proposes the best products of both kinds. A and B have had each letter multiplied by `shrink`, which
// brings the rate of A to 1. `spell(is_b, letters)` writes the letters of one of them.
//
// A product longer than `affordable` is left for a later call: its orbit would cost more than all
// the work so far, and a shorter product of another kind may yet beat it.
template <class Spell>
INLINE void propose_runs(Family& f, const Product& a, const Product& b, double shrink, int patience, int affordable, Spell spell) {
    const auto factors_of = [&](const Product& p) { return p.seconds + (p.length - p.seconds * b.length) / a.length; };
    const auto propose = [&](const Product& product, double log_rate, auto is_second) {
        if (!product.length || product.length > affordable || !(exp2_of(log_rate) > shrink * rate_to_beat(f))) return;
        if (product.length + 2 > f.batch->word_room) return (void)(f.passed_on = kNeedsRoom);
        ROLLED for (int factor = 0, written = 0; written < product.length; ++factor) {
            spell(is_second(factor), f.candidate + written);
            written += is_second(factor) ? b.length : a.length;
        }
        propose_prefixes(f, f.candidate, product.length, product.length);
    };
    double log_rate = 0;
    const Product runs = best_two_runs(a, b, patience, (int)f.batch->max_vertices - 2, log_rate);
    propose(runs, log_rate, [&](int factor) { return factor < runs.seconds; });
    // Only a product with a single A or a single B is a Christoffel word.
    if (patience > kShortPatience || !runs.length || (runs.seconds > 1 && factors_of(runs) - runs.seconds > 1)) return;
    const Product word = best_christoffel_word(a, b, affordable, log_rate = 0);
    const int factors = factors_of(word);
    propose(word, log_rate, [&](int factor) { return (factor * word.seconds) % factors < word.seconds; });
}

// Pairs the fastest matrix with each of the others.
OUTLINE void propose_runs_of_matrices(Family& f, int patience, int affordable) {
    const double shrink = 1 / larger(radius_below(f.frame.matrices[f.fastest]), 0x1p-20 * f.frame.largest);
    ROLLED for (int other = 0; other < f.count && !f.passed_on; ++other) {
        if (other == f.fastest) continue;
        const Product a = {shrink * f.frame.matrices[f.fastest], 1, 0}, b = {shrink * f.frame.matrices[other], 1, 1};
        propose_runs(f, a, b, shrink, patience, affordable, [&](bool is_b, int* letters) { *letters = is_b ? other : f.fastest; });
    }
}
