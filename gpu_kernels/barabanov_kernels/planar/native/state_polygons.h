// A polygon for each state of a graph, and the proof that they bound its walks. The whole team runs this.
//
// All states share one list of vertices, in which a vertex's letter is the edge that brought it to its state.
#pragma once
#include "polygon.h"

// A state's part of the keys. When that is full, the hull moves to a new part of twice the size.
struct StateHull {
    int first_key, capacity, size;
    int entry;  // an edge that leads to the state
    Axes axes;  // found for the proof
    bool has_seed;
};

struct StatePolygons {
    Vertex* vertices;
    uint64* keys;
    StateHull* hulls;
    const Transition* transitions;
    int state_count, vertex_count, key_count;
    double width;  // of a seed, over that of its polygon
};

constexpr int kFirstCapacity = 12, kKeysPerVertex = (kBytesPerVertex - sizeof(Vertex)) / sizeof(uint64);
// The letter of a vertex that only makes a first image into a polygon. A seed hides it later, so it is never mapped.
constexpr int kPlaceholder = -1;
// Images beyond these lengths are left out, and the proof shows whether that matters.
constexpr double kShortestImage = 0x1p-150, kLongestImage = 0x1p150;

// The states' scratch has their marks (cycles.h), and then two tables of hulls.
static_assert(sizeof(int) + 2 * sizeof(StateHull) <= kBytesPerState, "the scratch holds these");

INLINE StateHull* hull_table(const Family& f, int table) {
    return (StateHull*)((int*)f.state_scratch + f.graph.state_count) + table * f.graph.state_count;
}

INLINE StatePolygons state_polygons_in_scratch(const Family& f) {
    Vertex* vertices = (Vertex*)f.method_scratch;
    return {vertices, (uint64*)(vertices + f.batch->vertices_room), hull_table(f, 0), f.graph.transitions, f.graph.state_count, 0, 0, 0};
}

INLINE void empty_hulls(const StatePolygons& polygons) {
    once([&] {
        ROLLED for (int state = 0; state < polygons.state_count; ++state) polygons.hulls[state] = {};
    });
}

// Its size is 0 until an image arrives.
INLINE Polygon polygon_of(const StatePolygons& polygons, int state) {
    const StateHull& hull = polygons.hulls[state];
    return {polygons.vertices, polygons.keys + hull.first_key, polygons.vertex_count, hull.size};
}

INLINE Polygon target_of(const StatePolygons& polygons, int edge) { return polygon_of(polygons, polygons.transitions[edge].to); }

OUTLINE bool enlarge_hull(Family& f, StatePolygons& polygons, StateHull& hull) {
    const int capacity = larger(2 * hull.capacity, kFirstCapacity), first = polygons.key_count + kKeysPastEnd;
    const int end = first + capacity + kKeysPastEnd;
    if (!has_room_for(f, (end + kKeysPerVertex - 1) / kKeysPerVertex)) return false;
    if (hull.size)
        move_items(polygons.keys + first - kKeysPastEnd, polygons.keys + hull.first_key - kKeysPastEnd, hull.size + 2 * kKeysPastEnd);
    once([&] { hull.first_key = first, hull.capacity = capacity; });
    polygons.key_count = end;
    return true;
}

INLINE bool has_room_for_image(Family& f, StatePolygons& polygons, int edge) {
    StateHull& hull = polygons.hulls[polygons.transitions[edge].to];
    if (!has_room_for(f, polygons.vertex_count + 2)) return false;
    return hull.size + (hull.size < kLargeHull ? 1 : kCopies) <= hull.capacity || enlarge_hull(f, polygons, hull);
}

// As for one polygon: that of the state which the edge leads to.
BULKY double add_image(StatePolygons& polygons, Point z, double limit, int parent, int edge, int depth) {
    StateHull& hull = polygons.hulls[polygons.transitions[edge].to];
    Polygon polygon = target_of(polygons, edge);
    if (!(sum_norm(z) < kLongestImage && (polygon.size || sum_norm(z) > kShortestImage))) return 0;
    const double reach = polygon.size ? add_image(polygon, z, limit, parent, edge, depth) : 1;
    if (!(reach > 0)) return 0;
    if (!polygon.size)
        start_hull(polygon, root_at(0.25 * polygons.width * Point{-z.y, z.x}, kPlaceholder), {in_upper_half(z), parent, edge, depth, 1});
    once([&] { hull.size = polygon.size, hull.entry = edge; });
    polygons.vertex_count = polygon.vertex_count;
    return reach;
}

INLINE void remove_copies(const StatePolygons& polygons) {
    ROLLED for (int state = 0; state < polygons.state_count && polygons.vertex_count >= kLargeHull; ++state) {
        Polygon polygon = polygon_of(polygons, state);
        remove_copies(polygon);
        once([&] { polygons.hulls[state].size = polygon.size; });
    }
}

// A proved bound on how far any edge stretches the polygons, in the frame's units.
OUTLINE double stretch_above(const StatePolygons& polygons, const Family& f) {
    ROLLED for (int state = 0; state < polygons.state_count; ++state) {
        if (!polygons.hulls[state].size) return infinity();
        const Axes axes = axes_of(polygon_of(polygons, state));
        once([&] { polygons.hulls[state].axes = axes; });
    }
    double stretch = 0;
    ROLLED for (int edge = 0; edge < f.count; ++edge) {
        const Transition step = polygons.transitions[edge];
        const Polygon source = polygon_of(polygons, step.from);
        const double bound = stretch_above(source, extent_of(source, polygons.hulls[step.from].axes), polygon_of(polygons, step.to),
                                           polygons.hulls[step.to].axes, frame_of_one(f.frame, edge), 1);
        if (!(bound < infinity())) return infinity();
        stretch = larger(bound, stretch);
    }
    return stretch;
}

// As a body or a norm, they are the count of states, each one's count of corners, and then the corners.
INLINE int length_as_numbers(const StatePolygons& polygons) {
    int length = 1 + polygons.state_count;
    ROLLED for (int state = 0; state < polygons.state_count; ++state) length += 2 * polygons.hulls[state].size;
    return length;
}

INLINE void write_numbers(const StatePolygons& polygons, double* numbers) {
    *numbers++ = polygons.state_count;
    ROLLED for (int state = 0; state < polygons.state_count; ++state) *numbers++ = polygons.hulls[state].size;
    ROLLED for (int state = 0; state < polygons.state_count; ++state) numbers = write_corners(polygon_of(polygons, state), numbers);
}
