// Ellipses for each state of a graph, where the best cycle has complex eigenvalues. One lane runs this.
//
// That cycle's transposed product turns an ellipse into itself, which a polygon would need thousands of
// corners to follow. Each state gets a few images of it, until every further image lies inside one of them.
//
// Cycles with complex eigenvalues tie if they use each matrix equally often, as they do under deadline misses.
// Such a cycle would turn an image for ever, so that image is replaced by the ellipse that it sweeps out.
#pragma once
#include "cycles.h"

// The image of the unit disc under `axes`. Each state's mark is the first in its list, or -1.
struct Ellipse {
    Matrix axes;
    int edge, parent, next;  // it is the image of its parent along that edge
    int period;              // the length of a cycle that keeps it, or 0
    bool hidden, widened;
};

static_assert(sizeof(Ellipse) <= kBytesPerVertex, "an ellipse takes a vertex's room");

// Each image is compared with all of a state's ellipses, so with many more than these polygons are quicker.
constexpr int kMostEllipsesOfState = 48;

INLINE Ellipse* ellipses_in_scratch(const Family& f) { return (Ellipse*)f.method_scratch; }

INLINE int state_of(const Family& f, const Ellipse& ellipse) { return f.graph.transitions[ellipse.edge].to; }

template <class Visit>
INLINE void for_ellipses_of(const Family& f, int state, Visit visit) {
    const Ellipse* ellipses = ellipses_in_scratch(f);
    ROLLED for (int id = state_marks(f)[state]; id >= 0; id = ellipses[id].next) visit(ellipses[id]);
}

INLINE Matrix adjugate(const Matrix& m) { return {m.d, -m.b, -m.c, m.a}; }

// Whether `limit` times the outer ellipse holds the inner one, up to rounding.
INLINE bool holds(const Matrix& outer, const Matrix& inner, double limit) {
    return norm_above(adjugate(outer) * inner) <= limit * fabs(determinant(outer));
}

// Lengthens the short axis to `width` times the long one, and returns whether it was shorter. A matrix is a
// rotation of size r plus a reflection of size s, and its axes have the lengths r + s and |r - s|.
INLINE bool widen(Matrix& m, double width) {
    Point turning = {m.a + m.d, m.c - m.b}, reflecting = {m.a - m.d, m.b + m.c};
    const double r = sqrt(dot(turning, turning)), s = sqrt(dot(reflecting, reflecting));
    if (fabs(r - s) >= width * (r + s)) return false;
    const double lead = r > s ? width : -width;
    turning = 0.25 * (1 + lead) * (r + s) / r * turning, reflecting = 0.25 * (1 - lead) * (r + s) / s * reflecting;
    m = {turning.x + reflecting.x, reflecting.y - turning.y, turning.y + reflecting.y, turning.x - reflecting.x};
    return true;
}

// The ellipse that a matrix with complex eigenvalues keeps: the real and the imaginary part of an eigenvector.
INLINE Matrix invariant_ellipse(const Matrix& m) { return {2 * m.b, 0, m.d - m.a, sqrt(-discriminant(m).value)}; }

// Takes the ancestry of a new ellipse back to its own state. If that cycle turns without shrinking, enlarges the
// ellipse to one that the cycle keeps. Returns the cycle's length, or else 0.
INLINE int sweep_out(const Family& f, Ellipse& added, double shrink) {
    const double kTie = 1e-10;
    Matrix cycle = {1, 0, 0, 1};
    const Ellipse* ancestor = &added;
    int length = 0;
    ROLLED do {
        if (ancestor->parent < 0 || length == f.graph.state_count) return 0;
        cycle = cycle * transposed(shrink * f.frame.matrices[ancestor->edge]);
        ancestor = ellipses_in_scratch(f) + ancestor->parent, ++length;
    } while (state_of(f, *ancestor) != state_of(f, added));
    if (!(fabs(determinant(cycle) - 1) < kTie && discriminant(cycle).value < 0)) return 0;
    const Matrix kept = invariant_ellipse(cycle);
    added.axes = (norm_above(adjugate(kept) * added.axes) / fabs(determinant(kept))) * kept;
    return length;
}

// Puts an ellipse first in its state's list, which loses those that it holds. Returns the list's length.
INLINE int enlist(const Family& f, int id) {
    Ellipse* ellipses = ellipses_in_scratch(f);
    Ellipse& added = ellipses[id];
    int& first = state_marks(f)[state_of(f, added)];
    added.next = first, first = id;
    int length = 1;
    ROLLED for (int* link = &added.next; *link >= 0;) {
        Ellipse& other = ellipses[*link];
        if ((other.hidden = holds(added.axes, other.axes, 1))) *link = other.next;
        else link = &other.next, ++length;
    }
    return length;
}

// Starts from the best word's ellipse, and adds images over that word's rate until none sticks out by more than
// `limit`.
OUTLINE EllipseOutcome grow_ellipses(Family& f, double limit, double width) {
    const Word& word = best_word(f);
    const double shrink = 1 / best_rate(f);
    Matrix cycle = transposed(shrink * f.frame.matrices[word.letters[0]]);
    ROLLED for (int k = 1; k < word.length; ++k) cycle = cycle * transposed(shrink * f.frame.matrices[word.letters[k]]);
    if (!(discriminant(cycle).value < 0)) return kNoEllipses;

    const Matrix invariant = invariant_ellipse(cycle);
    const int home = f.graph.transitions[word.letters[0]].to;
    Ellipse* ellipses = ellipses_in_scratch(f);
    ROLLED for (int state = 0; state < f.graph.state_count; ++state) state_marks(f)[state] = state == home ? 0 : -1;
    ellipses[0] = {(1 / largest_entry(invariant)) * invariant, word.letters[0], -1, -1, word.length, false, false};
    const int most = (int)smaller<int64>(2 * kMostEllipsesOfState * f.graph.state_count, f.batch->max_vertices);
    ROLLED for (int id = 0, count = 1; id < count; ++id) {
        const int from = state_of(f, ellipses[id]);
        ROLLED for (int edge = f.graph.first_edges[from]; edge < f.graph.first_edges[from + 1] && !ellipses[id].hidden; ++edge) {
            const int to = f.graph.transitions[edge].to;
            Matrix image = transposed(shrink * f.frame.matrices[edge]) * ellipses[id].axes;
            bool inside = largest_entry(image) < 0x1p-100;
            for_ellipses_of(f, to, [&](const Ellipse& outer) { inside = inside || holds(outer.axes, image, limit), ++f.work; });
            if (inside) continue;
            // If it comes home larger, some number of turns before or after make a better product.
            if (to == home || !(largest_entry(image) < 0x1p100)) return kNoEllipses;
            if (count == most) return kTooManyEllipses;
            if (count == f.batch->vertices_room) return f.passed_on = kNeedsRoom, kNoEllipses;
            Ellipse& added = ellipses[count] = {image, edge, id, -1, 0, false, false};
            if (state_marks(f)[to] >= 0) added.period = sweep_out(f, added, shrink);
            added.widened = widen(added.axes, width);
            if (enlist(f, count++) > kMostEllipsesOfState) return kTooManyEllipses;
        }
        if (id % 64 == 63) check_clock(f, f.work);
        if (stopped(f)) return kNoEllipses;
    }
    return kEllipsesClosed;
}

// A proved bound on the least multiple of `outer` that holds the image of `inner` under the frame's first matrix, transposed.
//
// Let X and Y bound their entries, L the matrix's and E its errors. An entry of the image is off by
// (2E + 4uL) Y, and so one of adj(outer) times it by (4E + 16uL) XY with its own rounding. The norm is off
// by twice that.
INLINE double gauge_above(const Matrix& outer, const Matrix& inner, const Frame& frame) {
    const double error = (8 * frame.error + 36 * kUnit * frame.largest) * largest_entry(outer) * largest_entry(inner);
    const double norm = norm_above(adjugate(outer) * (transposed(*frame.matrices) * inner)) + error;
    const double area = fabs(sharp_dot(outer.a, outer.d, -outer.b, outer.c));
    return area > 0x1p-400 ? above(norm / area, 10) : infinity();
}

// A proved bound on how far any edge stretches the hulls of the states' ellipses, in the frame's units.
OUTLINE double ellipse_stretch_above(const Family& f) {
    double stretch = 0;
    ROLLED for (int edge = 0; edge < f.count; ++edge) {
        const Transition step = f.graph.transitions[edge];
        const Frame frame = frame_of_one(f.frame, edge);
        if (state_marks(f)[step.from] < 0) return infinity();
        for_ellipses_of(f, step.from, [&](const Ellipse& inner) {
            double least = infinity();
            for_ellipses_of(f, step.to, [&](const Ellipse& outer) {
                if (least > stretch) least = smaller(gauge_above(outer.axes, inner.axes, frame), least);
            });
            stretch = larger(least, stretch);
        });
    }
    return stretch;
}

// As a body or a norm, they are the count of states, each one's count of ellipses, and then their matrices.
INLINE int length_of_ellipses(const Family& f) {
    int length = 1 + f.graph.state_count;
    ROLLED for (int state = 0; state < f.graph.state_count; ++state) for_ellipses_of(f, state, [&](const Ellipse&) { length += 4; });
    return length;
}

INLINE void write_ellipses(const Family& f, double* numbers) {
    numbers[0] = f.graph.state_count;
    double *counts = numbers + 1, *entries = counts + f.graph.state_count;
    ROLLED for (int state = 0; state < f.graph.state_count; ++state) {
        counts[state] = 0;
        for_ellipses_of(f, state, [&](const Ellipse& ellipse) {
            const Matrix& m = ellipse.axes;
            *entries++ = m.a, *entries++ = m.b, *entries++ = m.c, *entries++ = m.d, ++counts[state];
        });
    }
}
