// The first attempt at 2x2 families under a small graph: as lockstep.h, with closed walks for words.
#pragma once
#include "lockstep_attempt.h"
#include "lockstep_state_polygons.h"

struct StateEffort {
    int walks, slots;  // the slots are for each state
};

// Tuned for the least time on `gauss` and `balanced` pairs under deadline misses and dwell times.
INLINE StateEffort state_effort_of(int pass) {
    if (pass == 1) return {8, 4};
    return pass == 2 ? StateEffort{24, 8} : StateEffort{96, kMostSlots};
}

// Batch::closed_walks has their count, and then each one's length, its first state, where the least rotation of
// its letters starts, and those letters in acting order.
struct ClosedWalk {
    const int* listed;

    METHOD int length() const { return listed[0]; }
    METHOD int home() const { return listed[1]; }
    METHOD int least_rotation() const { return listed[2]; }
    METHOD int letter(int k) const { return listed[3 + k]; }
    METHOD ClosedWalk next() const { return {listed + 3 + length()}; }
};

struct StateAttempt : Attempt {
    Pack walk;  // where the best one is listed
    StateSlots polygons;
    Pack shrink;
};

INLINE ClosedWalk walk_of(const StateAttempt& attempt, const Batch& batch, int k) {
    return {batch.closed_walks + (int)element(attempt.walk, k)};
}

// Where the fastest of the first `most` closed walks is listed.
INLINE Pack fastest_walks(const FrameOf<Pack>& frame, const int* closed_walks, int most) {
    ClosedWalk walk = {closed_walks + 1};
    Pack best = 1, best_log = -kLargest;
    ROLLED for (int listed = 0; listed < smaller(closed_walks[0], most); ++listed, walk = walk.next()) {
        Matrices product = frame.matrices[walk.letter(0)];
        ROLLED for (int k = 1; k < walk.length(); ++k) product = frame.matrices[walk.letter(k)] * product;
        const Pack det = determinant(product), radius = real_radius(trace(product), det);
        const Pack square = larger(larger(radius * radius, det), kSmallestNormal);
        const Pack log_rate = (1.0 / walk.length()) * log2_of<kRoughTerms>(square);
        // A tie but for rounding goes to the shorter.
        const Mask faster = log_rate > best_log + 1e-8;
        best = select(faster, double(walk.listed - closed_walks), best), best_log = select(faster, log_rate, best_log);
    }
    return best;
}

// rho >= sqrt(|det|), and moving each entry by r moves det by at most r (|a| + |b| + |c| + |d| + 2r).
INLINE Pack root_of_determinant_below(const Matrices& m, Pack r) {
    const Pack spread = above(r * (fabs(m.a) + fabs(m.b) + fabs(m.c) + fabs(m.d) + 2 * r) + kUnderflow, 6);
    return below(sqrt(larger(below(fabs(sharp_dot(m.a, m.d, -m.b, m.c)), 2) - spread, 0.0)), 2);
}

INLINE void make_attempt(StateAttempt& attempt, const Batch& batch, const int64* families, const Graph& graph, StateEffort effort) {
    begin_attempt(attempt, batch, families, kRoundBasis);
    const FrameOf<Pack>& frame = attempt.frame;
    attempt.walk = fastest_walks(frame, batch.closed_walks, effort.walks);
    ClosedWalk walks[kPackWidth];
    for (int k = 0; k < kPackWidth; ++k) walks[k] = walk_of(attempt, batch, k);
    const Pack length = pack_of([&](int k) { return double(walks[k].length()); });
    const ShortProducts known = multiply_out(frame, length, [&](int read) {
        const Pack letters = pack_of([&](int k) { return double(walks[k].letter(smaller(read, walks[k].length() - 1))); });
        return matrix_number(frame.matrices, (int)batch.matrix_count, letters);
    });
    const Pack radius = radius_below(known.product, known.error), root_of_area = root_of_determinant_below(known.product, known.error);
    attempt.lower = growth_below(larger(radius, root_of_area), length);
    // As in begin_attempt, this keeps the bound times the unit exact.
    attempt.ordinary = attempt.ordinary && attempt.lower > 0x1p-30 && attempt.lower > 0x1p-60 * frame.gain;

    StateSlots& polygons = attempt.polygons;
    polygons.rounds = polygons.stretch = 0;
    polygons.capacity = smaller(effort.slots, smaller(kMostStateSlots / graph.state_count, (kMostStateImages - 1) / graph.edge_count));
    if (batch.max_iterations && batch.max_iterations < polygons.capacity) polygons.capacity = (int)batch.max_iterations;
    const SlotAim aim = aim_of(attempt, batch);
    // A cycle with complex eigenvalues needs ellipses, or very many vertices.
    const Mask open = attempt.ordinary && !is_finished(attempt, batch) && (aim.screening || radius > root_of_area);
    if (!any(open)) return;

    const Pack home = pack_of([&](int k) { return double(walks[k].home()); });
    const Orbit orbit = orbit_of((1 / real_radius(trace(known.product), determinant(known.product))) * known.product, aim);
    grow_in_state_slots(polygons, frame, graph, attempt.shrink = aim.shrink, home, orbit.start, orbit.guard, aim.goal, open);
    const Mask closed = polygons.rounds > 0.0;
    Pack miss = kLargest;
    ROLLED for (int round = 1; batch.direction_count && any(polygons.rounds > double(round)); ++round)
        ROLLED for (int state = 0; state < graph.state_count; ++state) {
            const Slot& slot = polygons.of(state)[round];
            const Mask counts = home == double(state) && polygons.rounds > double(round) && slot.left_weight < 0x1p200;
            miss = select(counts, smaller(gauge_above(slot, orbit.miss, 0.0), miss), miss);
        }
    offer_closed(attempt, aim, closed, polygons.stretch, length, miss);
}

// The contours of element k, all on the scale of the first state's.
INLINE bool write_contours(const StateAttempt& attempt, int k, int rounds, int states, const Batch& batch, int64 family) {
    const auto norm = [&](int state, Points x) { return polar_norm(attempt.polygons.of(state), rounds, k, into_frame(attempt, k, x)); };
    const double unit = element(norm(0, {1.0, 0.0}), 0);
    bool in_range = unit > 0;
    ROLLED for (int state = 0; state < states && in_range; ++state)
        in_range = write_radii(batch, family * states + state, 0, 1, [&](Points x) { return norm(state, x); }, unit);
    return in_range;
}

// The history, the certificate and the norm of element k, laid out as in state_polygons.h. Returns whether there was room.
OUTLINE bool write_proof(const StateAttempt& attempt, int k, int rounds, int states, const Batch& batch, int64 family) {
    const StateSlots& polygons = attempt.polygons;
    if (batch.history_spans && !write_history(attempt, k, polygons.farthest, rounds, attempt.shrink, batch, family)) return false;
    if (!rounds) return write_bodies(attempt, k, kEuclideanBody, 0, batch, family, [](double*) {});
    const auto for_vertices = [&](auto visit) {
        ROLLED for (int state = 0; state < states; ++state)
            ROLLED for (int round = 0; round < rounds; ++round)
                if (const Point v = element(polygons.of(state)[round].at, k); sum_norm(v) > 0) visit(state, v);
    };
    int length = 1 + states;
    for_vertices([&](int, Point) { length += 2; });
    return write_bodies(attempt, k, kStatePolygonsBody, length, batch, family, [&](double* body) {
        double *counts = body + 1, *corners = counts + states;
        body[0] = states;
        ROLLED for (int state = 0; state < states; ++state) counts[state] = 0;
        for_vertices([&](int state, Point v) { ++counts[state], *corners++ = v.x, *corners++ = v.y; });
    });
}

INLINE bool write_results(const StateAttempt& attempt, int k, int states, const Batch& batch, int64 family, Span& letter_slab) {
    const int rounds = (int)element(attempt.polygons.rounds, k);
    const bool drawn = needs_contour(attempt, k, batch);
    if (drawn && !write_contours(attempt, k, rounds, states, batch, family)) return false;
    const ClosedWalk walk = walk_of(attempt, batch, k);
    int* word = reserve_product(batch, family, walk.length(), letter_slab);
    if (!word || (keeps_reals(batch) && !write_proof(attempt, k, rounds, states, batch, family))) return pass_on(batch, family), true;
    ROLLED for (int read = 0; read < walk.length(); ++read) word[read] = walk.letter((read + walk.least_rotation()) % walk.length());
    write_record(attempt, k, drawn, rounds, batch, family);
    return true;
}

// Takes the first `count` of a pack of families through one pass.
INLINE PassOutcome close_states_in_lockstep(const Batch& batch, int pass, const int64* families, int count, Span& letter_slab) {
    const Graph graph = read_graph(batch.graph);
    StateAttempt attempt;
    make_attempt(attempt, batch, families, graph, state_effort_of(pass));
    return write_finished(attempt, batch, count, [&](int k) { return write_results(attempt, k, graph.state_count, batch, families[k], letter_slab); });
}
