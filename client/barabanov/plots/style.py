"""What the pictures share."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from barabanov.display import printable
from barabanov.extras import import_extra
from barabanov.results import Result
from barabanov.rounding import outward

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C564B", "#555555")
# A legend for more matrices than there are colours would mislead.
_DRAWN_POINTS = 2048
MOST_NAMED = len(_COLOURS)


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def new_figure(width: float, height: float) -> "Figure":
    pyplot = import_extra("matplotlib.pyplot", "plot")
    return cast("Figure", pyplot.figure(figsize=(width, height), layout="constrained"))


def axes_or_new(ax: "Axes | None", width: float, height: float) -> "Axes":
    return new_figure(width, height).add_subplot() if ax is None else ax


def figure_of(ax: "Axes") -> "Figure":
    return ax.figure.figure  # the second step leaves a SubFigure


def literal(text: Any) -> str:
    """A user's text, kept from being read as mathematics."""
    return printable(text)[:60].replace("$", r"\$")


def title(result: Result) -> str:
    low = outward(result.rho_minus, up=False, digits=7)
    high = outward(result.rho_plus, up=True, digits=7)
    name = "" if result.id == 0 else f"{literal(result.id)}:  "
    return f"{name}{low} ≤ ρ ≤ {high}"


def coordinate_names(size: int, *, is_complex: bool) -> list[str]:
    names = [f"$x_{{{i}}}$" for i in range(size)]
    if is_complex:
        return [f"{part} {name}" for part in ("Re", "Im") for name in names[: size // 2]]
    return names


def caveat(result: Result) -> str:
    """What a title must add about a norm that is not Barabanov's."""
    if result.norm is None or result.norm.holds == "barabanov":
        return ""
    return f"\nnot a Barabanov norm; stretch {result.norm.stretch:.4g}"


def along_edges(polygon: NDArray[np.float64]) -> NDArray[np.float64]:
    """A closed line of many points on the polygon's own edges, so that its corners stay sharp."""
    closed = np.r_[polygon, polygon[:1]]
    places = np.linspace(0, len(polygon), len(polygon) * -(-_DRAWN_POINTS // len(polygon)) + 1)
    return np.column_stack([np.interp(places, np.arange(len(closed)), axis) for axis in closed.T])


def frame(ax: "Axes", points: NDArray[np.float64], margin: float) -> None:
    """Centre the view, on equal scales unless the sphere is a sliver on them."""
    reach = margin * np.abs(points).max(0)
    if reach.max() < 8 * reach.min():
        ax.set_aspect("equal")
        reach[:] = reach.max()
    ax.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))
    for rule in (ax.axhline, ax.axvline):
        rule(0, color="0.85", linewidth=0.6, zorder=0)


def legend_below(ax: "Axes", columns: int) -> None:
    # An offset in font sizes clears the tick labels whatever the axes' height.
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.4 if ax.get_xlabel() else 2.4,
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
