"""Extremal trajectories: at each step, the matrix that the Barabanov norm grows most under."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from barabanov import unit_ball
from barabanov.coerce import as_families
from barabanov.errors import InputError, OptionError
from barabanov.families import Families
from barabanov.local import solve
from barabanov.norm import measure
from barabanov.results import Result, Results

_MOST_STEPS = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """`points[n + 1]` is `A[sequence[n]] @ points[n] / growth`."""

    points: NDArray[np.float64]
    sequence: NDArray[np.int64]
    # Each matrix's share of the steps.
    frequencies: NDArray[np.float64]
    # The mean factor by which the norm grew in a step: an estimate of the radius, not a bound.
    growth: float

    def __repr__(self) -> str:
        start = " ".join(map(str, self.sequence[:24])) + " ..." * (len(self.sequence) > 24)
        shares = ", ".join(f"{share:.4f}" for share in self.frequencies)
        return f"<Trajectory of {len(self.sequence):,} steps: {start}; frequencies {shares}>"


class ContourNorm:
    """The norm whose unit sphere is the polygon through a contour's points."""

    def __init__(self, contour: NDArray[np.float64]) -> None:
        if len(contour) < 8:
            raise OptionError("a norm needs contour_points of at least 8")
        following = np.roll(contour, -1, axis=0)
        areas = contour[:, 0] * following[:, 1] - contour[:, 1] * following[:, 0]
        # Each edge's linear form, which is 1 at both its ends.
        self._forms = (following - contour)[:, ::-1] * [1, -1] / areas[:, None]

    def __call__(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        turns = np.arctan2(points[..., 1], points[..., 0]) / (2 * np.pi)
        edges = np.floor(turns * len(self._forms)).astype(np.intp) % len(self._forms)
        lengths: NDArray[np.float64] = (self._forms[edges] * points).sum(-1)
        return lengths


def one_family(family: Any) -> NDArray[np.float64]:
    """The matrices that the norm is for: a complex family's are its real form."""
    families = as_families(family)
    if len(families) != 1:
        raise InputError(f"expected one family, not {len(families):,}; index the batch first")
    return families.real_forms()[0]


def is_constrained(families: Families | None, result: Result | Results | None) -> bool:
    has_states = result is not None and one_result(result).switching_states > 0
    return has_states or (families is not None and families.switching is not None)


def is_complex(families: Families | None, result: Result) -> bool:
    if families is not None:
        return families.has_complex
    return result.norm is not None and bool(result.norm.data.get("complex"))


def free_planar_family(family: Any, result: Result | Results | None) -> NDArray[np.float64]:
    families = as_families(family)
    if is_constrained(families, result):
        raise InputError(
            "a trajectory cannot follow a switching constraint; the result's product is the "
            "allowed cycle that grows fastest"
        )
    return check_planar(one_family(families))


def check_planar(matrices: NDArray[np.float64]) -> NDArray[np.float64]:
    if matrices.shape[1] != 2:
        raise InputError("a trajectory is followed only for 2x2 matrices with real entries")
    return matrices


def one_result(result: Result | Results) -> Result:
    if isinstance(result, Results) and len(result) == 1:
        return result[0]
    if not isinstance(result, Result):
        found = f"{len(result):,}" if isinstance(result, Results) else type(result).__name__
        raise InputError(f"expected one result, such as results[0], not {found}")
    return result


def with_norm(matrices: NDArray[np.float64], result: Result | Results | None) -> Result:
    """`result`, or a new one for `matrices`; an error if it has neither a norm nor a contour."""
    if matrices.shape[1] == 1:
        raise InputError("a family of 1x1 matrices has no unit sphere to draw or follow")
    result = one_result(solve(matrices, norm=True) if result is None else result)
    if size_of(result) != matrices.shape[1]:
        raise InputError("the result is for matrices of another size than this family's")
    return result


def size_of(result: Result) -> int:
    """The dimension of the real space that its unit sphere lies in."""
    if result.norm is None:
        contour = contour_of(result)
        planes = contour.size // (2 * contour.shape[-2] * max(result.switching_states, 1))
        return (1 + math.isqrt(1 + 8 * planes)) // 2
    if (size := int(result.norm._body(0).rows.shape[1])) == 1:
        raise InputError("a family of 1x1 matrices has no unit sphere to draw or follow")
    return size


def section_of(
    result: Result, plane: tuple[int, int] = (0, 1), state: int = 0
) -> NDArray[np.float64]:
    """Points round a section of the unit sphere: from the norm if it is there, else the contour."""
    if result.norm is not None:
        return unit_ball.section(result.norm._body(state), plane)
    contour, planes = contour_of(result), list(combinations(range(size_of(result)), 2))
    points: NDArray[np.float64] = contour.reshape(-1, len(planes), *contour.shape[-2:])
    return points[state, planes.index(plane), :]


def planar_norm(
    result: Result, state: int = 0
) -> Callable[[NDArray[np.float64]], NDArray[np.float64]]:
    """The norm of a real 2x2 family, as exactly as the result has it."""
    if result.norm is not None:
        return partial(measure, result.norm._body(state))
    return ContourNorm(section_of(result, state=state))


def contour_of(result: Result) -> NDArray[np.float64]:
    if result.contour is not None:
        return result.contour
    cause = "solve it with contour_points above 0, and save it as JSON or .npz rather than CSV"
    if result.reducible:
        what = "the family or its graph" if result.switching_states else "the family"
        cause = f"{what} is reducible, so it need not have a Barabanov norm"
    elif result.status == "decided":
        cause = "the threshold stopped it early; solve it without one"
    raise InputError(f"the result for id {result.id!r:.60} has no contour: {cause}")


def extremal_trajectory(
    family: Any,
    result: Result | Results | None = None,
    *,
    start: ArrayLike = (1.0, 0.0),
    steps: int = 1000,
) -> Trajectory:
    """Follow x -> A_i x from `start`, always with the A_i that gives the largest norm.

    `family` holds 2x2 matrices. The norm is `result`'s, or its contour. Without a result, it is
    solved here.
    """
    matrices = free_planar_family(family, result)
    if not isinstance(steps, int | np.integer) or not 1 <= steps <= _MOST_STEPS:
        raise OptionError(f"steps must be a whole number from 1 to {_MOST_STEPS:,}, not {steps!r}")
    first = _checked_start(start)
    norm = planar_norm(with_norm(matrices, result))
    # Steps are taken on the unit sphere, and the lengths kept as logarithms: nothing overflows.
    directions = np.empty((steps + 1, 2))
    sequence, factors = np.empty(steps, np.int64), np.empty(steps)
    directions[0] = first / norm(first)
    for step in range(steps):
        images = matrices @ directions[step]
        lengths = norm(images)
        sequence[step] = best = lengths.argmax()
        if not lengths[best] > 0:
            raise InputError(f"every matrix sends the trajectory to 0 at step {step}")
        factors[step] = lengths[best]
        directions[step + 1] = images[best] / lengths[best]
    logarithms = np.log(factors)
    radii = norm(first) * np.exp(np.r_[0, np.cumsum(logarithms - logarithms.mean())])
    return Trajectory(
        points=directions * radii[:, None],
        sequence=sequence,
        frequencies=np.bincount(sequence, minlength=len(matrices)) / steps,
        growth=float(np.exp(logarithms.mean())),
    )


def _checked_start(start: ArrayLike) -> NDArray[np.float64]:
    try:
        point = np.asarray(start, np.float64)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.shape != (2,) or not np.isfinite(point).all() or not point.any():
        raise OptionError(f"start must be two finite numbers, not both 0; it is {start!r:.60}")
    return point
