// Products under a switching constraint, which are its graph's cycles. One lane runs this.
//
// A word is in acting order, so it takes the reversed graph's edges from their ends to their starts.
#pragma once
#include "long_runs.h"

// A number for each state. No step leaves anything there for another.
INLINE int* state_marks(const Family& f) { return (int*)f.state_scratch; }

// One of the graph's short cycles, as a word that begins `offset` letters into it.
struct Cycle {
    const int* listed;  // its length, and then its edges in the order of the transposes
    int offset;

    METHOD int length() const { return listed[0]; }
    METHOD int letter(int k) const { return listed[length() - (k + offset < length() ? k + offset : k + offset - length())]; }
    METHOD Cycle next() const { return {listed + length() + 1, 0}; }
};

INLINE Cycle first_cycle(const Family& f) { return {f.graph.cycles, 0}; }

// The state in which letter k acts.
INLINE int state_at(const Family& f, Cycle cycle, int k) { return f.graph.transitions[cycle.letter(k)].to; }

INLINE void spell(Cycle cycle, int* letters) {
    ROLLED for (int k = 0; k < cycle.length(); ++k) letters[k] = cycle.letter(k);
}

// An estimate of log2 of its growth rate, in the frame's units.
INLINE double log_rate_of(const Family& f, Cycle cycle) {
    Matrix product = f.frame.matrices[cycle.letter(0)];
    double exponent = 0;
    ROLLED for (int k = 1; k < cycle.length(); ++k) {
        product = f.frame.matrices[cycle.letter(k)] * product;
        if (k % 4) continue;
        const int shift = larger(exponent_of(largest_entry(product)), -900);
        product = power_of_two(-shift) * product, exponent += shift;
    }
    const double det = determinant(product), radius = larger(real_radius(trace(product), det), sqrt(fabs(det)));
    return radius > kSmallestNormal ? (exponent + log2_of(radius)) / cycle.length() : -infinity();
}

// Makes the fastest short cycle the family's word and its proposal. `f.fastest` is where it is listed.
OUTLINE void propose_short_cycles(Family& f) {
    Cycle best = first_cycle(f), cycle = best;
    double best_log = -1000;
    ROLLED for (int listed = 0; listed < f.graph.cycle_count; ++listed, cycle = cycle.next())
        // A tie but for rounding goes to the shorter.
        if (const double log_rate = log_rate_of(f, cycle); log_rate > best_log + 1e-13) best = cycle, best_log = log_rate;
    if (best.length() + 2 > f.batch->word_room) return (void)(f.passed_on = kNeedsRoom);
    f.fastest = (int)(best.listed - f.graph.cycles);
    f.estimate = exp2_of(best_log) / f.frame.gain;
    f.word.length = f.proposal.length = best.length();
    spell(best, f.word.letters), spell(best, f.proposal.letters);
}

INLINE Product product_of(const Family& f, Cycle cycle, double shrink, int seconds) {
    Matrix product = shrink * f.frame.matrices[cycle.letter(0)];
    ROLLED for (int k = 1; k < cycle.length(); ++k) product = (shrink * f.frame.matrices[cycle.letter(k)]) * product;
    return {product, cycle.length(), seconds};
}

// Pairs the fastest short cycle with each of the others that meets it in some state.
OUTLINE void propose_runs_of_cycles(Family& f, int patience, int affordable) {
    Cycle fastest = {f.graph.cycles + f.fastest, 0}, other = first_cycle(f);
    const double shrink = 1 / larger(exp2_of(larger(log_rate_of(f, fastest), -1000.0)), 0x1p-20 * f.frame.largest);
    int* places = state_marks(f);
    ROLLED for (int state = 0; state < f.graph.state_count; ++state) places[state] = -1;
    ROLLED for (int k = 0; k < fastest.length(); ++k) places[state_at(f, fastest, k)] = k;
    ROLLED for (int listed = 0; listed < f.graph.cycle_count && !f.passed_on; ++listed, other = other.next()) {
        int meeting = 0;
        ROLLED while (meeting < other.length() && places[state_at(f, other, meeting)] < 0) ++meeting;
        if (other.listed == fastest.listed || meeting == other.length()) continue;
        fastest.offset = places[state_at(f, other, meeting)], other.offset = meeting;
        propose_runs(f, product_of(f, fastest, shrink, 0), product_of(f, other, shrink, 1), shrink, patience, affordable,
                     [&](bool is_other, int* letters) { spell(is_other ? other : fastest, letters); });
    }
}

// Turns the family's word from edges into the caller's matrices, in their least rotation.
INLINE void name_letters(Family& f) {
    const int length = f.word.length;
    ROLLED for (int k = 0; k < length; ++k) f.candidate[k] = letter_of(f, f.word.letters[k]);
    ROLLED for (int k = 0, at = necklace(f.candidate, length).start; k < length; ++k, ++at)
        f.word.letters[k] = f.candidate[at < length ? at : at - length];
}

// How many letters of a walk come before the first state that it returns to. All, if there is none.
INLINE int steps_before_cycle(const Family& f, const int* word, int length) {
    const Transition* steps = f.graph.transitions;
    int* last_arrivals = state_marks(f);
    if (length) last_arrivals[steps[word[0]].to] = -1;
    ROLLED for (int k = 0; k < length; ++k) last_arrivals[steps[word[k]].from] = k;
    int skipped = 0;
    ROLLED while (skipped < length && last_arrivals[steps[word[skipped]].to] < skipped) ++skipped;
    return skipped;
}
