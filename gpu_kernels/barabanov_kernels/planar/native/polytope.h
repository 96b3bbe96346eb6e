// Max relaxation carried out exactly on polygons. The whole team runs this.
//
// It works on the transposes: the polar of their invariant polygon is the Barabanov ball. A `Body` is one
// polygon, or under a constraint one for each state. What differs is in free_growth.h and state_growth.h.
#pragma once
#include "cycles.h"
#include "polygon.h"

// The tuned numbers below gave the least time on the `rotations`, `sampled` and `balanced` workloads.

// The share of the allowed gap that growth may use. The rest is for rounding.
constexpr double kGapUsed = 0.75, kGapIgnored = 0.05;
// Reading an ancestor costs about this many times less than adding a vertex.
constexpr int kAncestorsPerVertex = 4;
// Longer runs are looked for after this many vertices, and again at twice as many. One vertex costs
// about as much as a scan of kRunsPerVertex factors.
constexpr int kVerticesBeforeLongRuns = 256, kRunsPerVertex = 16;
// A run is followed for one more vertex at a time with every so many generations.
constexpr int kGenerationsPerVertexAhead = 8;

// Near the residual's goal, polygons close before the best product is found, and their contours then
// take far longer to finish than a tighter polygon takes to grow.
INLINE double contour_gap(const Family& f) { return f.batch->residual_goal / 32; }

// What one polygon is grown for.
struct Purpose {
    double least_gap;        // relative
    bool contour;            // the gap is kept within contour_gap
    bool thick;              // rounding must not matter, whatever the shape
    bool counted;            // its generations are the family's iterations
    bool with_orbit = true;  // it starts from the best product's whole orbit
};

struct VertexRange {
    int first, end;
};

template <class Body>
struct GrowthOf {
    Body body;
    double gamma;     // images are divided by it
    double ignored;   // an image that sticks out by a factor up to this is not added
    double farthest;  // the largest such factor in this generation
    int credit;       // ancestors that the vertices added since the last reading have paid for
    int generation;   // since the last fresh start
    int added;        // vertices so far, over all fresh starts
    int long_runs_at;  // how many there are when longer runs are next looked for
    Point cycle_gap;  // by how much the best product's orbit misses its start
    bool seeded;      // the seeds' images have been added
    bool current;     // the polygon grew from the product that is still the best
};

template <class Body>
INLINE void aim(GrowthOf<Body>& growth, const Family& f, Purpose purpose) {
    const double rate = best_rate(f);
    double gap = upper_goal(f) * f.frame.gain - rate;
    if (purpose.contour) gap = smaller(gap, contour_gap(f) * rate);
    gap = clamp(gap, purpose.least_gap * rate, 0x1p20 * rate);
    growth.gamma = rate + kGapUsed * gap;
    growth.ignored = 1 + kGapIgnored * gap / growth.gamma;
}

// A seed is a vector across a polygon, which keeps it thick enough for rounding not to matter. This is
// its length over the polygon's.
template <class Body>
INLINE double seed_width(const GrowthOf<Body>& growth) { return smaller(1e-13 / (growth.ignored - 1), 0.5); }

// Starts from a seed, and from the best product's leading eigenvector, which becomes vertex 1.
template <class Body>
INLINE void plant(GrowthOf<Body>& growth, Family& f, double width, bool with_orbit) {
    const Matrix* matrices = f.frame.matrices;
    const int length = best_word(f).length, *word = best_word(f).letters;
    const double shrink = 1 / best_rate(f);
    Matrix product = shrink * matrices[word[0]];
    ROLLED for (int k = 1; k < length; ++k) product = (shrink * matrices[word[k]]) * product;
    const Point start = leading_eigenvector(transposed(product));
    Body& body = growth.body;
    start_over(body, f, start, word[0], width);
    growth.credit = growth.generation = 0, growth.seeded = false;
    if (!with_orbit) return;

    // The orbit is its own ancestry, twice over, so products that leave it and rejoin it anywhere are seen.
    const int depth = 2 * length;
    Point z = start;
    for (int k = length - 1; k > 0; --k) {
        if (!has_room_for_image(f, body, word[k])) return;
        z = transposed(shrink * matrices[word[k]]) * z;
        const int parent = body.vertex_count - 1;
        if (add_image(body, z, growth.ignored, parent, word[k], depth) > 0) continue;
        once([&] { body.vertices[parent + 1] = {in_upper_half(z), parent, word[k], depth, 0}; });
        ++body.vertex_count;
    }
    once([&] {
        Vertex& root = body.vertices[1];
        root.parent = body.vertex_count - 1, root.letter = word[0], root.depth = depth;
    });
    z = transposed(shrink * matrices[word[0]]) * z;
    growth.cycle_gap = times_sign_of(z, dot(z, start)) - start;
    growth.added += length;
}

// Read upwards, a vertex's ancestry under the transposes is a word in acting order.
OUTLINE void propose_ancestry(Family& f, const Vertex* vertices, int id) {
    const int length = smaller(vertices[id].depth, (int)f.batch->max_vertices - 2);
    if (length + 2 > f.batch->word_room) return (void)(f.passed_on = kNeedsRoom);
    ROLLED for (int k = 0; k < length; ++k, id = vertices[id].parent) f.candidate[k] = vertices[id].letter;
    f.work += length / kAncestorsPerVertex;
    const int skipped = is_constrained(f) ? steps_before_cycle(f, f.candidate, length) : 0;
    propose_prefixes(f, f.candidate + skipped, length - skipped);
}

// Adds the images under one matrix, where they stick out, of the vertices first + k for each bit k of `sources`.
// Returns false if there is no room, or if an image's ancestry shows a better product.
template <class Body>
INLINE bool add_images(GrowthOf<Body>& growth, Family& f, int first, unsigned sources, int letter) {
    Body& body = growth.body;
    const Matrix map = transposed((1 / growth.gamma) * f.frame.matrices[letter]);
    const Vertex* vertices = body.vertices;
    // An orbit or a run has its next point in the next vertex, which need not be tested again.
    const unsigned due = bits_where(sources, [&](int k) {
        const int id = first + k, next = smaller(id + 1, body.vertex_count - 1);
        return vertices[id].on_hull & ((next == id) | (vertices[next].parent != id) | (vertices[next].letter != letter));
    });
    for (unsigned rest = may_lie_beyond(target_of(body, letter), map, vertices + first, due, growth.ignored); rest; rest &= rest - 1) {
        int id = first + lowest_bit(rest);
        if (!vertices[id].on_hull) continue;
        // A run of one letter is followed some way at once, as it would otherwise take a step for each vertex.
        for (int ahead = vertices[id].letter == letter ? growth.generation / kGenerationsPerVertexAhead : 0; ahead >= 0; --ahead) {
            if (!has_room_for_image(f, body, letter)) return false;
            const int depth = vertices[id].depth;
            const double reach = add_image(body, map * vertices[id].at, growth.ignored, id, letter, depth + 1);
            if (!(reach > 0)) break;
            id = body.vertex_count - 1;
            growth.farthest = larger(reach, growth.farthest), ++growth.added;
            if ((growth.credit += kAncestorsPerVertex) <= depth) continue;
            growth.credit = 0;
            const double before = f.estimate;
            once([&] { propose_ancestry(f, vertices, id); });
            if (f.estimate > before || f.passed_on) return false;
        }
    }
    return true;
}

// Adds the images of the vertices from `first` up to `end`, as one step.
template <class Body>
INLINE void add_generation(GrowthOf<Body>& growth, Family& f, int first, int end, bool counted, int64 work_limit) {
    const int kImagesBetweenChecks = 1024;
    const auto charge = [&](int images) {
        if ((f.work += images) > work_limit) f.reason = kVertices;
        // The proof is still to come, and so is a contour's first step.
        if (f.work % kImagesBetweenChecks < images || f.batch->time_limit > 0) check_clock(f, 3 * image_count(growth.body, f));
    };
    growth.farthest = 1, ++growth.generation;
    int images = 0;
    bool going = true;
    for (; first < end && going; first += 32)
        for_each_map(growth.body, f, first, smaller(end - first, 32), [&](unsigned sources, int letter) {
            going = add_images(growth, f, first, sources, letter);
            if ((images += count_bits(sources)) < kImagesBetweenChecks) return going;
            once([&] { charge(images); });
            images = 0;
            return going = going && !f.reason && !f.passed_on;
        });
    const bool look_further = going && growth.added >= growth.long_runs_at;
    if (look_further) growth.long_runs_at = 2 * growth.added;
    once([&] {
        if (look_further) propose_long_runs(f, growth.body, kRunsPerVertex * growth.added, 2 * growth.added);
        if (counted) count_step(f, best_rate(f), growth.farthest * growth.gamma);
        if (!stopped(f)) charge(images);
    });
}

// Adds images until none sticks out or a budget ends, starting over from each better product.
template <class Body>
OUTLINE void grow(GrowthOf<Body>& growth, Family& f, Purpose purpose, int64 work_limit) {
    Body& body = growth.body;
    const bool contour_alone = purpose.contour && converged(f);
    const auto going = [&] { return !f.reason && !f.passed_on && (purpose.contour || !decided(f)); };
    body.vertex_count = growth.added = 0, growth.long_runs_at = kVerticesBeforeLongRuns;
    bool improved = true;
    while (improved && going() && has_room_for(f, best_word(f).length + 1)) {
        aim(growth, f, purpose);
        plant(growth, f, purpose.thick ? 0.5 : contour_alone ? 1e-12 : seed_width(growth), purpose.with_orbit);
        const double planted = f.estimate;
        improved = false;
        for (int next = 1; going() && !improved;) {
            // Seeds come last: by then they nearly always lie inside.
            const VertexRange due = next < body.vertex_count ? VertexRange{next, body.vertex_count} : due_seeds(growth, f);
            if (due.first == due.end) break;
            next = body.vertex_count;
            add_generation(growth, f, due.first, due.end, purpose.counted, work_limit);
            improved = f.estimate > planted;
        }
    }
    growth.current = !improved;
    if (body.vertex_count) remove_copies(body);
    once([&] { prove_proposal(f); });
}

// Grows a body within a fresh share of the work budget, and returns its bound. One that is not
// counted is there for its contour, and leaves the upper bound as it is.
template <class Body>
OUTLINE double grow_and_prove(Family& f, GrowthOf<Body>& growth, Purpose purpose, int share) {
    once([&] { f.reason = kNoReason; });
    grow(growth, f, purpose, f.work + f.batch->polygon_work / share);
    if (f.passed_on || !growth.body.vertex_count || (decided(f) && !purpose.contour)) return infinity();
    const double stretch = stretch_above(growth.body, f);
    if (purpose.counted) offer_body(f, growth.body, stretch);
    return stretch;
}

// Grows bodies until the family is settled, or the best bound within reach is proved. Returns the last
// one's bound, and leaves the reason for which the family would end if it is not settled.
template <class Body>
INLINE double close_bounds(Family& f, GrowthOf<Body>& growth, bool thick) {
    const double least_gap = 1e-13;
    const bool for_contour = wants_contour(f) && !f.threshold;
    double stretch = grow_and_prove(f, growth, {least_gap, for_contour, thick, true}, 1);
    // Try again if it closed but rounding kept the bounds apart, or if it aimed closer than they need.
    const bool overreached = for_contour && tolerance(f) > contour_gap(f) * f.lower;
    if (!settled(f) && !stopped(f) && ((!f.reason && !thick) || overreached))
        stretch = grow_and_prove(f, growth, {least_gap, false, true, true}, 1);

    // A polygon that did not close proves little. A looser one gives the best bound within reach. That can do
    // without the orbit, and under a constraint it must: a long one's images in all states would fill the room again.
    const Reason outcome = f.reason ? f.reason : kPrecision;
    for (double gap = 8 * larger(tolerance(f) / f.lower, least_gap);
         !settled(f) && !stopped(f) && gap < f.upper / f.lower - 1; gap *= 8)
        stretch = grow_and_prove(f, growth, {gap, false, true, true, !is_constrained(f)}, 4);
    once([&] { f.reason = stopped(f) ? f.reason : outcome; });
    return stretch;
}
