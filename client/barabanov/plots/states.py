"""Under a switching constraint: the unit sphere of each state's norm."""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from barabanov.constrained import graph_groups, state_counts
from barabanov.errors import InputError, OptionError
from barabanov.families import Families
from barabanov.local import solve
from barabanov.plots import style
from barabanov.results import Result, Results
from barabanov.trajectory import (
    is_complex,
    one_family,
    one_result,
    planar_norm,
    section_of,
    size_of,
)
from barabanov_kernels.graphs import Graph

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHOWN_STATES, _SHOWN_PLANES = 12, 3


def plot_states(
    family: Families | None,
    result: Result | Results | None,
    planes: list[tuple[int, int]] | None,
    states: list[int] | None,
    ax: "Axes | None",
) -> "Figure":
    """A panel for each state, or all of them on `ax`."""
    matrices = None if family is None else one_family(family)
    if family is not None and family.switching and not state_counts(family, None).any():
        raise InputError("the constraint allows no endless sequence, so there is no state to draw")
    if result is None:
        result = solve(family, norm=True)
    result = one_result(result)
    count, size = result.switching_states, size_of(result)
    if not count:
        raise InputError("the family has a switching constraint, and the result was solved without")
    if matrices is not None and matrices.shape[1] != size:
        raise InputError("the result is for matrices of another size than this family's")
    every_plane = list(combinations(range(size), 2))
    planes = every_plane[:_SHOWN_PLANES] if planes is None else [(i, j) for i, j in planes]
    if not planes or not set(planes) <= set(every_plane):
        raise OptionError(f"planes must be pairs (i, j) with 0 <= i < j < {size}, not {planes}")
    states = list(range(min(count, _SHOWN_STATES)) if states is None else states)
    if not states or any(state not in range(count) for state in states):
        raise OptionError(f"states must be numbers from 0 to {count - 1}, not {states}")
    sections = {state: [section_of(result, plane, state) for plane in planes] for state in states}
    axes = style.coordinate_names(size, is_complex=is_complex(family, result))
    names = [f"({axes[i]}, {axes[j]})" for i, j in planes]

    if ax is not None:
        for rank, state in enumerate(states):
            _outline(ax, sections[state][0], rank, f"state {state}")
        style.frame(ax, np.concatenate([sections[state][0] for state in states]), 1.15)
        style.legend_below(ax, min(len(states), 4))
        ax.set_title(style.title(result))
        return style.figure_of(ax)

    has_norm = result.norm is not None or len(sections[states[0]][0]) >= 8
    graph = _graph(family, result) if size == 2 and has_norm else None
    columns = min(len(states), 3 if len(states) in (5, 6, 9) else 4)
    rows = -(-len(states) // columns)
    figure = style.new_figure(max(2.9 * columns, 5), 2.8 * rows + 1.1)
    for place, state in enumerate(states, 1):
        panel = figure.add_subplot(rows, columns, place, title=f"state {state}")
        if graph and matrices is not None:
            _colour_by_winner(panel, matrices, graph, result, state)
        else:
            for rank, section in enumerate(sections[state]):
                _outline(panel, section, rank, names[rank] if size > 2 else None)
        style.frame(panel, np.concatenate(sections[state]), 1.15)
    note = f", {len(states)} of {count}" if len(states) < count else ""
    figure.suptitle(
        f"{style.title(result)}\nthe unit sphere in each state{note}{style.caveat(result)}"
    )
    keys = {line.get_label(): line for panel in figure.axes for line in panel.lines}
    if named := sorted(str(name) for name in keys if not str(name).startswith("_")):
        lines = [keys[name] for name in named]
        figure.legend(lines, named, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _graph(family: Families | None, result: Result) -> Graph | None:
    if family is None or family.switching is None:
        return None
    ((_, graph),) = graph_groups(family, None)
    if graph is None or graph.state_count != result.switching_states:
        raise InputError("the result is for another switching constraint than this family's")
    return graph


def _outline(ax: "Axes", points: NDArray[np.float64], rank: int, label: str | None) -> None:
    ax.plot(*np.r_[points, points[:1]].T, color=style.colour(rank), linewidth=2, label=label)


def _colour_by_winner(
    ax: "Axes", matrices: NDArray[np.float64], graph: Graph, result: Result, state: int
) -> None:
    """The winner is the allowed matrix whose image is longest, in the norm of the next state."""
    sphere = style.along_edges(section_of(result, state=state))
    exits = [graph.edges[number][1:] for number in graph.exits[state]]
    stretch = [planar_norm(result, to)(sphere @ matrices[letter].T) for to, letter in exits]
    winners = np.array(exits)[np.argmax(stretch, 0), 1]
    ax.fill(*sphere.T, color="0.96", zorder=0)
    for letter in np.unique(winners).tolist():
        wins = winners == letter
        arc = np.where((wins | np.roll(wins, 1))[:, None], sphere, np.nan)
        label = f"$A_{{{letter}}}$ wins" if len(matrices) <= style.MOST_NAMED else None
        ax.plot(*arc.T, color=style.colour(letter), linewidth=2.4, label=label)
