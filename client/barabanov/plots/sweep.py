"""A map of the radius or the verdict over two parameters."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from barabanov.errors import InputError, OptionError
from barabanov.plots import style
from barabanov.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_VERDICT_COLOURS = {"below": "#56B4E9", "undecided": "#333333", "above": "#E69F00"}


def plot_map(
    results: Results,
    x: str | ArrayLike | None = None,
    y: str | ArrayLike | None = None,
    *,
    value: Literal["rho", "verdict"] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw ρ, or the verdict if there was a threshold, over a sweep of two parameters.

    `x` and `y` are names of parameters, or a number for each family. If only two numeric
    parameters vary, they need no naming.
    """
    if not isinstance(results, Results) or not len(results):
        raise InputError("a map needs the results of a batch")
    value = value or ("rho" if results.verdict is None else "verdict")
    if value not in ("rho", "verdict"):
        raise OptionError(f"value must be 'rho' or 'verdict', not {value!r:.60}")
    if value == "verdict" and results.verdict is None:
        raise OptionError("a map of the verdict needs results solved with a threshold")
    if value == "rho" and (results.status == "decided").any():
        raise OptionError("the threshold stopped some families early; for a map of ρ, use none")
    x, y = _default_axes(results, x, y)
    sweep = _Sweep(_coordinates(results, x), _coordinates(results, y))
    ax = style.axes_or_new(ax, 6.6, 5.2)
    ax.set(
        xlabel=style.literal(x) if isinstance(x, str) else "x",
        ylabel=style.literal(y) if isinstance(y, str) else "y",
        xscale=_scale(sweep.xs),
        yscale=_scale(sweep.ys),
    )
    (_draw_radius if value == "rho" else _draw_verdict)(ax, sweep, results)
    return style.figure_of(ax)


class _Sweep:
    """Points in a plane: drawn as cells if they mostly fill a grid, else as dots."""

    def __init__(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
        self.x, self.y = x, y
        self.xs, self._columns = np.unique(x, return_inverse=True)
        self.ys, self._rows = np.unique(y, return_inverse=True)
        if len(np.unique(self._rows * len(self.xs) + self._columns)) < len(x):
            raise InputError(
                "several families share a point of the map; if a third parameter varies, "
                "select the results for one of its values"
            )
        self.is_grid = (
            min(len(self.xs), len(self.ys)) > 1 and self.xs.size * self.ys.size <= 3 * x.size
        )

    def grid(self, values: NDArray[Any]) -> NDArray[np.float64]:
        cells = np.full((len(self.ys), len(self.xs)), np.nan)
        cells[self._rows, self._columns] = values
        return cells

    def draw(self, ax: "Axes", values: NDArray[Any], **colours: Any) -> Any:
        if self.is_grid:
            edges = _edges(self.xs), _edges(self.ys)
            return ax.pcolormesh(*edges, self.grid(values), rasterized=True, **colours)
        area = np.clip(40_000 / len(values), 1, 60)
        return ax.scatter(self.x, self.y, area, values, linewidths=0, rasterized=True, **colours)


def _draw_radius(ax: "Axes", sweep: _Sweep, results: Results) -> None:
    radius = results.rho_minus
    bar = ax.figure.colorbar(sweep.draw(ax, radius, cmap="viridis"), ax=ax, label="ρ")
    if sweep.is_grid and radius.min() < 1 < radius.max():
        ax.contour(sweep.xs, sweep.ys, sweep.grid(radius), [1], colors="white", linewidths=1.2)
        bar.ax.axhline(1, color="white", linewidth=1.2)
    # Where a budget left a gap that the colours would show, the colour is only a lower bound.
    if (wide := results.rho_plus - radius > np.ptp(radius) / 100).any() and np.ptp(radius):
        label = "bounds far apart; the lower is shown"
        ax.scatter(sweep.x[wide], sweep.y[wide], 12, "red", marker="x", label=label)
        style.legend_below(ax, 1)
    ax.set_title("joint spectral radius")


def _draw_verdict(ax: "Axes", sweep: _Sweep, results: Results) -> None:
    from matplotlib.colors import ListedColormap

    verdict, limit = results.verdict, f"{results._threshold:.15g}"
    codes = 1 + (verdict == "above").astype(int) - (verdict == "below")  # type: ignore[union-attr]
    sweep.draw(ax, codes, cmap=ListedColormap(list(_VERDICT_COLOURS.values())), vmin=0, vmax=2)
    names = (f"ρ < {limit}", "undecided", f"ρ ≥ {limit}")
    counts = np.bincount(codes, minlength=3)
    for name, count, shade in zip(names, counts, _VERDICT_COLOURS.values(), strict=True):
        ax.plot([], [], "s", color=shade, markersize=9, label=f"{name} ({count:,})")
    style.legend_below(ax, 3)
    ax.set_title("proved verdict")


def _default_axes(results: Results, x: Any, y: Any) -> tuple[Any, Any]:
    if x is not None and y is not None:
        return x, y
    given = [axis for axis in (x, y) if isinstance(axis, str)]
    numbers = {name: results._labels.numbers(name) for name in results.parameters}
    free = [
        name
        for name, column in numbers.items()
        if name not in given and column is not None and np.ptp(column) > 0
    ]
    if len(free) != (x is None) + (y is None):
        raise OptionError(
            "choose the map's two parameters with x and y (--x, --y); the numeric ones that vary: "
            + (", ".join(map(repr, given + free)) or "none")
        )
    return free[0] if x is None else x, free[-1] if y is None else y


def _coordinates(results: Results, axis: Any) -> NDArray[np.float64]:
    if isinstance(axis, str):
        if axis not in results.parameters:
            known = ", ".join(map(repr, results.parameters)) or "none"
            raise OptionError(f"there is no parameter {axis!r:.60}; the results have: {known}")
        values = results._labels.numbers(axis)
    else:
        try:
            values = np.asarray(axis, np.float64).ravel()
        except (TypeError, ValueError):
            values = None
    if values is None or len(values) != len(results) or not np.isfinite(values).all():
        name = f"the parameter {axis!r:.60}" if isinstance(axis, str) else "each of x and y"
        raise OptionError(f"{name} must give a number for each of the {len(results):,} families")
    return values


def _scale(values: NDArray[np.float64]) -> str:
    """Logarithmic for a geometric progression."""
    if len(values) < 4 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return "linear"
    ratios = np.diff(np.log(values))
    return "log" if np.ptp(ratios) < 0.2 * ratios.mean() else "linear"


def _edges(centres: NDArray[np.float64]) -> NDArray[np.float64]:
    logarithmic = _scale(centres) == "log"
    places = np.log(centres) if logarithmic else centres
    padded = np.r_[2 * places[0] - places[1], places, 2 * places[-1] - places[-2]]
    edges: NDArray[np.float64] = (padded[:-1] + padded[1:]) / 2
    return np.exp(edges) if logarithmic else edges
