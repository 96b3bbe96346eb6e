"""The norm's unit sphere, and its preimages under each matrix."""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from barabanov.coerce import as_families
from barabanov.errors import OptionError
from barabanov.plots import style
from barabanov.plots.solid import plot_solid
from barabanov.plots.states import plot_states
from barabanov.results import Result, Results
from barabanov.trajectory import (
    is_complex,
    is_constrained,
    one_family,
    one_result,
    planar_norm,
    section_of,
    size_of,
    with_norm,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Sections are shown among this many coordinates unless planes are chosen.
_SHOWN_COORDINATES = 6


def plot_sphere(
    family: Any,
    result: Result | Results | None = None,
    *,
    planes: list[tuple[int, int]] | None = None,
    states: list[int] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the unit sphere, coloured by the matrix that wins, and each curve ‖A_i x‖ = ρ.

    Without `result`, the family is solved here. A result in the place of `family` gives the
    sphere alone. A 3x3 norm is drawn as a solid, unless `planes` (i, j) asks for its sections by
    coordinate planes, as larger ones are drawn. Under a switching constraint
    each of the `states` has a sphere; by default the first twelve.
    """
    if isinstance(family, Result | Results):
        family, result = None, family
    else:
        family = as_families(family)
    if is_constrained(family, result):
        return plot_states(family, result, planes, states, ax)
    if states is not None:
        raise OptionError("only a family with a switching constraint has states")
    matrices = None
    if family is not None:
        matrices = one_family(family)
        result = with_norm(matrices, result)
    assert result is not None
    result = one_result(result)
    size = size_of(result)
    if size == 3 and result.norm and planes is None and (ax is None or ax.name == "3d"):
        return plot_solid(matrices, result, result.norm, ax)
    if size > 2:
        names = style.coordinate_names(size, is_complex=is_complex(family, result))
        return _plot_sections(result, names, planes, ax)
    if planes not in (None, [(0, 1)]):
        raise OptionError("2x2 matrices have only the plane (0, 1)")
    contour = section_of(result)
    ax = style.axes_or_new(ax, 5.6, 6.7 if style.caveat(result) else 6.2)
    if matrices is None:
        _draw_section(ax, contour)
    else:
        _draw_preimages(ax, matrices, contour, result)
    ax.set_title(style.title(result) + style.caveat(result))
    return style.figure_of(ax)


def _draw_preimages(
    ax: "Axes", matrices: NDArray[np.float64], contour: NDArray[np.float64], result: Result
) -> None:
    norm = planar_norm(result)
    sphere = style.along_edges(contour)
    stretch = norm(sphere @ matrices.transpose(0, 2, 1))
    winners = stretch.argmax(0)
    radius = result.rho_minus or stretch.max()
    ax.fill(*sphere.T, color="0.96", zorder=0)
    for index in range(len(matrices)):
        named = index < style.MOST_NAMED >= len(matrices)
        wins = winners == index
        arc = np.where((wins | np.roll(wins, 1))[:, None], sphere, np.nan)
        label = (
            f"$\\|x\\| = 1$, $A_{{{index}}}$ wins" if wins.any() else f"$A_{{{index}}}$ never wins"
        )
        ax.plot(*arc.T, color=style.colour(index), linewidth=2.8, label=label if named else None)
        # A singular matrix's curve runs off to infinity.
        visible = np.where(stretch[index] > radius / 100, stretch[index], np.nan)
        ax.plot(
            *(sphere * (radius / visible)[:, None]).T,
            color=style.colour(index),
            linewidth=1,
            linestyle="--",
            zorder=1,
            label=f"$\\|A_{{{index}}}x\\| = ρ$" if named else None,
        )
    widest = np.abs(sphere * (radius / stretch.clip(radius / 100))[..., None]).max((0, 1))
    style.frame(ax, sphere, float(np.clip(1.06 * (widest / np.abs(sphere).max(0)).max(), 1.1, 1.8)))
    if len(matrices) <= style.MOST_NAMED:
        style.legend_below(ax, min(len(matrices), 3 + (len(matrices) in (4, 7, 8))))


def _draw_section(ax: "Axes", section: NDArray[np.float64]) -> None:
    ax.fill(*section.T, facecolor="0.96", edgecolor=style.colour(0), linewidth=2)
    style.frame(ax, section, 1.15)


def _plot_sections(
    result: Result, names: list[str], planes: list[tuple[int, int]] | None, ax: "Axes | None"
) -> "Figure":
    size = len(names)
    every_plane = set(combinations(range(size), 2))
    note = ""
    if planes is None:
        planes = list(combinations(range(min(size, _SHOWN_COORDINATES)), 2))
        note = f", {len(planes)} of {len(every_plane)}" if len(planes) < len(every_plane) else ""
    planes = [(i, j) for i, j in planes]
    if not planes or any(plane not in every_plane for plane in planes):
        raise OptionError(f"planes must be pairs (i, j) with 0 <= i < j < {size}, not {planes}")
    sections = {plane: section_of(result, plane) for plane in planes}
    if ax is not None:
        for index, (i, j) in enumerate(planes):
            closed = np.r_[sections[i, j], sections[i, j][:1]]
            ax.plot(*closed.T, color=style.colour(index), label=f"({names[i]}, {names[j]})")
        style.frame(ax, np.concatenate([sections[plane] for plane in planes]), 1.15)
        style.legend_below(ax, min(len(planes), 5))
        ax.set_title(style.title(result))
        return style.figure_of(ax)
    columns = min(len(planes), 3 if len(planes) <= 9 else 5)
    rows = -(-len(planes) // columns)
    figure = style.new_figure(max(2.9 * columns, 5), 2.7 * rows + 0.8)
    for index, (i, j) in enumerate(planes, 1):
        panel = figure.add_subplot(rows, columns, index)
        _draw_section(panel, sections[i, j])
        panel.set(xlabel=names[i], ylabel=names[j])
    residual = "" if result.residual is None else f"; residual {result.residual:.1e}"
    figure.suptitle(
        f"{style.title(result)}\nsections of the unit sphere{note}{residual}{style.caveat(result)}"
    )
    return figure
