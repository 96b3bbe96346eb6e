"""A family's norm: the data that results hold, and the function that it stands for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic_core import to_json

from barabanov.errors import InputError, OptionError
from barabanov_kernels.numerics.norm_bodies import NormBody
from barabanov_kernels.settings import RESIDUAL_GOAL

_VERSION = 1
_VALUES_AT_ONCE = 1 << 18  # keeps the temporary arrays in the cache


@dataclass(frozen=True, eq=False, repr=False)
class Norm:
    """The norm that `norm=True` keeps. Call it on points; `data` is its plain JSON."""

    data: dict[str, Any]

    @property
    def holds(self) -> str:
        """`barabanov`, or only `extremal`, or only `bounding`: see `stretch`."""
        return str(self.data.get("holds"))

    @property
    def stretch(self) -> float:
        """No allowed matrix lengthens a vector by more than this factor, up to rounding."""
        return math.inf if self.data.get("stretch") is None else float(self.data["stretch"])

    def __call__(self, x: ArrayLike, state: int | None = None) -> NDArray[np.float64]:
        """The norms of points shaped `(..., m)`. Under a switching constraint, name the `state`."""
        body = self._body(state)
        return measure(body, self._real_points(x, body.rows.shape[1]))

    def __repr__(self) -> str:
        return f"<Norm: {self.holds}, stretch {self.stretch:.7g}>"

    def _body(self, state: int | None) -> NormBody:
        count = len(self._bodies)
        if state is None and count == 1:
            return self._bodies[0]
        if not isinstance(state, int | np.integer) or not 0 <= state < count:
            raise OptionError(f"state must be a number from 0 to {count - 1}, not {state!r:.60}")
        return self._bodies[state]

    def _real_points(self, x: ArrayLike, size: int) -> NDArray[np.float64]:
        try:
            points = np.asarray(x, complex if np.iscomplexobj(x) else float)
        except (TypeError, ValueError, OverflowError):
            raise InputError("the points are not an array of numbers") from None
        own_size = size // 2 if self.data.get("complex") else size
        if own_size < size and points.shape[-1:] == (own_size,):
            return np.concatenate([points.real, points.imag], -1)
        if points.shape[-1:] != (size,):
            raise InputError(f"the points have the shape {points.shape}, not (..., {own_size})")
        if points.dtype.kind == "c":
            raise InputError("the points are complex, and this norm is for real ones")
        return points

    @cached_property
    def _bodies(self) -> list[NormBody]:
        if (version := self.data.get("version")) != _VERSION:
            raise InputError(
                f"this norm is in format version {version!r:.20}, and this barabanov reads "
                f"version {_VERSION}; upgrade barabanov"
            )
        try:
            bodies = [_read_body(state, self.stretch) for state in self.data["states"]]
        except (KeyError, TypeError, ValueError, OverflowError):
            bodies = []
        if len({body.rows.shape[1] for body in bodies}) != 1:
            raise InputError("the norm's 'states' are not as barabanov writes them")
        return bodies


def measure(body: NormBody, points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The norms of real points. It is NaN for one that is not finite."""
    flat = points.reshape(-1, points.shape[-1])
    lengths = np.empty(len(flat))
    step = max(_VALUES_AT_ONCE // len(body.rows), 1)
    for first in range(0, len(flat), step):
        some = flat[first : first + step]
        is_finite = np.asarray(np.isfinite(some).all(1))
        images = body.rows @ np.where(is_finite[:, None], some, 0).T
        sizes = abs(images).max(0)
        if body.kind != "facets":  # the largest coordinate is taken out, so no square overflows
            sizes *= _measure_small(body, images / np.where(sizes > 0, sizes, 1))
        lengths[first : first + step] = np.where(is_finite, sizes, np.nan)
    return lengths.reshape(points.shape[:-1])[()]


def _measure_small(body: NormBody, images: NDArray[np.float64]) -> NDArray[np.float64]:
    if body.values is None:
        lengths: NDArray[np.float64] = np.linalg.norm(images, axis=0)
        return lengths
    from barabanov_kernels.sphere_grid.sphere import Sphere  # slow to import

    sphere = Sphere(len(images), _half_side(len(images), len(body.values)))
    return sphere.measure(body.values, np.nan_to_num(images))


def _half_side(size: int, nodes: int) -> int:
    """A grid has size · (2h + 1)^(size - 1) nodes."""
    h: int = round((nodes / size) ** (1 / (size - 1))) // 2 if size > 1 else 0
    if h < 1 or size * (2 * h + 1) ** (size - 1) != nodes:
        raise ValueError("not the nodes of a grid")
    return h


def _read_body(state: dict[str, Any], stretch: float) -> NormBody:
    kind, rows, values = state["kind"], np.array(state["rows"], float), None
    if kind == "facets" and "imaginary_rows" in state:
        rows = rows + 1j * np.array(state["imaginary_rows"], float).reshape(rows.shape)
    if kind == "grid":
        values = np.array(state["values"], float).reshape(-1)
        _half_side(len(rows), len(values))
    body = NormBody(kind, rows, stretch, values)
    is_known = kind in ("facets", "ellipsoid", "grid")
    if not (is_known and rows.ndim == 2 and rows.size and body.is_finite):
        raise ValueError("not a norm")
    return body


def encode_norm(
    bodies: Sequence[NormBody], rho_minus: float, residual: float, *, is_complex: bool
) -> bytes:
    """The JSON of each state's norm, on the scale on which e₁ has the norm 1 in the first."""
    if not bodies:  # a constraint that allows no endless sequence may have no states
        return b""
    first = bodies[0]
    if first.kind == "facets":  # the usual kind, and several times quicker so
        unit = abs(first.rows[:, 0]).max()
    else:
        unit = measure(first, np.eye(1, first.rows.shape[1]))[0]
    states = []
    for body in bodies:
        rows = body.rows / unit
        state: dict[str, Any] = {"kind": body.kind, "rows": rows.real.tolist()}
        if rows.dtype.kind == "c":
            state["imaginary_rows"] = rows.imag.tolist()
        if body.values is not None:
            state["values"] = body.values.tolist()
        states.append(state)
    holds = "extremal" if first.stretch <= rho_minus * (1 + 2 * RESIDUAL_GOAL) else "bounding"
    data = {
        "version": _VERSION,
        "holds": "barabanov" if holds == "extremal" and residual <= RESIDUAL_GOAL else holds,
        "stretch": first.stretch,
        "complex": is_complex,
        "states": states,
    }
    return to_json(data, inf_nan_mode="null")
