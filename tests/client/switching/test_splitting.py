"""A batch with constraints is split as far as a service's limits demand, and no further."""

import numpy as np
import pytest

from barabanov.coerce import as_families
from barabanov.constrained import graph_sizes
from barabanov.formats import wire
from barabanov.options import Options
from barabanov.sizing import split_job
from barabanov_service.settings import Limits

PAIR = np.ones((2, 2, 2))


def ring(states):
    return {"edges": [[k, (k + 1) % states, k % 2] for k in range(states)]}


def parts_of(constraints, **limits):
    families = as_families([{"matrices": PAIR, "switching": each} for each in constraints])
    parts = split_job(families, Options(contour_points=0), Limits(**limits).model_dump())
    assert [part.constraint_of(k) for part in parts for k in range(len(part))] == constraints
    return parts


def test_a_shared_constraint_counts_once():
    constraints = [ring(300), ring(200)] * 500
    assert len(parts_of(constraints, max_request_bytes=200_000, max_graph_size=1000)) == 1


@pytest.mark.parametrize("run", [1, 7, 40])
def test_each_part_is_within_the_limits(run):
    rings = [None, *map(ring, range(100, 130))]
    constraints = [rings[k // run % len(rings)] for k in range(600)]
    for part in parts_of(constraints, max_request_bytes=16_000):
        assert len(wire.dump_families(part)) <= 16_000
    for part in parts_of(constraints, max_graph_size=1000):
        assert sum(size for _, size in graph_sizes(part, None)) <= 1000
