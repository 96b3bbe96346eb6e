// Takes one family through the polytope method: a polygon, then its contour. The whole team runs this.
#pragma once
#include "polar_contour.h"
#include "strides.h"

// Offers the contour of a polygon that grew from the best product, if it is finished. `stretch` bounds
// max_i |A_i x| / |x| from above. For the bound from below, the seed must lie inside the polygon.
// Each corner is then the image of a point whose gauge is hardly above 1, divided by at least the lower
// bound, so no vector is stretched by much less than that.
OUTLINE bool offer_orbit_contour(Family& f, const Growth& growth, double stretch) {
    const Polygon& polygon = growth.body;
    if (!polygon.vertex_count || !growth.current || polygon.vertices[0].on_hull) return false;
    const double residual = stretch / (f.lower * f.frame.gain) - 1 / (growth.ignored + gauge(polygon, growth.cycle_gap));
    if (!(residual <= f.batch->residual_goal)) return false;
    offer_polar_contour(f, residual, stretch, copy_corners(f, polygon), polygon.size);
    return true;
}

// Grows a polygon for the contour alone, in the basis that suits it.
OUTLINE void draw_contour(Family& f, Growth& growth) {
    const Reason outcome = f.reason;
    once([&] { use_contour_basis(f); });
    // Where eigenvalues tie in modulus, nothing hides a short seed, and so thin a polygon is blurred by
    // rounding. A long seed then gives a Barabanov norm too.
    ROLLED for (int thick = 0; thick < 2 && lacks_contour(f) && !stopped(f); ++thick) {
        const double stretch = grow_and_prove(f, growth, {f.batch->residual_goal / 100, true, thick == 1, false}, 1);
        if (!f.passed_on && !offer_orbit_contour(f, growth, stretch) && growth.body.vertex_count) step_to_contour(f, growth.body);
    }
    once([&] { f.reason = stopped(f) ? f.reason : outcome; });
}

INLINE void solve_by_polytope(Family& f, Growth& growth) {
    // Polygons do not care about the basis; only their rounding errors do.
    once([&] { use_round_basis(f); });
    if (const int stride = first_stride(f); stride > 1) {
        solve_in_strides(f, growth, stride);
        if (growth.body.vertex_count && (settled(f) || stopped(f))) {
            if (lacks_contour(f) && !f.passed_on) step_to_contour(f, growth.body);
            return;
        }
    } else {
        once([&] { propose_runs_of_matrices(f, kShortPatience, kLongestFirstGuess); });
    }

    const double stretch = close_bounds(f, growth, false);
    const Reason outcome = f.reason;
    if (lacks_contour(f) && !f.passed_on && !offer_orbit_contour(f, growth, stretch)) {
        if (converged(f) && !stopped(f)) draw_contour(f, growth);
        else if (growth.body.vertex_count) step_to_contour(f, growth.body);
    }
    once([&] { f.reason = stopped(f) ? f.reason : outcome; });
}
