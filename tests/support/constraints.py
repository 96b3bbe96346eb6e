"""Switching constraints by their definitions, and the lift, as oracles."""

import itertools

import numpy as np

import barabanov

ONE_IN_THREE = {"misses": 1, "window": 3}
# Each with its count of matrices.
FORMS = {
    "edges": ({"edges": [[0, 0, 0], [0, 1, 1], [0, 2, 1], [1, 0, 0], [2, 1, 1]]}, 2),
    "transitions": ({"transitions": [[1, 1, 0], [0, 0, 1], [1, 1, 0]]}, 3),
    "forbidden": ({"forbidden": [[1, 1], [0, 1, 0, 1], [0, 0, 0, 0]]}, 2),
    "misses": ({"misses": 2, "window": 4}, 2),
    "recovery": (ONE_IN_THREE, 3),
    "dwell": ({"min_dwell": [2, 1], "max_dwell": [None, 3]}, 2),
}


def proved(families, switching, **options):
    results = barabanov.solve(families, switching=switching, certificate=True, **options)
    assert not barabanov.verify(results, families=families, switching=switching).failures
    return results


def allows(switching, count, word):
    """Whether the word may repeat for ever."""
    word = list(word)
    if "edges" in switching:
        states = {edge[0] for edge in switching["edges"]}
        for letter in word * (len(states) + 1):
            states = {to for start, to, k in switching["edges"] if start in states and k == letter}
        return bool(states)
    long = word * 12
    pairs = list(itertools.pairwise(long))
    if "transitions" in switching:
        return all(switching["transitions"][i][j] for i, j in pairs)
    if "forbidden" in switching:
        words = switching["forbidden"]
        return not any(long[k : k + len(w)] == w for w in words for k in range(len(word)))
    if "misses" in switching:
        most = max(long[k : k + switching["window"]].count(1) for k in range(len(word)))
        recovers = all(j == 1 or (j == 2) == (i == 1) for i, j in pairs)
        return most <= switching["misses"] and (count == 2 or recovers)
    least, most = (np.broadcast_to(switching.get(n), count) for n in ("min_dwell", "max_dwell"))
    if len(set(word)) == 1:
        return most[word[0]] is None
    runs = [(k, len(list(run))) for k, run in itertools.groupby(long)][1:-1]
    return all((least[k] or 1) <= length <= (most[k] or length) for k, length in runs)


def words(count, longest):
    for length in range(1, longest + 1):
        yield from itertools.product(range(count), repeat=length)


def rate(families, word):
    """For one family, or for each of a stack."""
    families, product = np.asarray(families), np.eye(np.shape(families)[-1])
    for letter in word:
        product = families[..., letter, :, :] @ product
    return abs(np.linalg.eigvals(product)).max(-1) ** (1 / len(word))


def lift(family, edges):
    states = 1 + max(max(edge[:2]) for edge in edges)
    units = np.eye(states)
    return [np.kron(np.outer(units[to], units[start]), family[k]) for start, to, k in edges]


def random_constraint(rng):
    """Of any form, with its count of matrices."""
    count, form = int(rng.integers(2, 4)), rng.integers(5)
    if form == 0:
        return {"edges": rng.integers(0, [4, 4, count], (rng.integers(1, 10), 3)).tolist()}, count
    if form == 1:
        return {"transitions": (rng.random((count, count)) < 0.6).astype(int).tolist()}, count
    if form == 2:
        listed = [
            rng.integers(0, count, rng.integers(1, 6)).tolist() for _ in range(rng.integers(5))
        ]
        return {"forbidden": listed}, count
    if form == 3:
        window = int(rng.integers(1, 7))
        return {"misses": int(rng.integers(window + 1)), "window": window}, count
    least = rng.integers(1, 4, count).tolist()
    most = [None if rng.random() < 0.4 else n + int(rng.integers(3)) for n in least]
    return {"min_dwell": least, "max_dwell": most}, count
