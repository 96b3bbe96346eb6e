// The general route: a team takes one family through whatever it needs, and writes its results.
#pragma once
#include "closed_forms.h"
#include "constrained_route.h"
#include "polytope_route.h"
#include "relaxation.h"

INLINE void start_worker(Family& f, const Batch& batch, int64 worker) {
    char* scratch = batch.scratch + worker * batch.scratch_stride;
    f.batch = &batch;
    f.graph = batch.graph ? read_graph(batch.graph) : Graph{};
    f.count = batch.graph ? f.graph.edge_count : (int)batch.matrix_count;
    f.matrices = (Matrix*)scratch;
    f.word.letters = (int*)(scratch + batch.word_at);
    f.proposal.letters = (int*)(scratch + batch.proposal_at);
    f.candidate = (int*)(scratch + batch.candidate_at);
    f.history = (double*)(scratch + batch.history_at);
    f.state_scratch = scratch + batch.states_at;
    f.method_scratch = scratch + batch.method_at;
    f.letter_slab = {0, 0};
}

INLINE bool run_is_over(const Batch& batch) {
    Counters& counters = *batch.counters;
    return peek(&counters.cancelled) || peek(&counters.letters_used) > batch.letter_capacity ||
           peek(&counters.reals_used) > batch.real_capacity;
}

// The next tasks; none once the queue is empty, a pool is full, the host has cancelled or time is up.
BULKY Span claim_tasks(const Batch& batch) {
    Counters& counters = *batch.counters;
    if (run_is_over(batch)) return {0, 0};
    if (launch_is_closing() && peek(&counters.claimed)) return {0, 0};  // every launch takes something
    const int64 start = fetch_add(&counters.claimed, batch.tasks_per_claim);
    return {start, clamp<int64>(batch.task_count - start, 0, batch.tasks_per_claim)};
}

INLINE int64 family_of(const Batch& batch, int64 task) { return batch.tasks ? batch.tasks[task] : task; }

BULKY void begin_family(Family& f, int64 index) {
    f.index = index;
    f.scale = f.balance = 0;
    f.atol = f.threshold = 0;
    f.frame = {f.matrices, 1, 0, 1, 1, 0, 0, 0};
    f.lower = f.estimate = 0, f.upper = infinity(), f.residual = not_a_number();
    f.fastest = f.word.letters[0] = 0, f.word.length = 1, f.proposal.length = 0;
    f.reducible = false, f.passed_on = kKept;
    f.iterations = 0, f.work = 0, f.reason = kNoReason;
    f.started = f.batch->time_limit > 0 ? seconds_now() : 0;
}

// Returns whether the pools had room.
INLINE bool write_columns(Family& f) {
    const Batch& batch = *f.batch;
    int* product = reserve_product(batch, f.index, f.word.length, f.letter_slab);
    if (!product) return false;
    ROLLED for (int k = 0; k < f.word.length; ++k) product[k] = f.word.letters[k];
    if (batch.body_spans) batch.body_spans[f.index] = f.body;
    if (!batch.history_spans) return true;
    double* history = reserve_reals(batch, 2 * (int64)f.iterations, batch.history_spans[f.index]);
    ROLLED for (int k = 0; history && k < 2 * f.iterations; ++k) history[k] = f.history[k];
    return history != nullptr;
}

BULKY void end_family(Family& f) {
    if (f.passed_on || !write_columns(f)) return pass_on(*f.batch, f.passed_on == kOutOfTime ? ~f.index : f.index);
    write_record(*f.batch, f.index, shifted_down(f.lower, f.scale), shifted_up(f.upper, f.scale), f.residual,
                 f.iterations, f.reason && !settled(f) ? f.reason : kPrecision, f.reducible);
}

// On the GPU `f` and `fast_memory` are in shared memory.
INLINE void solve_family(Family& f, int64 index, char* fast_memory, int64 fast_bytes) {
    const Batch& batch = *f.batch;
    once([&] { begin_family(f, index), f.has_closed_form = apply_closed_forms(f); });
    if (!f.has_closed_form) {
        Growth growth;
        growth.body = polygon_in_scratch(f);
        const bool on_grid = batch.method == kLr || batch.method == kMr;
        if (!on_grid) solve_by_polytope(f, growth);
        // The grid's rounding errors are no smaller than the polygon's, so it helps only with too many vertices.
        const bool second_chance = batch.method == kAuto && !settled(f) && !stopped(f) && f.reason == kVertices;
        if (batch.fixed_nodes || second_chance || (on_grid && !settled(f))) solve_by_relaxation(f, fast_memory, fast_bytes);
        // A grid would need thousands of nodes for the ball's kinks, which a polygon has exactly.
        if (on_grid && !batch.fixed_nodes && lacks_contour(f) && !stopped(f)) draw_contour(f, growth);
    }
    once([&] { end_family(f); });
}

INLINE void solve_constrained_family(Family& f, int64 index) {
    once([&] { begin_family(f, index); });
    solve_under_constraint(f);
    once([&] { name_letters(f), end_family(f); });
}
