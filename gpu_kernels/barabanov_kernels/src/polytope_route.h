// Takes one family through the polytope method: a polygon, then its contour.
#pragma once
#include "closed_forms.h"
#include "polytope.h"

constexpr int kMostShrinkings = 400;

// The norm is the largest |<v, x>| over the corners v.
template <class Corner>
INLINE void offer_polar_contour(Family& f, double residual, int count, Corner corner_at) {
    const Matrix map = transposed(into_frame(f));
    offer_contour(f, residual, [&](const double* cosines, const double* sines, double* norms) {
        for (int k = 0; k < kContourBlock; ++k) norms[k] = 0;
        for (int place = 0; place < count; ++place) {
            const Point v = map * corner_at(place);
            for (int k = 0; k < kContourBlock; ++k) norms[k] = larger(fabs(v.x * cosines[k] + v.y * sines[k]), norms[k]);
        }
    });
}

// Once the sliver is hidden, each corner is an image of a point that all but lies
// in it, divided by at least the lower bound. Then no vector is stretched by much less than that.
OUTLINE bool offer_orbit_contour(Family& f, const Growth& growth, double stretch) {
    const Polygon& polygon = growth.polygon;
    if (!growth.current || polygon.vertices[0].on_hull) return false;
    const double lower = f.lower * f.frame.gain;
    const double residual = stretch / lower - 1 / (growth.ignored + gauge(polygon, growth.cycle_gap));
    if (!(residual <= f.batch->residual_goal)) return false;
    offer_polar_contour(f, residual, polygon.size, [&](int place) { return corner(polygon, place); });
    return true;
}

// Replaces the polygon by the hull of its images until that changes it no more. An invariant
// polygon only shrinks under this, towards one that obeys Barabanov's identity.
OUTLINE void shrink_to_contour(Family& f, Polygon& polygon, int64 work_limit) {
    const double lower = larger(f.lower * f.frame.gain, 0x1p-20 * f.frame.largest);
    Point* corners = spare_points(f, polygon);
    for (int round = 0; round < kMostShrinkings; ++round) {
        const double stretch = stretch_above(polygon, f.frame, f.count);
        const int count = polygon.size;
        for (int place = 0; place < count; ++place) corners[place] = corner(polygon, place);
        const auto for_images = [&](auto visit) {
            for (int i = 0; i < f.count; ++i)
                for (int place = 0; place < count; ++place)
                    visit((1 / lower) * (transposed(f.frame.matrices[i]) * corners[place]));
        };
        Point longest = {0, 0}, widest = {0, 0};
        for_images([&](Point z) { if (sum_norm(z) > sum_norm(longest)) longest = z; });
        for_images([&](Point z) { if (fabs(cross(longest, z)) > fabs(cross(longest, widest))) widest = z; });
        if (!(fabs(cross(longest, widest)) > 0 && stretch < infinity())) return;
        start_polygon(polygon, longest, widest);
        bool whole = true;
        for_images([&](Point z) {
            whole = whole && has_room_for(f, polygon.vertex_count + 1);
            if (whole) add_if_beyond(polygon, z, 1 + f.batch->residual_goal / 50, -1, 0, 0);
        });
        double shortfall = 0;
        for (int place = 0; place < count; ++place) shortfall = larger(gauge(polygon, corners[place]), shortfall);
        const double residual = stretch / lower - 1 / shortfall;

        f.work += 2 * (int64)count * f.count;
        check_clock(f);
        const bool last = !whole || f.reason || f.passed_on || f.work > work_limit || round == kMostShrinkings - 1;
        if (last || residual <= f.batch->residual_goal) {
            offer_polar_contour(f, residual, count, [&](int place) { return corners[place]; });
            return;
        }
        count_step(f, lower / shortfall, stretch);
    }
}

// Grows a polygon within a fresh share of the work budget, and returns its bound.
OUTLINE double run_polygon(Family& f, Growth& growth, double least_gap, bool for_contour, int share) {
    f.reason = kNoReason;
    growth.polygon.size = 0;
    grow(growth, f, least_gap, for_contour, f.work + f.batch->polygon_work / share);
    if (f.passed_on || !growth.polygon.size || (decided(f) && !for_contour)) return infinity();
    return offer_polygon(f, growth.polygon);
}

// The best product is most often a power of the best matrix, times one other. Trying those first
// saves polygons that would be started and dropped.
INLINE void offer_short_products(Family& f) {
    const int best = f.word[0], length = 8;
    for (int k = 1; k < length; ++k) f.candidate[k] = best;
    for (int other = 0; other < f.count; ++other) {
        f.candidate[0] = other;
        if (other != best) offer_prefixes(f, f.candidate, length);
    }
}

INLINE void solve_by_polytope(Family& f) {
    // Polygons do not care about the basis; only their rounding errors do.
    use_round_basis(f);
    offer_short_products(f);

    Growth growth;
    growth.polygon = polygon_in_scratch(f);
    const double least_gap = 1e-13;
    double stretch = run_polygon(f, growth, least_gap, wants_contour(f) && !f.threshold, 1);

    // A polygon that did not close proves little. A looser one gives the best bound within reach.
    Reason outcome = f.reason ? f.reason : kPrecision;
    for (double gap = 8 * larger(tolerance(f) / f.lower, least_gap);
         !settled(f) && !stopped(f) && gap < f.upper / f.lower - 1; gap *= 8)
        stretch = run_polygon(f, growth, gap, false, 4);

    if (lacks_contour(f) && !f.passed_on && growth.polygon.size && !offer_orbit_contour(f, growth, stretch)) {
        if (converged(f) && !stopped(f)) stretch = run_polygon(f, growth, f.batch->residual_goal / 100, true, 1);
        if (!f.passed_on && growth.polygon.size && !offer_orbit_contour(f, growth, stretch))
            shrink_to_contour(f, growth.polygon, f.work + f.batch->polygon_work);
    }
    if (!stopped(f)) f.reason = outcome;
}
