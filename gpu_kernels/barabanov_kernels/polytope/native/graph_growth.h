// Grow one polytope for each state of a graph, until each edge's matrix maps the polytope at its
// start into the one at its end. The tests, their proof and the search for a better product are
// those of growth.h, with a matrix for each edge.
#pragma once
#include "growth.h"

struct VertexPlace {
    int state, index;
};

// A state's polytope is a Growth with vertices, extents, a form and worst fits of its own. It
// borrows all else from `shared`, which also has the queue, the hints and each vertex's origin.
struct GraphGrowth {
    Graph graph;
    Growth shared, *states;
    VertexPlace* places;  // of all states' vertices, in the order of their arrival
    double* gains;        // each edge's largest entry
    double* next_forms;
    int vertex_count;
    double seed;  // as a share of the largest image that reaches its state
    bool seeds_are_final;
};

// The seeds of a state that no image has reached. What a test of membership takes for 0 is far less.
constexpr double kUnusedSeed = 0x1p-250;

// `room.vertices` is for each state.
OUTLINE void lay_out(GraphGrowth& p, Arena& arena, Hull hull, int size, Room room) {
    const int count = p.graph.state_count;
    Growth& g = p.shared;
    lay_out(g, arena, hull, size, p.graph.edge_count, room);
    g.transitions = p.graph.transitions;
    arena.place(g.origins, (int64)count * room.vertices);
    arena.place(p.places, (int64)count * room.vertices);
    arena.place(p.gains, p.graph.edge_count);
    arena.place(p.next_forms, (int64)count * matrix_entries(size));
    arena.place(p.states, count);
    ROLLED for (int state = 0; state < count; ++state) {
        Growth& own = arena.block ? p.states[state] : g;  // when only counting, any will do
        if (arena.block) own = g;
        lay_out(own.vertices, arena, hull, size, room.vertices);
        arena.place(own.form, matrix_entries(size));
        arena.place(own.extents, size);
        arena.place(own.testers, 1);
        double* worst_residual = nullptr;
        arena.place(worst_residual, own.vertices.width);
        if (!arena.block) continue;
        own.testers[0] = g.testers[0];
        own.testers[0].worst_residual = worst_residual;
    }
}

// As `foretell_growth`, along the walks that leave each state.
OUTLINE void foretell_walks(GraphGrowth& p) {
    constexpr int kMostRounds = 8;
    Growth& g = p.shared;
    const int size = g.size(), width = padded(size), entries = matrix_entries(size), count = p.graph.state_count;
    ROLLED for (int state = 0; state < count; ++state) set_identity(p.states[state].form, size);
    ROLLED for (int round = 0; round < smaller(count + 1, kMostRounds); ++round) {
        ROLLED for (int state = 0; state < count; ++state)
            set_multiple(item(p.next_forms, state, entries), 0x1p-20, p.states[state].form, entries);
        ROLLED for (int edge = 0; edge < g.matrix_count; ++edge) {
            double* sum = item(p.next_forms, g.transitions[edge].from, entries);
            multiply(g.spare[0], p.states[g.transitions[edge].to].form, g.matrix(edge), size);
            ROLLED for (int k = 0; k < size * size; ++k)
                item(sum, k / size, width)[k % size] +=
                    dot(item(g.matrix(edge), k % size, width), item(g.spare[0], k / size, width), width);
        }
        const double scale = 1 / sqrt(dot(p.next_forms, p.next_forms, count * entries));
        if (!(scale > 0 && scale < kLargest)) return;
        ROLLED for (int state = 0; state < count; ++state)
            set_multiple(p.states[state].form, scale, item(p.next_forms, state, entries), entries);
        g.work += 2LL * g.matrix_count * size * entries;
    }
}

// `matrices` are one for each edge.
OUTLINE void start_growth(GraphGrowth& p, const double* matrices, double level, double bar, double seed) {
    Growth& g = p.shared;
    const int size = g.size(), entries = matrix_entries(size), width = g.vertices.width;
    ROLLED for (int edge = 0; edge < g.matrix_count; ++edge) {
        p.gains[edge] = 0;
        ROLLED for (int k = 0; k < entries; ++k) {
            const double entry = item(g.matrices, edge, entries)[k] = item(matrices, edge, entries)[k] / level;
            p.gains[edge] = larger(magnitude(entry), p.gains[edge]);
        }
    }
    g.sparse_ends = nullptr;
    g.waiting = g.hint_count = g.longest_cycle = g.word_length = p.vertex_count = g.next_seed = 0;
    g.work = g.next_search = 0;
    g.bar = log2(larger(bar / level, 1e-300));
    g.suspect_priority = -1;
    p.seed = seed;
    p.seeds_are_final = false;
    foretell_walks(p);
    double* point = g.trials[0].image;
    ROLLED for (int state = 0; state < p.graph.state_count; ++state) {
        Growth& own = p.states[state];
        own.level = level;
        own.work = own.seeds_inside = 0;
        own.testers[0].worst_weight = 1;
        clear(own.testers[0].worst_residual, width);
        ROLLED for (int k = 0; k < size; ++k) {
            clear(point, width);
            point[k] = kUnusedSeed;
            add_vertex(own.vertices, point);
            own.extents[k] = 0;
        }
    }
}

INLINE double largest_coordinate(const Vertices& v, const double* x) {
    double largest = 0;
    ROLLED for (int k = 0; k < v.width; ++k) largest = larger(magnitude(x[k]), largest);
    return largest;
}

// The states' polytopes may differ in size by many orders, so each one's seeds grow with the images
// that reach it. Powers of two keep the earlier fits exact, and only make their weights smaller.
BULKY bool raise_seeds(GraphGrowth& p, int state, double reach) {
    Vertices& v = p.states[state].vertices;
    const double wanted = smaller(p.seed * reach, 0x1p250);
    if (!(wanted >= 2 * v.point(0)[0])) return false;
    ROLLED for (int k = 0; k < v.size; ++k) {
        v.point(k)[k] = power_of_two(exponent_of(wanted));
        set_vertex(v, k, v.point(k));
    }
    return true;
}

// Lists a state's vertex among all, and queues its images.
OUTLINE void queue_images(GraphGrowth& p, VertexPlace place, Edge origin) {
    Growth& g = p.shared;
    const int vertex = p.vertex_count++;
    p.places[vertex] = place;
    g.origins[vertex] = origin;
    double* image = g.testers[0].residual;
    ROLLED for (int edge = p.graph.first_edges[place.state]; edge < p.graph.first_edges[place.state + 1]; ++edge) {
        g.work += 2 * apply(g, edge, p.states[place.state].vertices.point(place.index), image) + 100;
        queue_image(g, {priority_of(p.states[g.transitions[edge].to], image, g.testers[0].least_squares.spare),
                        {vertex, edge}});
    }
}

// False if the state has no room.
OUTLINE bool add_orbit_point(GraphGrowth& p, const double* point, Edge origin) {
    const int state = p.shared.transitions[origin.letter].to;
    Growth& own = p.states[state];
    Vertices& v = own.vertices;
    if (v.count == v.room) return false;
    ROLLED for (int k = 0; k < v.size; ++k) own.extents[k] = larger(modulus_at(v, point, k), own.extents[k]);
    add_vertex(v, point);
    queue_images(p, {state, v.count - 1}, origin);
    return true;
}

INLINE int edge_of(const GraphGrowth& p, const Hint& hint) { return hint.edge % p.graph.edge_count; }

// Until the seeds are final, a hint on a seed holds its weight times the seed's length.
BULKY void rescale_hint(const GraphGrowth& p, Hint& hint, bool to_weight) {
    const int vertex = hint.vertex < 0 ? -1 - hint.vertex : hint.vertex;
    if (vertex >= p.shared.size()) return;
    const double length = p.states[p.shared.transitions[edge_of(p, hint)].to].vertices.point(vertex)[vertex];
    hint.re *= to_weight ? 1 / length : length;
    hint.im *= to_weight ? 1 / length : length;
}

// Gives seeds to the states that the orbit has missed, where the seeds' own images will arrive.
OUTLINE void spread_seeds(GraphGrowth& p) {
    const Growth& g = p.shared;
    if (p.vertex_count == 0) raise_seeds(p, 0, 1);
    ROLLED for (bool spreading = true; spreading;) {
        spreading = false;
        ROLLED for (int edge = 0; edge < g.matrix_count; ++edge) {
            const Transition& step = g.transitions[edge];
            const double length = p.states[step.from].vertices.point(0)[0];
            if (length == kUnusedSeed || p.states[step.to].vertices.point(0)[0] != kUnusedSeed) continue;
            spreading = raise_seeds(p, step.to, length * (p.gains[edge] > 0 ? p.gains[edge] : 1) / p.seed) || spreading;
        }
    }
}

// Once all states' seeds have been enlarged.
OUTLINE void queue_seeds(GraphGrowth& p) {
    Growth& g = p.shared;
    p.seeds_are_final = true;
    ROLLED for (int k = 0; k < g.hint_count; ++k) rescale_hint(p, g.hints[k], true);
    ROLLED for (int k = 0; k < p.graph.state_count * g.size(); ++k)
        queue_images(p, {k / g.size(), k % g.size()}, {-1, 0});
    ROLLED for (int state = 0; state < p.graph.state_count; ++state) g.work += p.states[state].work;
}

// Makes the first waiting image the trial. Returns the polytope of the state that it reaches.
OUTLINE Growth& start_trial(GraphGrowth& p) {
    Growth& g = p.shared;
    Trial& trial = g.trials[0];
    trial.waiting = take_first(g);
    const int edge = trial.waiting.edge.letter, state = g.transitions[edge].to;
    const VertexPlace parent = p.places[trial.waiting.edge.parent];
    const double* point = p.states[parent.state].vertices.point(parent.index);
    trial.found.work = apply(g, edge, point, trial.image);
    if (!p.seeds_are_final) raise_seeds(p, state, p.gains[edge] * largest_coordinate(g.vertices, point));
    return p.states[state];
}

// Takes in the tested image: as a new vertex, or as hints. A hint's edge is
// (the vertex's index in its state) * (the count of edges) + the edge.
OUTLINE Outcome accept_trial(GraphGrowth& p) {
    Growth& g = p.shared;
    Trial& trial = g.trials[0];
    const Waiting& waiting = trial.waiting;
    g.work += trial.found.work;
    if (!trial.inside) {
        if (!(dot(trial.image, trial.image, g.vertices.width) < 1e150)) return kDiverged;
        if (waiting.priority > g.suspect_priority) {
            g.suspect = p.vertex_count;
            g.suspect_priority = larger(waiting.priority, 0.0);
        }
        trial.found.terms[0] = {p.states[g.transitions[waiting.edge.letter].to].vertices.count, 1, 0};
        trial.found.term_count = 1;
        if (!add_orbit_point(p, trial.image, waiting.edge)) return kFull;
    }
    if (g.room.hints == 0) return kPaused;
    if (g.hint_count + trial.found.term_count > g.room.hints) return kFull;
    const int image = p.places[waiting.edge.parent].index * g.matrix_count + waiting.edge.letter;
    ROLLED for (int k = 0; k < trial.found.term_count; ++k) {
        const Term& term = trial.found.terms[k];
        Hint& hint = g.hints[g.hint_count++] = {image, term.vertex, term.re, term.im};
        if (!p.seeds_are_final) rescale_hint(p, hint, false);
    }
    return kPaused;
}

// Grows until the work reaches `end`.
INLINE Outcome advance(GraphGrowth& p, int64 end) {
    Growth& g = p.shared;
    while (g.work < end) {
        if (g.waiting == 0) {
            if (p.seeds_are_final) return kClosed;
            if (g.next_seed == 0) spread_seeds(p);
            enlarge_seed(p.states[g.next_seed / g.size()], g.next_seed % g.size());
            if (++g.next_seed == p.graph.state_count * g.size()) queue_seeds(p);
            continue;
        }
        const Growth& own = start_trial(p);
        fit_image(own, own.testers[0], g.trials[0]);
        if (const Outcome outcome = accept_trial(p); outcome != kPaused) return outcome;
        if (g.suspect_priority >= 0 && g.work >= g.next_search && search_ancestry(g)) return kBetterProduct;
    }
    return kPaused;
}

// For closed polytopes, the most that any edge's true matrix stretches them. It differs from the one
// given by one rounding of each entry, which may underflow, and then by `error` in the spectral norm.
OUTLINE double proved_stretch(GraphGrowth& p, double error) {
    const Growth& g = p.shared;
    const int size = g.size(), entries = matrix_entries(size);
    double *terms = p.next_forms, all_extents = 0, stretch = 0;
    clear(terms, p.graph.state_count * entries);
    ROLLED for (int k = 0; k < p.graph.state_count * size; ++k) {
        Growth& own = p.states[k / size];
        double& extent = own.extents[k % size];
        all_extents += extent = larger(extent, own.vertices.point(k % size)[k % size]);
    }
    ROLLED for (int edge = 0; edge < g.matrix_count; ++edge)
        bound_images(g, edge, p.states[g.transitions[edge].from].extents, item(terms, g.transitions[edge].to, entries));
    ROLLED for (int state = 0; state < p.graph.state_count; ++state) {
        const Growth& own = p.states[state];
        const double slack = ((error + kTiny) / own.level + kTiny) * (all_extents + 1);
        stretch = larger(stretch_of_fits(own, own.extents, item(terms, state, entries), slack), stretch);
    }
    return stretch;
}
