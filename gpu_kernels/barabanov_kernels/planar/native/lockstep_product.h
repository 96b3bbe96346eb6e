// The best short product of several families at once, and a proof of its growth rate.
//
// Best products are nearly always Christoffel words: two matrices, mixed as evenly as their counts
// allow. A^k B and A B^k are among them. Such a word is its own least rotation, and is no power.
#pragma once
#include "frame.h"

constexpr int kLongestShortWord = 16;

// The Christoffel word with `length` letters, of which `seconds` are matrix `second` and the others
// matrix `first`, with first < second. A single matrix is `first`. All four are whole numbers.
struct ShortWords {
    Pack first, second, length, seconds;
};

// The next letter of such a word: whether it is the second. `carry` starts at 0 (Bresenham).
template <class Real>
INLINE auto next_is_second(Real& carry, Real length, Real seconds) {
    const auto second = carry + seconds >= length;
    carry = carry + seconds - select(second, length, 0.0);
    return second;
}

INLINE Matrices matrix_number(const Matrices* matrices, int count, Pack number) {
    Matrices chosen = matrices[0];
    ROLLED for (int i = 1; i < count; ++i) chosen = select(number == double(i), matrices[i], chosen);
    return chosen;
}

// Each Christoffel word but A and B is the product of two shorter ones. If U is the shorter of those
// and V the longer, V is U times a third word W. Then tr UV = tr U tr V - det U tr W, by Cayley and
// Hamilton, so no matrix need be multiplied. Words are numbered by length, from A = 0, B = 1 and AB = 2.
constexpr int kShortWordCount = 81;

struct WordTable {
    struct Recipe {
        unsigned char shorter, longer, rest, length;
        double seconds;
    } recipes[kShortWordCount];
    unsigned char first_of_length[kLongestShortWord + 2];
};

INLINE constexpr WordTable make_word_table() {
    WordTable table = {{{0, 0, 0, 1, 0}, {0, 0, 0, 1, 1}, {0, 1, 0, 2, 1}}, {0, 0, 2, 3}};
    unsigned char number[kLongestShortWord + 1][kLongestShortWord + 1] = {{}, {0, 1}, {0, 2}};  // by length and seconds
    unsigned char words = 3;
    for (int n = 3; n <= kLongestShortWord; table.first_of_length[++n] = words)
        for (int q = 1; q < n; ++q)
            // The shorter factor's counts (m, p) are the neighbour of (n, q) for which |mq - np| = 1.
            for (int m = 1; 2 * m < n; ++m) {
                const int p = (m * q + 1) / n;
                if (m * q - n * p != 1 && m * q - n * p != -1) continue;
                table.recipes[words] = {number[m][p], number[n - m][q - p], number[n - 2 * m][q - 2 * p],
                                        (unsigned char)n, (double)q};
                number[n][q] = words++;
            }
    return table;
}

CONSTANT WordTable kWordTable = make_word_table();

// For each length, the largest radius of a word so far, and a code for that word.
struct LargestRadii {
    Pack radii[kLongestShortWord + 1], codes[kLongestShortWord + 1];
};

// A code is the double 2^52 + 65536 second + 256 first + seconds, so its low bytes are those numbers.
INLINE Pack byte_of_code(Pack code, int byte) {
    return change_bits(code, [&](auto bits) { return (bits >> 8 * byte & 255) | bits >> 52 << 52; }) - 0x1p52;
}

// Takes in all such words of two matrices times `shrink`, up to a length. Only a product with real
// eigenvalues can be faster than its fastest factor.
INLINE void compare_words(const Matrices* matrices, int first, int second, Pack shrink, int longest, LargestRadii& largest) {
    const Matrices &a = matrices[first], &b = matrices[second];
    const Pack square = shrink * shrink, pair = 0x1p52 + (65536 * second + 256 * first);
    Pack traces[kShortWordCount], determinants[kShortWordCount];
    traces[0] = shrink * trace(a), determinants[0] = square * determinant(a);
    traces[1] = shrink * trace(b), determinants[1] = square * determinant(b);
    traces[2] = square * trace_of_product(a, b);
    ROLLED for (int word = 2; word < kWordTable.first_of_length[longest + 1]; ++word) {
        const WordTable::Recipe& recipe = kWordTable.recipes[word];
        const Pack shorter_det = determinants[recipe.shorter];
        if (word > 2) traces[word] = traces[recipe.shorter] * traces[recipe.longer] - shorter_det * traces[recipe.rest];
        determinants[word] = shorter_det * determinants[recipe.longer];
        const Pack radius = real_radius(traces[word], determinants[word]), before = largest.radii[recipe.length];
        largest.codes[recipe.length] = select(radius > before, pair + recipe.seconds, largest.codes[recipe.length]);
        largest.radii[recipe.length] = larger(radius, before);
    }
}

// The fastest such word, if it beats the single matrix `fastest`, whose rate in the frame is `rate`.
INLINE ShortWords best_short_words(const FrameOf<Pack>& frame, int count, int longest, Pack fastest, Pack rate) {
    LargestRadii largest;
    ROLLED for (int length = 2; length <= longest; ++length) largest.radii[length] = 1, largest.codes[length] = 0;
    const Pack shrink = 1 / rate;
    ROLLED for (int second = 1; second < count; ++second)
        ROLLED for (int first = 0; first < second; ++first) compare_words(frame.matrices, first, second, shrink, longest, largest);

    Pack best_length = 1, code = 0x1p52 + (65536 + 256) * fastest;
    Pack best_log = 1e-12;  // of the rate; a tie but for rounding goes to the single matrix
    ROLLED for (int length = 2; length <= longest; ++length) {
        const Pack log_rate = (1.0 / length) * log2_of<kRoughTerms>(largest.radii[length]);
        const Mask faster = log_rate > best_log;
        best_length = select(faster, double(length), best_length), code = select(faster, largest.codes[length], code);
        best_log = larger(log_rate, best_log);
    }
    return {byte_of_code(code, 1), byte_of_code(code, 2), best_length, byte_of_code(code, 0)};
}

// A product as computed, and a bound on its error in the row-sum norm, so on that of each entry.
struct ShortProducts {
    Matrices product;
    Pack error;
};

INLINE Pack row_sum_norm(const Matrices& m) { return larger(fabs(m.a) + fabs(m.b), fabs(m.c) + fabs(m.d)); }

// Multiplies out products of these lengths. `factor(read)` gives their matrices in turn, from `read` = 0.
//
// For factors M + D and P + R with |D| <= d and |R| <= r in that norm,
// |(M + D)(P + R) - fl(MP)| <= (|M| + d) r + (d + 2u (1 + u) |M|) |P|.
template <class Factors>
INLINE ShortProducts multiply_out(const FrameOf<Pack>& frame, Pack length, Factors factor) {
    const Pack d = 2 * frame.error;
    ShortProducts known = {factor(0), d};
    ROLLED for (int read = 1; any(length > double(read)); ++read) {
        const Matrices next = factor(read);
        const Mask more = length > double(read);
        const Pack norm = row_sum_norm(next), error = (norm + d) * known.error + (d + 2 * kUnit * norm) * row_sum_norm(known.product);
        known.product = select(more, next * known.product, known.product);
        known.error = select(more, above(error + kUnderflow, 8), known.error);
    }
    return known;
}

INLINE ShortProducts multiply_out(const FrameOf<Pack>& frame, int count, const ShortWords& words) {
    const Matrices first = matrix_number(frame.matrices, count, words.first);
    const Matrices second = matrix_number(frame.matrices, count, words.second);
    Pack carry = 0;
    return multiply_out(frame, words.length, [&](int) { return select(next_is_second(carry, words.length, words.seconds), second, first); });
}

// A lower bound on the growth rate, from one on the product's radius. The logarithm proposes, and a power checks.
INLINE Pack growth_below(Pack radius, Pack length) {
    const Pack log_rate = log2_of(larger(radius, kRootOfUnderflow)) / length;
    const Pack root = exp2_of(log_rate) * (1 - kUnit * (16 + 4 * fabs(log_rate)));
    Pack power = root;
    ROLLED for (int factors = 1; any(length > double(factors)); ++factors)
        power = power * select(length > double(factors), root, 1.0);
    // The power took length - 1 roundings, which 1 + 2 length u covers.
    return select(power * (1 + 2 * kUnit * length) <= radius, root, 0.0);
}
