// A centrally symmetric convex polygon that grows by one vertex at a time.
//
// The whole team runs this, each lane with its own copy of `Polygon`. It searches the hull and moves
// its corners together, and shares out the images that are tested or proved.
#pragma once
#include "family.h"

// Every point ever added, in order. A vertex that falls inside the hull stays for its descendants.
struct Vertex {
    Point at;    // in the upper half plane
    int parent;  // `at` is its image under matrix `letter`; -1 for none
    int letter;
    int depth;  // how many ancestors are worth reading
    int on_hull;
};

// The upper half of the hull is kept counterclockwise, as sorted keys: a corner's angle in the high
// bits, and its vertex in the low ones. One array then serves searches and is moved in one go.
// Two more keys at each end continue it into the lower half, and have their sign bit set.
constexpr int kVertexBits = 16, kKeysPastEnd = 2;
constexpr uint64 kLowerHalf = kSignBit;

// Large hulls come from orbits that creep along, each vertex next to a recent one. Moving the later
// keys for each would take quadratic time. So such a vertex gets several copies of its key, and those
// that follow take the copies' places: a copy makes no left turn, and so counts as a hidden corner.
constexpr int kLargeHull = 512, kCopies = 32, kRecentVertices = 64;

struct Polygon {
    Vertex* vertices;
    uint64* hull;
    int vertex_count, size;
};

static_assert(sizeof(Vertex) + 2 * sizeof(uint64) + sizeof(Point) <= kBytesPerVertex, "the scratch holds these");

INLINE Polygon polygon_in_scratch(const Family& f) {
    Vertex* vertices = (Vertex*)f.method_scratch;
    return {vertices, (uint64*)(vertices + f.batch->vertices_room) + kKeysPastEnd, 0, 0};
}

// Room for a copy of the corners.
INLINE Point* spare_points(const Family& f, const Polygon& polygon) {
    return (Point*)(polygon.hull - kKeysPastEnd + 2 * f.batch->vertices_room);
}

INLINE char* past_polygon(const Family& f) { return f.method_scratch + kBytesPerVertex * f.batch->vertices_room; }

INLINE bool has_room_for(Family& f, int vertices) {
    if (vertices <= f.batch->vertices_room) return true;
    once([&] {
        if (vertices > f.batch->max_vertices) f.reason = kVertices;
        else f.passed_on = kNeedsRoom;
    });
    return false;
}

FOR_REALS PointOf<Real> in_upper_half(PointOf<Real> z) { return times_sign_of(z, z.y); }

// The bits of a key without its vertex. The number that they come from rises from 64 to 66 with the
// angle, in the upper half plane, so only its last 47 bits vary.
FOR_REALS Real angle_key(PointOf<Real> z) {
    const Real angle = 65 - 0.999 * (z.x / (fabs(z.x) + z.y + kSmallestNormal));
    return change_bits(angle, [](auto bits) { return bits << kVertexBits; });
}

INLINE int id_of(uint64 key) { return (int)(key % (1 << kVertexBits)); }
INLINE Point point_of(const Polygon& polygon, uint64 key) { return times_sign_of(polygon.vertices[id_of(key)].at, from_bits(key)); }

// Hull corner `place`, which may lie up to kKeysPastEnd before or after the stored half.
INLINE Point corner(const Polygon& polygon, int64 place) { return point_of(polygon, polygon.hull[place]); }

// Returns the end of what it wrote.
INLINE double* write_corners(const Polygon& polygon, double* numbers) {
    ROLLED for (int place = 0; place < polygon.size; ++place) *numbers++ = corner(polygon, place).x, *numbers++ = corner(polygon, place).y;
    return numbers;
}

// The key of a corner that may lie up to half a turn before or after it.
INLINE uint64 key_at(const Polygon& polygon, int place) {
    if (place < 0) return polygon.hull[place + polygon.size] | kLowerHalf;
    return place < polygon.size ? polygon.hull[place] : polygon.hull[place - polygon.size] | kLowerHalf;
}

INLINE void continue_past_ends(uint64* hull, int size) {
    for (int k = 0; k < kKeysPastEnd; ++k) hull[size + k] = hull[k] | kLowerHalf, hull[-1 - k] = hull[size - 1 - k] | kLowerHalf;
}

// The edge that a point's ray crosses.
template <class Real>
struct Edge {
    PointOf<Real> from, along;
};

// The least multiple of the polygon that holds z, whose ray crosses `edge`.
FOR_REALS Real gauge(const Edge<Real>& edge, PointOf<Real> z) { return cross(z, edge.along) / cross(edge.from, edge.along); }

// The edges over a pack of points in the upper half plane, for a lane that works by itself.
INLINE Edge<Pack> edges_towards(const Polygon& polygon, Points z) {
    const Pack keys = angle_key(z);
    const uint64* below[kPackWidth];  // the last key that is below the point's
    for (int k = 0; k < kPackWidth; ++k) below[k] = polygon.hull - 1;
    ROLLED for (int64 span = polygon.size + 1; span > 1; span -= span / 2)
        for (int k = 0; k < kPackWidth; ++k) below[k] += -(int64)(below[k][span / 2] < bits_of(element(keys, k))) & span / 2;
    const auto corners = [&](int next) {
        const Points unsigned_points = points_of([&](int k) { return polygon.vertices[id_of(below[k][next])].at; });
        return times_sign_of(unsigned_points, pack_of([&](int k) { return from_bits(below[k][next]); }));
    };
    const Points from = corners(0);
    return {from, corners(1) - from};
}

BULKY Pack gauges(const Polygon& polygon, Points z) {
    z = in_upper_half(z);
    return gauge(edges_towards(polygon, z), z);
}

INLINE double gauge(const Polygon& polygon, Point z) { return element(gauges(polygon, in_every_element(z)), 0); }

// The largest element of any lane's pack. They are not negative, so they sort as their bits do, NaN last.
INLINE double largest_of_team(Pack values) {
    uint64 bits = 0;
    for (int k = 0; k < kPackWidth; ++k) bits = larger(bits_of(element(values, k)), bits);
    return from_bits(team_max(bits));
}

// An index below `count` at which `value`, which is not negative, is within 2^-20 of its largest.
template <class Value>
INLINE int index_of_largest(int count, Value value) {
    uint64 best = 0;
    FOR_LANES(index, count) best = larger(bits_of(value(index)) >> 32 << 32 | (unsigned)index, best);
    return (int)(unsigned)team_max(best);
}

// A vertex that is no image, or one whose ancestry does not matter.
INLINE Vertex root_at(Point z, int letter = 0) { return {in_upper_half(z), -1, letter, 0, 1}; }

// Starts the hull over as the parallelogram of two independent vertices, which are added in this order.
BULKY void start_hull(Polygon& polygon, const Vertex& first, const Vertex& second) {
    const int id = polygon.vertex_count;
    once([&] {
        polygon.vertices[id] = first, polygon.vertices[id + 1] = second;
        const uint64 one = bits_of(angle_key(first.at)) | id, other = bits_of(angle_key(second.at)) | (id + 1);
        polygon.hull[0] = smaller(one, other), polygon.hull[1] = larger(one, other);
        continue_past_ends(polygon.hull, 2);
    });
    polygon.vertex_count += 2, polygon.size = 2;
}

// Puts `copies` of a key in place of the corners first .. last - 1, which may reach past the stored half.
INLINE void replace_corners(Polygon& polygon, int first, int last, uint64 key, int copies) {
    uint64* hull = polygon.hull;
    const int size = polygon.size + copies - (last - first);
    // Corners before the stored half are at its end, and those after it are at its start.
    if (last > polygon.size) move_items(hull, hull + last - polygon.size, first = size - copies);
    else first = larger(first, 0), move_items(hull + first + copies, hull + last, size - first - copies);
    once([&] {
        hull[first] = key;
        ROLLED for (int copy = 1; copy < copies; ++copy) hull[first + copy] = key;
        continue_past_ends(hull, size);
    });
    polygon.size = size;
}

INLINE bool turns_left(Point first, Point second, Point third) { return cross(second - first, third - second) > 0; }

// Adds a vertex that joins a large hull, or that hides the corner before or after its place.
OUTLINE void extend_hull(Polygon& polygon, const Vertex& vertex, uint64 key, int place, bool hides_before, bool hides_after) {
    const int id = id_of(key), size = polygon.size;
    const auto at = [&](int where) { return point_of(polygon, key_at(polygon, where)); };
    int first = place, last = place;  // the hidden corners are first .. last - 1
    for (; hides_before && last - first < size - 1; hides_before = !turns_left(at(first - 2), at(first - 1), vertex.at))
        do --first;
        while (first > 1 && polygon.hull[first - 1] == polygon.hull[first - 2]);
    for (; hides_after && last - first < size - 1; hides_after = !turns_left(vertex.at, at(last), at(last + 1)))
        do ++last;
        while (last + 1 < size && polygon.hull[last] == polygon.hull[last + 1]);
    const int before = id_of(key_at(polygon, first - 1)), after = id_of(key_at(polygon, last)), hidden = last - first;
    once([&] {
        polygon.vertices[id] = vertex;
        ROLLED for (int gone = first; gone < last; ++gone) polygon.vertices[id_of(key_at(polygon, gone))].on_hull = 0;
        polygon.vertices[before].on_hull = polygon.vertices[after].on_hull = 1;  // at most copies of theirs went
    });
    if (size < kLargeHull) return replace_corners(polygon, first, last, key, 1);
    const bool creeping = larger(before, after) > id - kRecentVertices && size + kCopies + 2 * kKeysPastEnd <= 2 * id;
    replace_corners(polygon, first, last, key, hidden ? smaller(hidden, kCopies) : creeping ? kCopies : 1);
}

// Leaves one key for each corner, once the polygon has stopped growing.
OUTLINE void remove_copies(Polygon& polygon) {
    const int size = polygon.size;
    if (polygon.vertex_count < kLargeHull) return;
    ROLLED for (int place = 1; place < size; ++place) polygon.size -= polygon.hull[place] == polygon.hull[place - 1];
    if (polygon.size == size) return;
    once([&] {
        ROLLED for (int place = 1, kept = 1; place < size; ++place)
            if (polygon.hull[place] != polygon.hull[kept - 1]) polygon.hull[kept++] = polygon.hull[place];
        continue_past_ends(polygon.hull, polygon.size);
    });
}

// Adds a vertex if its gauge passes `limit`. Returns the gauge if so, and 0 if not.
BULKY double add_image(Polygon& polygon, Point z, double limit, int parent, int letter, int depth) {
    z = in_upper_half(z);
    const uint64 angle = bits_of(angle_key(z)), key = angle | polygon.vertex_count;
    const int place = count_below(polygon.hull, polygon.size, angle);
    const Point from = corner(polygon, place - 1), to = corner(polygon, place);
    const Edge<double> edge = {from, to - from};
    if (!(cross(z, edge.along) > limit * cross(from, edge.along))) return 0;
    const Vertex vertex = {z, parent, letter, depth, 1};
    const bool hides_before = !turns_left(corner(polygon, place - 2), from, z);
    const bool hides_after = !turns_left(z, to, corner(polygon, place + 1));
    if (hides_before || hides_after || polygon.size >= kLargeHull) {
        extend_hull(polygon, vertex, key, place, hides_before, hides_after);
    } else {
        once([&] { polygon.vertices[polygon.vertex_count] = vertex; });
        replace_corners(polygon, place, place, key, 1);
    }
    ++polygon.vertex_count;
    return larger(gauge(edge, z), 1.0);
}

// Fewer points than this are not worth testing together: each is then searched for only once.
constexpr int kFewestScreened = 4;

// Of the vertices whose bits are set in `due`, those whose image may stick out by more than `limit`.
INLINE unsigned may_lie_beyond(const Polygon& polygon, Matrix map, const Vertex* sources, unsigned due, double limit) {
    if (count_bits(due) < kFewestScreened || !polygon.size) return due;
    return filter_bits(due, [&](const int* places) {
        const Points points = points_of([&](int k) { return sources[places[k]].at; });
        return gauges(polygon, in_every_element(map) * points) > limit;
    });
}

// The places of a long corner, and of the one that lies farthest from its line.
struct Axes {
    int longest, widest;
};

INLINE int longest_corner(const Polygon& polygon) {
    return index_of_largest(polygon.size, [&](int place) { return max_norm(corner(polygon, place)); });
}

INLINE Axes axes_of(const Polygon& polygon) {
    const int longest = longest_corner(polygon);
    const Point p = corner(polygon, longest);
    return {longest, index_of_largest(polygon.size, [&](int place) { return fabs(cross(p, corner(polygon, place))); })};
}

// A bound on the corners' coordinates.
INLINE double extent_of(const Polygon& polygon, Axes axes) { return (1 + 0x1p-19) * max_norm(corner(polygon, axes.longest)); }

// A proved bound on the gauge in `target` of the images of `source` under the frame's first `count` matrices,
// transposed, in the frame's units. It holds for any corners, convex and in order or not.
OUTLINE double stretch_above(const Polygon& source, double source_extent, const Polygon& target, Axes axes,
                             const Frame& frame, int count) {
    // Two corners p and q that span the plane give gauge(z) <= (|z x p| + |z x q|) / |p x q|.
    const Point p = corner(target, axes.longest), q = corner(target, axes.widest);
    const double extent = extent_of(target, axes), area = fabs(sharp_dot(p.x, q.y, -p.y, q.x));
    if (!(extent < 0x1p200 && area > 0x1p-400)) return infinity();
    const double per_length = (sum_norm(p) + sum_norm(q)) / area;

    Pack stretches = 0, misses = 0;
    FOR_PACKS(first, source.size) {
        const Points corners = points_of([&](int k) { return corner(source, smaller(first + k, source.size - 1)); });
        ROLLED for (int i = 0; i < count; ++i) {
            // z = g from + w along + rest with 0 <= w <= g, so gauge(z) <= g + gauge(rest).
            const Points z = in_upper_half(in_every_element(transposed(frame.matrices[i])) * corners);
            const Edge<Pack> edge = edges_towards(target, z);
            const Pack inverse = 1 / cross(edge.from, edge.along);
            const Pack g = larger(cross(z, edge.along) * inverse, 0.0);
            const Pack w = clamp(cross(edge.from, z) * inverse, 0.0, g);
            const Points rest = z - g * edge.from - w * edge.along;
            const Pack crosses = fabs(cross(rest, in_every_element(p))) + fabs(cross(rest, in_every_element(q))) +
                                 12 * kUnit * extent * sum_norm(rest);
            stretches = larger(g, stretches), misses = larger(select(crosses < infinity(), crosses, infinity()), misses);
        }
    }
    const double stretch = largest_of_team(stretches), miss = largest_of_team(misses);
    // Per unit of the source's extent, z is off by 2 error + 4u largest, and `rest` by 4u largest.
    // Per unit of the target's, `rest` is off by 11u g.
    const double rounding = source_extent * (2 * frame.error + 12 * kUnit * frame.largest) + extent * (12 * kUnit * stretch);
    return above(stretch + (miss + kUnderflow) / area + per_length * rounding, 14);
}

// How far the family stretches its one polygon.
INLINE double stretch_above(const Polygon& polygon, const Family& f) {
    const Axes axes = axes_of(polygon);
    return stretch_above(polygon, extent_of(polygon, axes), polygon, axes, f.frame, f.count);
}
