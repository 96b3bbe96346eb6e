"""Bodies that bound the growth only along a graph's walks."""

from typing import Any

from flint import acb_mat, arb, arb_mat, fmpq, fmpq_mat

from barabanov.certificates.polygon import Polygon
from barabanov.certificates.polytope import complex_ball, real_ball
from barabanov.certificates.reading import (
    BALL_BITS,
    UnprovedError,
    integer,
    items,
    points,
    power_of_two,
    precision,
    require,
    square,
)
from barabanov.certificates.sequences import Edge
from barabanov.certificates.spectrum import reaches

Family = list[fmpq_mat]
Body = dict[str, Any]


@precision(BALL_BITS)
def check_state_polytopes(family: Family, edges: list[Edge], body: Body, rho: fmpq) -> None:
    """Each edge's matrix maps the polytope at its start into rho times the one at its end.

    As in `check_weights`, with each state's first m vertices as its frame.
    """
    size, is_complex = family[0].nrows(), body.get("complex", False)
    require(isinstance(is_complex, bool), "complex must be true or false")
    number, array = (complex_ball, acb_mat) if is_complex else (real_ball, arb_mat)
    sources, to_frames, in_frames = [], [], []
    for vertices in _for_each_state(body, "vertices", edges):
        rows = [
            [number(entry, "a vertex") for entry in items(vertex, "a vertex", size)]
            for vertex in items(vertices, "a state's vertices")
        ]
        require(len(rows) >= size, f"a state has fewer than {size} vertices")
        try:
            to_frames.append(array(rows[:size]).inv())
        except ZeroDivisionError:
            raise UnprovedError("a state's first vertices are not independent") from None
        sources.append(array(rows))
        if is_complex:  # so that the index −1 − k finds the conjugate of point k
            rows += [[entry.conjugate() for entry in row] for row in reversed(rows)]
        in_frames.append((array(rows) * to_frames[-1]).tolist())

    unit = power_of_two(body.get("weight_exponent", 0), "weight_exponent")
    limit = arb(rho / unit)
    factors = [array(arb_mat(matrix.transpose() / unit)) for matrix in family]
    hints = (items(body.get(name), name, len(edges)) for name in ("supports", "weights"))
    for n, ((start, to, letter), supports, weights) in enumerate(zip(edges, *hints, strict=True)):
        images = (sources[start] * (factors[letter] * to_frames[to])).tolist()
        rows, count = in_frames[to], sources[to].nrows()
        supports, weights = (items(h, "an edge's hints", len(images)) for h in (supports, weights))
        for j, image in enumerate(images):
            support = items(supports[j], "supports")
            corners = [rows[integer(k, "supports", count - len(rows), count - 1)] for k in support]
            terms = [number(w, "weights") for w in items(weights[j], "weights", len(corners))]
            residual = (array([[*terms, -1]]) * array([*corners, image])).entries()
            if not sum(map(abs, terms + residual)) <= limit:
                raise UnprovedError(f"edge {n} maps vertex {j} further than its hint covers")


def check_state_polygons(family: Family, edges: list[Edge], body: Body, rho: fmpq) -> None:
    """The same in the plane, exactly and without hints."""
    require(family[0].nrows() == 2, "polygons need 2x2 matrices")
    listed = _for_each_state(body, "vertices", edges)
    polygons = [Polygon(points({"vertices": vertices}, 2)) for vertices in listed]
    for n, (start, to, letter) in enumerate(edges):
        if not polygons[to].holds_image(polygons[start], family[letter], rho):
            raise UnprovedError(f"edge {n} maps a corner outside the polygon at its end")


def check_state_ellipses(family: Family, edges: list[Edge], body: Body, rho: fmpq) -> None:
    """Each edge's matrix maps each ellipse at its start into rho times one of those at its end."""
    require(family[0].nrows() == 2, "ellipses need 2x2 matrices")
    ellipses = [
        [square(axes, "an ellipse", 2) for axes in items(listed, "a state's ellipses")]
        for listed in _for_each_state(body, "ellipses", edges)
    ]
    require(all(ellipses), "a state has no ellipse")
    require(all(axes.det() for state in ellipses for axes in state), "an ellipse is flat")
    inverses = [[axes.inv() for axes in state] for state in ellipses]
    for n, (start, to, letter) in enumerate(edges):
        for j, axes in enumerate(ellipses[start]):
            image = family[letter] * axes
            if not any(_norm_is_at_most(inverse * image, rho) for inverse in inverses[to]):
                raise UnprovedError(f"edge {n} maps ellipse {j} into none of those at its end")


def _norm_is_at_most(matrix: fmpq_mat, rho: fmpq) -> bool:
    """The squared singular values are the roots of x² − |M|_F² x + det(M)²."""
    x, frobenius = rho * rho, sum(entry * entry for entry in matrix.entries())
    return bool(frobenius <= 2 * x and x * x - frobenius * x + matrix.det() ** 2 >= 0)


def _for_each_state(body: Body, name: str, edges: list[Edge]) -> list[Any]:
    return items(body.get(name), name, 1 + max(max(edge[:2]) for edge in edges))


def check_cycle(family: Family, edges: list[Edge], body: Body, rho: fmpq) -> None:
    """A graph that is one cycle has the rate of that cycle's product."""
    steps = {start: (to, letter) for start, to, letter in edges}
    state, word = edges[0][0], []
    while state in steps:
        state, letter = steps.pop(state)
        word.append(letter)
    require(len(word) == len(edges) and state == edges[0][0], "the graph is not one cycle")
    require(rho > 0 and not reaches(family, word, rho), "the cycle grows as fast")


def check_nilpotent(family: Family, edges: list[Edge], body: Body, rho: fmpq) -> None:
    """The products of all walks of some length vanish: their rows' spans shrink to nothing."""
    size = family[0].nrows()
    identity = [[int(i == j) for j in range(size)] for i in range(size)]
    spans = {to: identity for _, to, _ in edges} | {start: identity for start, _, _ in edges}
    while dimensions := sum(map(len, spans.values())):
        rows: dict[int, list[Any]] = {state: [] for state in spans}
        for start, to, letter in edges:
            if spans[to]:
                rows[start] += (fmpq_mat(spans[to]) * family[letter]).tolist()
        for state, found in rows.items():
            echelon, rank = fmpq_mat(found).rref() if found else (fmpq_mat(0, 0), 0)
            spans[state] = echelon.tolist()[:rank]
        require(sum(map(len, spans.values())) < dimensions, "some long products do not vanish")


GRAPH_KINDS = {
    "state_polytopes": check_state_polytopes,
    "state_polygons": check_state_polygons,
    "state_ellipses": check_state_ellipses,
    "cycle": check_cycle,
    "nilpotent": check_nilpotent,
}
