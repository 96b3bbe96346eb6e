"""Pictures. Each function returns a matplotlib Figure, and imports matplotlib when called."""

from barabanov.plots.history import plot_history
from barabanov.plots.sphere import plot_sphere
from barabanov.plots.sweep import plot_map
from barabanov.plots.switching import plot_trajectory

__all__ = ["plot_history", "plot_map", "plot_sphere", "plot_trajectory"]
