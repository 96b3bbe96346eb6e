// A contour for each state of a graph. The whole team runs this.
#pragma once
#include "contour.h"
#include "state_ellipses.h"
#include "state_polygons.h"

// As offer_contour, for `norm(state, points)`. All are on the scale of the first state's.
template <class Norm, class Keep>
INLINE void offer_state_contours(Family& f, double residual, Norm norm, Keep keep_norm) {
    if (!improves_contour(f, residual)) return;
    const Matrices map = in_every_element(into_frame(f));
    const double unit = element(norm(0, map * Points{1.0, 0.0}), 0);
    bool mine = unit > 0;
    ROLLED for (int state = 0; state < f.graph.state_count && mine; ++state)
        mine = write_radii(*f.batch, f.index * f.graph.state_count + state, lane(), team_size(),
                           [&](Points x) { return norm(state, map * x); }, unit);
    const bool in_range = team_min<unsigned>(mine);
    once([&] { note_contour(f, residual, in_range), keep_norm(); });
}

// A state's norm is the largest |G^T x| over its ellipses G. Each of those is the image of another, over the best word's
// rate, unless it was widened. One that a cycle keeps is, to within the cycle's length times the excess of `stretch`
// on either side.
OUTLINE void offer_ellipse_contours(Family& f, double stretch) {
    const double excess = stretch / (f.lower * f.frame.gain) - 1;
    double residual = 0;
    ROLLED for (int state = 0; state < f.graph.state_count; ++state)
        for_ellipses_of(f, state, [&](const Ellipse& ellipse) {
            residual = larger(larger<double>(ellipse.widened, 2 * ellipse.period * excess), residual);
        });
    const auto norm = [&](int state, Points x) {
        const Pack size = sum_norm(x);
        const Points direction = (1 / size) * x;
        Pack square = 0;
        for_ellipses_of(f, state, [&](const Ellipse& ellipse) {
            const Points z = in_every_element(transposed(ellipse.axes)) * direction;
            square = larger(dot(z, z), square);
        });
        return size * sqrt(square);
    };
    offer_state_contours(f, residual, norm, [&] {
        if (double* body = reserve_norm(f, kStateEllipsesBody, stretch, length_of_ellipses(f))) write_ellipses(f, body);
    });
}

// A state's norm is the largest |<v, x>| over its corners v.
OUTLINE void offer_polar_contours(Family& f, const StatePolygons& polygons, double residual, double stretch) {
    const auto norm = [&](int state, Points x) {
        const Polygon polygon = polygon_of(polygons, state);
        Pack largest = 0;
        ROLLED for (int place = 0; place < polygon.size; ++place) largest = larger(fabs(dot(in_every_element(corner(polygon, place)), x)), largest);
        return largest;
    };
    offer_state_contours(f, residual, norm, [&] {
        if (double* body = reserve_norm(f, kStatePolygonsBody, stretch, length_as_numbers(polygons))) write_numbers(polygons, body);
    });
}

// Fills `images`, which has the other table of hulls, with the corners' images over `rate`, less those that stick
// out too little to matter to a contour. Returns the largest gauge of a corner there, or infinity if they do not fit.
OUTLINE double take_images(Family& f, const StatePolygons& polygons, StatePolygons& images, double rate) {
    images = polygons, images.width = 0x1p-50;
    images.hulls = hull_table(f, polygons.hulls == hull_table(f, 0));
    empty_hulls(images);
    ROLLED for (int edge = 0; edge < f.count; ++edge) {
        const Polygon source = polygon_of(polygons, polygons.transitions[edge].from);
        const Matrix map = transposed((1 / rate) * f.frame.matrices[edge]);
        ROLLED for (int place = 0; place < source.size; ++place) {
            if (!has_room_for_image(f, images, edge)) return infinity();
            add_image(images, map * corner(source, place), 1 + f.batch->residual_goal / 50, -1, edge, 0);
        }
    }
    remove_copies(images);
    Pack shortfalls = 0;
    ROLLED for (int state = 0; state < polygons.state_count; ++state) {
        const Polygon before = polygon_of(polygons, state), after = polygon_of(images, state);
        if (!after.size) return infinity();
        FOR_PACKS(first, before.size) {
            const Points z = points_of([&](int k) { return corner(before, smaller(first + k, before.size - 1)); });
            shortfalls = larger(fabs(gauges(after, z)), shortfalls);
        }
    }
    return largest_of_team(shortfalls);
}

// As step_to_contour, with each state's norm replaced at once. Singular matrices and long runs can flatten a state's
// polygon until rounding raises the stretch. Once that is most of the residual, the steps end with the best norms so far.
OUTLINE void step_to_contours(Family& f, StatePolygons polygons, double stretch) {
    const int64 work_limit = f.work + f.batch->polygon_work / 4;
    const double rate = best_rate(f), sharp = stretch + f.batch->residual_goal * rate;
    ROLLED while (stretch < infinity()) {
        StatePolygons images;
        const double shortfall = take_images(f, polygons, images, rate), least_ratio = shortfall < infinity() ? 1 / shortfall : 0;
        if (f.passed_on) return;
        offer_polar_contours(f, polygons, stretch / rate - least_ratio, stretch);
        const int64 work = 3 * (int64)(images.vertex_count - polygons.vertex_count) * f.count / polygons.state_count + f.count;
        once([&] { f.work += work, check_clock(f, work); });
        const bool is_too_flat = stretch > sharp && stretch / rate - 1 > 1 - least_ratio;
        if (!lacks_contour(f) || !(least_ratio > 0) || is_too_flat || stopped(f) || f.work > work_limit) return;
        polygons = images, stretch = stretch_above(polygons, f);
    }
}
