// Contours of norms that are given by a polygon, the polar of their unit ball.
#pragma once
#include "contour.h"
#include "polygon.h"

// Copies the corners to the spare points, where they outlast the polygon.
BULKY Point* copy_corners(const Family& f, const Polygon& polygon) {
    Point* corners = spare_points(f, polygon);
    once([&] {
        ROLLED for (int place = 0; place < polygon.size; ++place) corners[place] = corner(polygon, place);
    });
    return corners;
}

// The norm is the largest |<v, x>| over the corners v.
OUTLINE void offer_polar_contour(Family& f, double residual, double stretch, const Point* corners, int count) {
    const auto measure = [&](Points z) {
        Pack norm = 0;
        ROLLED for (int place = 0; place < count; ++place) norm = larger(fabs(dot(in_every_element(corners[place]), z)), norm);
        return norm;
    };
    offer_contour(f, residual, measure, [&] {
        double* body = reserve_norm(f, kPolygonBody, stretch, 2 * count);
        ROLLED for (int place = 0; body && place < count; ++place) *body++ = corners[place].x, *body++ = corners[place].y;
    });
}

// Starts over as the hull of the corners' images over `rate`, less those that stick out too little to
// matter to a contour. Returns whether they span the plane and fit.
INLINE bool start_from_images(Family& f, Polygon& polygon, const Point* corners, int count, double rate) {
    if ((int64)count * f.count >= 1 << 30) return false;
    const int images = count * f.count;
    const auto image = [&](int n) { return (1 / rate) * (transposed(f.frame.matrices[n / count]) * corners[n % count]); };
    const Point longest = image(index_of_largest(images, [&](int n) { return sum_norm(image(n)); }));
    const Point widest = image(index_of_largest(images, [&](int n) { return fabs(cross(longest, image(n))); }));
    if (!(fabs(cross(longest, widest)) > 0)) return false;
    polygon.vertex_count = 0;
    start_hull(polygon, root_at(longest), root_at(widest));
    int taken = 0;
    ROLLED for (; taken < images && has_room_for(f, polygon.vertex_count + 1); ++taken)
        add_image(polygon, image(taken), 1 + f.batch->residual_goal / 50, -1, 0, 0);
    remove_copies(polygon);
    return taken == images;
}

// Takes exact steps |x| <- max_i |A_i x| / rho, each replacing the polygon by the hull of its images,
// until the norm obeys Barabanov's identity. An invariant polygon only shrinks, so it gets there.
// If a budget ends first, the last norm is offered whatever its residual.
OUTLINE void step_to_contour(Family& f, Polygon& polygon) {
    const int64 work_limit = f.work + f.batch->polygon_work / 4;
    const double rate = best_rate(f);
    for (;;) {
        const int count = polygon.size;
        const double stretch = stretch_above(polygon, f);
        const Point* corners = copy_corners(f, polygon);
        const bool whole = stretch < infinity() && start_from_images(f, polygon, corners, count, rate);
        Pack shortfalls = 0;
        FOR_PACKS(first, count) {
            const Points z = points_of([&](int k) { return corners[smaller(first + k, count - 1)]; });
            shortfalls = larger(gauges(polygon, z), shortfalls);
        }
        const double shortfall = largest_of_team(shortfalls), residual = stretch / rate - (whole ? 1 / shortfall : 0);
        once([&] {
            f.work += 2 * (int64)count * f.count;
            check_clock(f, 2 * (int64)polygon.size * f.count);
        });
        if (residual <= f.batch->residual_goal || !whole || stopped(f) || f.work > work_limit)
            return offer_polar_contour(f, residual, stretch, corners, count);
    }
}
