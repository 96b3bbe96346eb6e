// One family on the general route: its bounds so far, its budgets and its scratch.
//
// On the GPU the team shares it. So it changes only inside `once`, and so do its words and matrices.
#pragma once
#include "frame.h"
#include "numerics/native/graph.h"
#include "results.h"

// Why a family is left to a later run.
enum Passing { kKept, kNeedsRoom, kOutOfTime };

enum EllipseOutcome { kNoEllipses, kEllipsesClosed, kTooManyEllipses };

struct Word {
    int* letters;  // the first acts first
    int length;
};

struct Family {
    const Batch* batch;
    int64 index;
    int count;
    // Under a constraint, there is a matrix for each edge, and a word's letters are edges. Else it has no states.
    Graph graph;

    // The input is 2^scale D matrices[i] D^-1, with D = diag(2^balance, 1). Bounds are in these units.
    Matrix* matrices;
    int scale, balance;
    double atol, threshold;
    Frame frame;

    double lower, upper;
    int fastest;      // the best single matrix
    Word word;        // it proves `lower`
    Word proposal;    // a word that seems faster and has not been proved yet, or an empty one
    double estimate;  // the best growth rate seen, proved or not
    int* candidate;   // room for a word that is being tried
    double residual;
    EllipseOutcome ellipses;  // under a constraint, what one lane found for the others to read
    double ellipse_stretch;
    bool reducible, has_closed_form;

    int iterations;
    int64 work;  // images of a node or vertex computed
    double started;
    Reason reason;
    Passing passed_on;

    double* history;
    char* state_scratch;
    char* method_scratch;
    Span body;
    Span letter_slab;  // outlives the family: the worker's reserved run of the letter pool
};

INLINE bool is_constrained(const Family& f) { return f.graph.state_count > 0; }

// The caller's number for matrix i.
INLINE int letter_of(const Family& f, int i) { return is_constrained(f) ? f.graph.transitions[i].letter : i; }

INLINE double tolerance(const Family& f) { return larger(f.atol, f.batch->tol * f.lower); }
INLINE bool converged(const Family& f) { return f.upper - f.lower <= tolerance(f); }
INLINE bool decided(const Family& f) {
    return f.threshold > 0 && (f.upper < f.threshold || f.lower >= f.threshold);
}
INLINE bool settled(const Family& f) { return converged(f) || decided(f); }

INLINE const Word& best_word(const Family& f) { return f.proposal.length ? f.proposal : f.word; }

// That word's growth rate in the frame's units, kept far enough from 0 to divide by.
INLINE double best_rate(const Family& f) {
    return larger((f.proposal.length ? f.estimate : f.lower) * f.frame.gain, 0x1p-20 * f.frame.largest);
}

// Any upper bound below this settles the family, once its best word is proved.
INLINE double upper_goal(const Family& f) {
    const double lower = f.proposal.length ? f.estimate : f.lower;
    return larger(lower + larger(f.atol, f.batch->tol * lower), f.threshold);
}

INLINE bool wants_contour(const Family& f) {
    return f.batch->direction_count > 0 && !f.reducible && (converged(f) || !decided(f));
}
INLINE bool lacks_contour(const Family& f) { return wants_contour(f) && !(f.residual <= f.batch->residual_goal); }
INLINE bool finished(const Family& f) { return f.passed_on || (settled(f) && !lacks_contour(f)); }

// Whether the caller's own budgets have ended, after which no further method may run.
INLINE bool stopped(const Family& f) { return f.passed_on || f.reason == kIterations || f.reason == kTime; }

// Ends a step whose estimates, in the frame's units, were `low` and `high`.
BULKY void count_step(Family& f, double low, double high) {
    if (f.batch->history_spans) {
        if (f.iterations < f.batch->history_room) {
            f.history[2 * f.iterations] = shifted(low / f.frame.gain, f.scale);
            f.history[2 * f.iterations + 1] = shifted(high / f.frame.gain, f.scale);
        } else {
            f.passed_on = kNeedsRoom;
        }
    }
    const int64 allowed = f.batch->max_iterations;
    if (++f.iterations >= (allowed ? allowed : kDefaultIterations)) f.reason = kIterations;
}

// Until a family has done this much work, its own pace means little, and 1 ns an image is assumed.
constexpr double kWorkToTime = 1e5, kAssumedSecondsPerImage = 1e-9;

// Ends the family unless there is time for `images` more, at its pace so far. Callers name the work that
// cannot be cut short, such as a proof, so that the time limit holds for huge families too.
BULKY void check_clock(Family& f, int64 images) {
    const Batch& batch = *f.batch;
    if (f.work > batch.work_room || peek(&batch.counters->cancelled)) f.passed_on = kNeedsRoom;
    if (launch_is_overdue()) f.passed_on = kOutOfTime;
    if (!(batch.time_limit > 0)) return;
    const double spent = seconds_now() - f.started;
    const double pace = f.work > kWorkToTime ? spent / (double)f.work : kAssumedSecondsPerImage;
    const double needed = spent + pace * (double)images;
    if (needed > batch.seconds_room) f.passed_on = kOutOfTime;
    else if (needed > batch.time_limit) f.reason = kTime;
}

// Takes a proved upper bound, in the frame's units, if it is better. If a certificate is kept,
// returns where the caller writes the `length` numbers of the body that proves it.
INLINE double* offer_upper(Family& f, double bound, BodyKind kind, int length) {
    if (!(bound / f.frame.gain < f.upper)) return nullptr;
    f.upper = bound / f.frame.gain;
    if (!f.batch->body_spans) return nullptr;
    double* body = reserve_body(*f.batch, kind, f.balance, f.frame.p, f.frame.q, f.frame.t, length, f.body);
    if (!body) f.passed_on = kNeedsRoom;
    return body;
}
