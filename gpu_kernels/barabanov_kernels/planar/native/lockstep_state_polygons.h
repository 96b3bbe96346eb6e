// A polygon for each state of a graph, for several families at once.
//
// As in lockstep_polygon.h, but a round gives every state one slot. A family that has no image sticking out
// there leaves that slot blank, so that all take the same steps.
#pragma once
#include "abi.h"
#include "lockstep_polygon.h"
#include "numerics/native/graph.h"

// For all states together. These keep a GPU lane's arrays to about 7 KB.
constexpr int kMostStateSlots = 64, kMostStateImages = 96;

struct StateSlots {
    Slot slots[kMostStateSlots];  // each state has `capacity` in a row
    Pack farthest[kMostSlots];    // the largest gauge of an image after each round
    Pack rounds, stretch;         // where they closed: after how many rounds, and that gauge. Else the rounds are 0.
    int capacity;

    METHOD const Slot* of(int state) const { return slots + state * capacity; }
};

// The states' turns in a round. The reversed edges mostly lead to lower numbers, so images travel far in one round.
INLINE int state_in_turn(int turn, int state_count) { return turn ? state_count - turn : 0; }

// What the margins of one state's tests depend on. The floors keep them far above 2^-200; see fill_slot.
struct StateExtents {
    Pack own = 0x1p-60, of_sources = 0x1p-60;  // bounds on the coordinates of its vertices, and of those that are mapped to it
    int filled = 0;
};

// The images that still stick out of some family's polygon.
struct HeldImages {
    Points points[kMostStateImages];
    Pack gauges[kMostStateImages];
    unsigned char states[kMostStateImages];
    int count;
    Pack dropped;  // the largest gauge of an image that is held no longer

    METHOD void hold(Points z, Pack gauge, int state, Pack goal, Mask open) {
        const Mask inside = gauge <= goal;
        dropped = larger(select(inside, gauge, 0.0), dropped);
        points[count] = z, gauges[count] = gauge, states[count] = (unsigned char)state;
        count += any(open && !inside);
    }
};

// Grows polygons from `start`, which lies in the state `home`. Otherwise as grow_in_slots.
//
// They close only once every image lies in a triangle of proved area. So every state then has a polygon with an interior.
INLINE void grow_in_state_slots(StateSlots& polygons, const FrameOf<Pack>& frame, const Graph& graph, Pack shrink, Pack home,
                                Points start, Points guard, Pack goal, Mask open) {
    StateExtents extents[kMostStatesInLockstep];
    HeldImages held;
    held.count = 0, held.dropped = 0;
    const Pack margin_per_area = margin_factor(frame, shrink);
    const auto margin_of = [&](const StateExtents& state) { return above(margin_per_area * state.of_sources * state.own, 5); };
    ROLLED for (int round = 0; round < polygons.capacity && any(open); ++round) {
        ROLLED for (int turn = 0; turn < graph.state_count; ++turn) {
            const int state = state_in_turn(turn, graph.state_count);
            const Mask at_home = home == double(state), starts = at_home && everywhere(round == 0);
            Points next = select(starts, start, Points{0.0, 0.0});
            Pack farthest = select(starts, kLargest, goal);
            ROLLED for (int image = 0; image < held.count; ++image) {
                if (held.states[image] != state) continue;
                next = select(held.gauges[image] > farthest, held.points[image], next);
                farthest = larger(held.gauges[image], farthest);
            }
            const Mask blank = farthest == goal;
            StateExtents& here = extents[state];
            here.own = larger(max_norm(next), here.own);
            // Within this range no image overflows, and so none is lost as a NaN.
            open = open && here.own < 0x1p60 && !(at_home && fabs(dot(next, guard)) > 1.0);

            Slot* slots = polygons.slots + state * polygons.capacity;
            slots[round].at = next;
            fill_slot(slots, round, next, 5 * kUnit * here.own * here.own);
            // Until a state has a polygon, its gauges only rank the images by their distance from a line. A blank has none.
            Slot& slot = slots[here.filled++];
            slot.left_weight = select(blank, 0x1p800, slot.left_weight), slot.right_weight = select(blank, 0x1p800, slot.right_weight);

            // A gauge that has reached the goal stays as it is, so that no family's result depends on its neighbours.
            const int earlier_count = held.count;
            const Pack margin = margin_of(here);
            held.count = 0;
            ROLLED for (int image = 0; image < earlier_count; ++image) {
                const Points z = held.points[image];
                Pack gauge = held.gauges[image];
                if (held.states[image] == state) gauge = select(gauge <= goal, gauge, smaller(gauge_above(slot, z, margin), gauge));
                held.hold(z, gauge, held.states[image], goal, open);
            }

            ROLLED for (int edge = graph.first_edges[state]; edge < graph.first_edges[state + 1]; ++edge) {
                const Transition step = graph.transitions[edge];
                StateExtents& there = extents[step.to];
                there.of_sources = larger(max_norm(next), there.of_sources);
                const Points z = transposed(frame.matrices[step.letter]) * (shrink * next);
                const Pack margin_there = margin_of(there);
                Pack gauge = 0x1p600 * (sum_norm(z) + 0x1p-100);
                ROLLED for (int earlier = 0; earlier < there.filled; ++earlier)
                    gauge = smaller(gauge_above(polygons.of(step.to)[earlier], z, margin_there), gauge);
                held.hold(z, select(blank, 0.0, gauge), step.to, goal, open);
            }
        }
        Pack farthest = held.dropped;
        ROLLED for (int image = 0; image < held.count; ++image) farthest = larger(held.gauges[image], farthest);
        polygons.farthest[round] = farthest;
        const Mask closed = open && farthest <= goal;
        polygons.rounds = select(closed, round + 1.0, polygons.rounds);
        polygons.stretch = select(closed, farthest, polygons.stretch);
        open = open && !closed;
    }
}
