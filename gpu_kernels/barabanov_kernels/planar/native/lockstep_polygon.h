// Invariant polygons of several families at once, with no sorting and no branch for a single family.
//
// Each step takes the image that sticks out farthest as the next vertex, so every family fills the
// same slot. Any two vertices p and q bound a point's gauge by (|z x p| + |z x q|) / |p x q|, and the
// edge that z lies over gives the gauge itself. Rounding is counted as it goes, so growing is proving.
#pragma once
#include "frame.h"

constexpr int kMostSlots = 20;
constexpr int kMostImages = 64;  // with the slots, this keeps a GPU lane's arrays to about 4 KB

// A vertex, and the two edges that joined it to the hull of the earlier ones.
struct Slot {
    Points at, left, right;
    Pack left_weight, right_weight;  // at least 1 / |at x left| and 1 / |at x right|
};

struct SlotPolygons {
    Slot slots[kMostSlots];
    Pack farthest[kMostSlots];  // the largest gauge of an image, once that slot was filled
    Pack size, stretch;         // where a polygon closed: its vertices, and that gauge. Else the size is 0.
};

// The new vertex's edges end at the tangents from it to the hull of the others.
// Each cross product of two vertices is off by at most `area_error`.
INLINE void fill_slot(Slot* slots, int slot, Points z, Pack area_error) {
    Points left = times_sign_of(slots[0].at, cross(z, slots[0].at)), right = -left;
    ROLLED for (int other = 1; other < slot; ++other) {
        const Points v = times_sign_of(slots[other].at, cross(z, slots[other].at));
        left = select(cross(left - z, v - z) < 0.0, v, left);
        right = select(cross(right - z, -v - z) > 0.0, -v, right);
    }
    // Without a proved area, the weight is so large that the edge takes no point in.
    const auto weight = [&](Points end) { return 1 / larger(fabs(cross(z, end)) - area_error, 0x1p-200); };
    slots[slot] = {z, left, right, weight(left), weight(right)};
}

// A bound on z's gauge by a slot's edges, if its two cross products are off by at most `margin` in all.
INLINE Pack gauge_above(const Slot& slot, Points z, Pack margin) {
    const Pack shared = fabs(cross(z, slot.at)) + margin;
    return smaller((shared + fabs(cross(z, slot.left))) * slot.left_weight,
                   (shared + fabs(cross(z, slot.right))) * slot.right_weight);
}

// The largest |<v, z>| over element k's first `size` vertices v.
INLINE Pack polar_norm(const Slot* slots, int size, int k, Points z) {
    Pack norm = 0;
    ROLLED for (int slot = 0; slot < size; ++slot) norm = larger(fabs(dot(in_every_element(element(slots[slot].at, k)), z)), norm);
    return norm;
}

// Let the coordinates of a vertex be up to X, entries up to L and errors of entries up to E. Its image is off by
// shrink (2E + 6uL) X in each coordinate. So a cross product with a vertex of coordinates up to Y is off by twice that
// times Y, and by 8u shrink L XY more for its own rounding. This is the margin for two of them, over XY.
INLINE Pack margin_factor(const FrameOf<Pack>& frame, Pack shrink) { return shrink * (8 * frame.error + 42 * kUnit * frame.largest); }

// Grows polygons from `start` under the transposed matrices times `shrink`, until no image has a gauge
// above `goal`, which is at most 2. The stretch of one that closes took six roundings. One is given up
// once a vertex v has |<v, guard>| > 1.
INLINE void grow_in_slots(SlotPolygons& polygons, const FrameOf<Pack>& frame, int count, Pack shrink, Points start,
                          Points guard, Pack goal, int slot_count, Mask open) {
    // The images that still stick out of some polygon. A gauge that has reached the goal stays as it is,
    // so that a family's result does not depend on how long its neighbours keep an image here.
    Points images[kMostImages];
    Pack gauges[kMostImages];
    int held = count;
    polygons.size = polygons.stretch = 0;
    polygons.slots[0].at = start;
    // One vertex spans no polygon, so the second is the image that lies farthest from its line.
    Points next = start;
    ROLLED for (int i = 0; i < count; ++i) {
        images[i] = transposed(frame.matrices[i]) * (shrink * start), gauges[i] = kLargest;
        next = select(fabs(cross(start, images[i])) > fabs(cross(start, next)), images[i], next);
    }

    const Pack margin_per_area = margin_factor(frame, shrink);
    Pack extent = max_norm(start), dropped = 0;  // the largest gauge of an image that is held no longer
    ROLLED for (int slot = 1; slot < slot_count && any(open); ++slot) {
        extent = larger(max_norm(next), extent);
        const Pack margin = above(margin_per_area * extent * extent, 5);
        fill_slot(polygons.slots, slot, next, 5 * kUnit * extent * extent);
        const Points source = shrink * next;
        ROLLED for (int i = 0; i < count; ++i, ++held) {
            const Points z = transposed(frame.matrices[i]) * source;
            Pack gauge = kLargest;
            ROLLED for (int earlier = 1; earlier < slot; ++earlier)
                gauge = smaller(gauge_above(polygons.slots[earlier], z, margin), gauge);
            images[held] = z, gauges[held] = gauge;
        }

        Pack farthest = dropped;
        int kept = 0;
        ROLLED for (int image = 0; image < held; ++image) {
            const Points z = images[image];
            const Pack earlier = gauges[image];
            const Pack gauge = select(earlier <= goal, earlier, smaller(gauge_above(polygons.slots[slot], z, margin), earlier));
            const Mask inside = gauge <= goal;
            next = select(gauge > farthest, z, next);
            farthest = larger(gauge, farthest), dropped = larger(select(inside, gauge, 0.0), dropped);
            images[kept] = z, gauges[kept] = gauge;
            kept += any(open && !inside);
        }
        held = kept, polygons.farthest[slot] = farthest;
        const Mask closed = open && farthest <= goal;
        polygons.size = select(closed, slot + 1.0, polygons.size);
        polygons.stretch = select(closed, farthest, polygons.stretch);
        open = open && !closed && !(fabs(dot(next, guard)) > 1.0);
    }
}
