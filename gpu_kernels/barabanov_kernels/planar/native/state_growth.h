// What polytope.h needs in order to grow a polygon for each state of a graph.
#pragma once
#include "polytope.h"
#include "state_polygons.h"

typedef GrowthOf<StatePolygons> StateGrowth;

// `start` lies in the state that the edge leads to.
INLINE void start_over(StatePolygons& polygons, Family& f, Point start, int edge, double width) {
    empty_hulls(polygons);
    polygons.vertex_count = polygons.key_count = 0, polygons.width = width;
    enlarge_hull(f, polygons, polygons.hulls[polygons.transitions[edge].to]);
    add_image(polygons, start, 1, -1, edge, 0);
}

// The states' polygons may differ in size by many orders, so each gets its seed only when its size is known.
// It gets just one, as seeds that followed each other's images could grow for ever.
//
// The polygon then holds its longest corner p and half the seed across p, and so a disc of radius
// width |p| / 2.1. The first image is at most 1.5 |p| long, so its placeholder is hidden.
OUTLINE VertexRange due_seeds(StateGrowth& growth, Family& f) {
    StatePolygons& polygons = growth.body;
    const int first = polygons.vertex_count;
    ROLLED for (int state = 0; state < polygons.state_count; ++state) {
        StateHull& hull = polygons.hulls[state];
        if (hull.has_seed || !hull.size) continue;
        if (!has_room_for_image(f, polygons, hull.entry)) return {first, first};
        const Polygon polygon = polygon_of(polygons, state);
        const Point longest = corner(polygon, longest_corner(polygon));
        add_image(polygons, polygons.width * Point{-longest.y, longest.x}, 2, -1, hull.entry, 0);
        once([&] { hull.has_seed = true; });
    }
    return {first, polygons.vertex_count};
}

// Calls `map(sources, edge)` while it returns true: an edge maps those of `count` vertices that lie at its start.
template <class Map>
INLINE void for_each_map(const StatePolygons& polygons, const Family& f, int first, int count, Map map) {
    const Vertex* vertices = polygons.vertices + first;
    const auto state_of = [&](int k) { return polygons.transitions[vertices[k].letter].to; };
    unsigned rest = bits_where(~0u >> (32 - count), [&](int k) { return vertices[k].on_hull && vertices[k].letter != kPlaceholder; });
    ROLLED while (rest) {
        const int state = state_of(lowest_bit(rest));
        const unsigned sources = bits_where(rest, [&](int k) { return state_of(k) == state; });
        rest ^= sources;
        ROLLED for (int edge = f.graph.first_edges[state]; edge < f.graph.first_edges[state + 1]; ++edge)
            if (!map(sources, edge)) return;
    }
}

// An estimate.
INLINE int64 image_count(const StatePolygons& polygons, const Family& f) {
    return (int64)polygons.vertex_count * f.count / polygons.state_count;
}

INLINE void propose_long_runs(Family& f, const StatePolygons&, int patience, int affordable) {
    propose_runs_of_cycles(f, patience, affordable);
}

// Takes a bound that stretch_above gave for the polygons.
BULKY void offer_body(Family& f, const StatePolygons& polygons, double bound) {
    once([&] {
        if (double* body = offer_upper(f, bound, kStatePolygonsBody, length_as_numbers(polygons))) write_numbers(polygons, body);
    });
}
