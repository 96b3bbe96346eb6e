// What polytope.h needs in order to grow the one polygon of a family without a constraint.
#pragma once
#include "polytope.h"

typedef GrowthOf<Polygon> Growth;

// The seed becomes vertex 0.
INLINE void start_over(Polygon& polygon, Family&, Point start, int, double width) {
    polygon.vertex_count = 0;
    start_hull(polygon, root_at(width * Point{-start.y, start.x}), root_at(start));
}

INLINE VertexRange due_seeds(Growth& growth, Family&) {
    const bool due = !growth.seeded && growth.body.vertices[0].on_hull;
    growth.seeded = true;
    return {0, due};
}

// Calls `map(sources, letter)` while it returns true: every matrix maps all `count` vertices.
template <class Map>
INLINE void for_each_map(const Polygon&, const Family& f, int, int count, Map map) {
    for (int letter = 0; letter < f.count && map(~0u >> (32 - count), letter);) ++letter;
}

INLINE const Polygon& target_of(const Polygon& polygon, int) { return polygon; }
INLINE int64 image_count(const Polygon& polygon, const Family& f) { return (int64)polygon.size * f.count; }
INLINE bool has_room_for_image(Family& f, const Polygon& polygon, int) { return has_room_for(f, polygon.vertex_count + 1); }

INLINE void propose_long_runs(Family& f, const Polygon&, int patience, int affordable) {
    propose_runs_of_matrices(f, patience, affordable);
}

// Takes a bound that stretch_above gave for the polygon.
BULKY void offer_body(Family& f, const Polygon& polygon, double bound) {
    once([&] {
        if (double* body = offer_upper(f, bound, kPolygonBody, 2 * polygon.size)) write_corners(polygon, body);
    });
}
