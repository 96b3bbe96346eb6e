"""What the two ways of growing a polytope take and give."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Matrix indices; the first acts first.
Word = tuple[int, ...]


class Hull(IntEnum):
    REAL = 0
    COMPLEX = 1
    CONE = 2


def real_form(hull: Hull, points: Array) -> Array:
    """Points as the linear programmes see them: real parts, then any imaginary parts."""
    return np.concatenate([points.real, points.imag], -1) if hull == Hull.COMPLEX else points.real


class Outcome(IntEnum):
    CLOSED = 0
    PAUSED = 1
    BETTER_PRODUCT = 2
    DIVERGED = 3


class Cycle(NamedTuple):
    """Matrix word[k] maps points[k] to a multiple of the next point."""

    word: Word
    points: Array


@dataclass(frozen=True, slots=True)
class Start:
    """Grow a hull that `matrices / level` map into itself.

    It starts from the cycles and from the seeds, the unit vectors times `seed`. A product that
    grows faster than `bar` is reported.
    """

    hull: Hull
    matrices: Array
    level: float
    bar: float
    seed: float
    cycles: list[Cycle]


@dataclass(frozen=True, slots=True)
class Polytope:
    """Matrix i maps vertex j to about level · Σₖ weights[j, i, k] · vertices[supports[j, i, k]].

    The first m vertices are the seeds. The index −1 − k stands for the conjugate of vertex k.
    """

    hull: Hull
    level: float
    vertices: Array
    supports: Array
    weights: Array


class Growth(Protocol):
    """A polytope under way. Work is counted in units of about one multiplication."""

    start: Start
    count: int  # vertices
    waiting: int  # images not yet tried
    work: int

    def __init__(self, start: Start) -> None: ...

    def advance(self, work: int) -> Outcome: ...

    def word(self) -> Word:
        """The product that the last BETTER_PRODUCT was about."""

    def polytope(self) -> Polytope:
        """Its hints are complete once it is CLOSED."""

    @staticmethod
    def cover(hull: Hull, points: Array, queries: Array) -> float:
        """The largest gauge of a query, or 1 if all are inside. The points begin with seeds."""
