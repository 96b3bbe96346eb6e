"""The estimates of the radius, step by step."""

from typing import TYPE_CHECKING

import numpy as np

from barabanov.errors import InputError
from barabanov.plots import style
from barabanov.results import Result, Results
from barabanov.trajectory import one_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_history(result: Result | Results, *, ax: "Axes | None" = None) -> "Figure":
    """Draw ρ⁻ₙ and ρ⁺ₙ of a result solved with `history=True`; in a new figure, their gap too."""
    result = one_result(result)
    if result.history is None:
        raise InputError("the result has no history; solve with history=True (--history)")
    if not len(result.history):
        raise InputError("the history is empty, as this family was settled without any steps")
    steps = np.arange(1, len(result.history) + 1)
    lower, upper = result.history.T
    dots = "." if len(steps) <= 80 else ""
    bottom = ax
    if ax is None:
        ax, bottom = style.new_figure(6.4, 5.2).subplots(2, sharex=True, height_ratios=(2, 1))
        gaps = np.where(upper > lower, upper - lower, np.nan)
        bottom.plot(steps, gaps, color="0.3", marker=dots)
        bottom.set(ylabel="$ρ^+_n - ρ^-_n$", yscale="log" if np.isfinite(gaps).any() else "linear")
        bottom.grid(color="0.92")
    assert ax is not None
    assert bottom is not None
    ax.plot(steps, upper, color=style.colour(1), marker=dots, label="$ρ^+_n$")
    ax.plot(steps, lower, color=style.colour(0), marker=dots, label="$ρ^-_n$")
    for bound, label in ((result.rho_minus, "proved bounds"), (result.rho_plus, None)):
        ax.axhline(bound, color="0.4", linewidth=0.7, linestyle=":", label=label, zorder=0)
    ax.set(title=style.title(result), ylabel="estimate")
    ax.legend(frameon=False)
    bottom.set_xlabel("step $n$")
    bottom.locator_params(axis="x", integer=True, min_n_ticks=1)
    return style.figure_of(ax)
