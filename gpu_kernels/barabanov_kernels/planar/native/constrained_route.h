// Takes one family under a switching constraint through cycles, ellipses or polygons, and contours.
//
// The whole team runs this. constrained.py passes what ends for want of precision to the method for any size.
#pragma once
#include "closed_forms.h"
#include "state_contours.h"
#include "state_growth.h"

// A triangular family's other corner is scaled to this many bits below its diagonal, where it matters to no bound.
constexpr int kCornerBits = 64;
// Further above the best rate than this, polygons of a few corners are quicker than ellipses.
constexpr double kWidestGapForEllipses = 1.01;

// A reducible family is put in a basis where it is all but diagonal, so that ties do not make its products grow.
INLINE void load_in_basis(Family& f) {
    const EntrySizes sizes = entry_sizes(f);
    f.reducible = is_triangular(sizes);
    const double corner = sizes.upper_right + sizes.lower_left;
    const int excess = corner > 0 && sizes.diagonal > 0 ? exponent_of(corner) - exponent_of(sizes.diagonal) + kCornerBits : 0;
    load_family(f, sizes, !f.reducible ? even_balance(f, sizes) : sizes.upper_right > 0 ? excess : -excess);
    use_own_basis(f);
    offer_euclidean_bound(f);
    if (f.reducible) return;
    double single_rate = 0;
    ROLLED for (int i = 0; i < f.count; ++i) single_rate = larger(radius_below(f.matrices[i]), single_rate);
    const Point line = offer_invariant_line(f, single_rate);
    if (f.reducible) change_basis(f, line, kAllMatrices);
    else use_round_basis(f);
}

INLINE void offer_ellipses(Family& f, StateGrowth& growth) {
    aim(growth, f, {1e-13, wants_contour(f) && !f.threshold, false, false});
    const double limit = growth.gamma / best_rate(f), width = seed_width(growth);
    const bool may_pay = limit < kWidestGapForEllipses || lacks_contour(f);
    once([&] {
        f.ellipses = may_pay ? grow_ellipses(f, limit, width) : kNoEllipses;
        if (f.ellipses != kEllipsesClosed) return;
        f.ellipse_stretch = ellipse_stretch_above(f);
        if (double* body = offer_upper(f, f.ellipse_stretch, kStateEllipsesBody, length_of_ellipses(f))) write_ellipses(f, body);
    });
    if (f.ellipses == kEllipsesClosed && lacks_contour(f) && !f.passed_on) offer_ellipse_contours(f, f.ellipse_stretch);
}

// Returns the last polygons' bound.
INLINE double offer_polygons(Family& f, StateGrowth& growth) {
    const double lower_before = f.lower, stretch = close_bounds(f, growth, f.reducible);
    // More vertices would not help if rounding hides the best cycle's rate, or if the body is made of many ellipses.
    const bool is_blurred = f.estimate - f.lower > 0.5 * tolerance(f);
    const bool is_curved = f.ellipses == kTooManyEllipses && f.lower == lower_before;
    const bool by_caller = f.reason == kTime || (f.reason == kIterations && f.batch->max_iterations);
    if ((is_blurred || is_curved) && !by_caller) once([&] { f.reason = kPrecision; });
    return stretch;
}

INLINE void solve_under_constraint(Family& f) {
    once([&] {
        load_in_basis(f), propose_short_cycles(f);
        if (!f.passed_on) prove_proposal(f);
        if (!finished(f) && f.lower > 0) propose_runs_of_cycles(f, kShortPatience, kLongestFirstGuess);
    });
    if (finished(f) || !(f.lower > 0)) return;

    StateGrowth growth;
    growth.body = state_polygons_in_scratch(f);
    offer_ellipses(f, growth);
    double stretch = settled(f) || stopped(f) ? infinity() : offer_polygons(f, growth);
    if (!lacks_contour(f) || f.passed_on) return;

    // Polygons that were grown for a threshold are too loose for a contour.
    const Reason outcome = f.reason;
    if (converged(f) && !stopped(f) && (f.threshold || !growth.body.vertex_count))
        stretch = grow_and_prove(f, growth, {f.batch->residual_goal / 100, true, false, false}, 1);
    if (growth.body.vertex_count && !f.passed_on) step_to_contours(f, growth.body, stretch);
    once([&] { f.reason = outcome; });
}
