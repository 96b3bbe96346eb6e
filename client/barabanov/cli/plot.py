"""`barabanov plot`."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from barabanov import plots
from barabanov.cli import flags
from barabanov.cli.output import Exit, check_distinct, say
from barabanov.cli.solve import read_families, solve_at
from barabanov.client import Client
from barabanov.coerce import as_families
from barabanov.errors import InputError, OptionError
from barabanov.extras import import_extra
from barabanov.families import Families
from barabanov.formats.results import write
from barabanov.formats.results.read import holds_results, results_from_bytes
from barabanov.labels import Labels
from barabanov.options import Options, parse_options
from barabanov.plots.switching import draw_trajectory
from barabanov.results import Result, Results
from barabanov.trajectory import (
    extremal_trajectory,
    free_planar_family,
    one_family,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")
_PUBLISHED_NODES = 3000
# For a service that gives only contours: enough that chords do not show.
_FINE_POINTS, _SECTION_POINTS = 4096, 128
_KIND_OF_FLAG = {
    **dict.fromkeys(("plane", "state"), "sphere"),
    **dict.fromkeys(("x", "y", "value"), "map"),
    **dict.fromkeys(("start", "steps"), "trajectory"),
}
_EXAMPLES = """examples:
  barabanov plot '{[1 1; 0 1], [1 0; -1 1]}' --out sphere.png
  barabanov plot families.mat --index 3 --kind trajectory --start 1,2
  barabanov plot results.csv --kind map --x damping --y stiffness"""


def add_command(commands: Any) -> None:
    text = "draw a norm's sphere, the estimates by step, a trajectory, or a map of a sweep"
    parser = flags.add_parser(
        commands, "plot", _run, text, usage="%(prog)s [INPUT] [options]", epilog=_EXAMPLES
    )
    add = parser.add_argument
    add("input", nargs="?", metavar="INPUT", help="families, as for solve, or saved results")
    add("--kind", choices=["sphere", "history", "trajectory", "map"], help="(default: sphere)")
    add("-o", "--out", metavar="FILE", help="a .png, .pdf or .svg file (default: NAME-KIND.png)")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--id", help="the family to draw, by its id")
    which.add_argument(
        "--index", type=flags.whole_number, metavar="N", help="or by position, from 0"
    )
    add("--families", metavar="FILE", help="the input that saved results were solved from")
    add("--url", help="solve on the service at this address")
    add("--plane", type=_pair, action="append", metavar="I,J", help="sphere: a section to show")
    add(
        "--state",
        type=flags.whole_number,
        action="append",
        metavar="N",
        help="sphere: a state to show",
    )
    add("--start", type=_pair, metavar="X,Y", help="trajectory: its first point (default: 1,0)")
    add("--steps", type=flags.whole_number, metavar="N", help="trajectory: (default: 1000)")
    add("--x", metavar="NAME", help="map: the parameter along the horizontal axis")
    add("--y", metavar="NAME", help="map: the parameter along the vertical axis")
    add("--value", choices=["rho", "verdict"], help="map: (default: verdict with a threshold)")
    flags.add_solving_flags(parser)


def _pair(text: str) -> tuple[float, float]:
    parts = text.strip("()[] ").replace(",", " ").split()
    if len(parts) != 2:
        raise argparse.ArgumentTypeError(f"expected two numbers such as 0,1, not {text!r:.60}")
    return flags.number(parts[0]), flags.number(parts[1])


def _run(chosen: argparse.Namespace) -> Exit:
    kind = _kind(chosen)
    parse_options(flags.given(chosen, Options))
    named = chosen.input is not None and os.path.isfile(chosen.input)  # noqa: PTH113 - never raises
    stem = Path(chosen.input).stem if named else "barabanov"
    out = Path(chosen.out or f"{stem}-{kind}.png").expanduser()
    if out.suffix.lower() not in _SUFFIXES:
        raise OptionError(f"--out must end in one of {', '.join(_SUFFIXES)}")
    check_distinct(out, chosen.input, chosen.families)
    import_extra("matplotlib", "plot").use("agg")
    with write.replacing(out) as file:
        source = _read(chosen)
        figure = _map(chosen, source) if kind == "map" else _single(chosen, source, kind)
        figure.savefig(file, format=out.suffix[1:].lower(), dpi=150, bbox_inches="tight")
    import_extra("matplotlib.pyplot", "plot").close(figure)
    say(f"wrote {out}")
    return Exit.OK


def _kind(chosen: argparse.Namespace) -> str:
    """The kind asked for, or the one that the other flags belong to."""
    kind: str | None = chosen.kind
    for flag, owner in _KIND_OF_FLAG.items():
        if getattr(chosen, flag) is not None:
            if kind not in (None, owner):
                raise OptionError(f"--{flag} is for --kind {owner}, not {kind}")
            kind = owner
    if kind == "map" and (chosen.id, chosen.index) != (None, None):
        raise OptionError("a map shows all the families, so it takes neither --id nor --index")
    return kind or "sphere"


def _read(chosen: argparse.Namespace) -> Families | Results:
    data, name = flags.load_input(chosen.input)
    try:
        families = read_families(chosen, data, name)
    except InputError:
        if not holds_results(data):
            raise
    else:
        if chosen.families is not None:
            raise OptionError("--families is for saved results, and the input holds families")
        return families
    if unused := flags.given(chosen, Options):
        raise OptionError(f"option {next(iter(unused))!r} has no effect on saved results")
    return Results._of(results_from_bytes(data, name))


def _map(chosen: argparse.Namespace, source: Families | Results) -> "Figure":
    if isinstance(source, Families):
        source = solve_at(chosen.url, source, {"contour_points": 0} | flags.given(chosen, Options))
    return plots.plot_map(source, chosen.x, chosen.y, value=chosen.value)


def _single(chosen: argparse.Namespace, source: Families | Results, kind: str) -> "Figure":
    if isinstance(source, Results):
        result = source[_row(chosen, source._labels)]
        matrices = _matrices_of(result, chosen)
    else:
        row = _row(chosen, source.labels)
        option = parse_options(flags.given(chosen, Options)).switching
        matrices = source[row : row + 1].with_switching(option)
        real_form = one_family(matrices)
        if kind == "trajectory":
            free_planar_family(matrices, None)
        needs: dict[str, Any] = {"norm": True}
        if kind != "history" and chosen.url and not _keeps_norms(chosen.url):
            needs = {"contour_points": _FINE_POINTS if real_form.shape[1] == 2 else _SECTION_POINTS}
        if kind == "history":
            needs = {"history": True, "contour_points": 0}
            # The published procedure runs until its estimates meet; the others stop sooner.
            if real_form.shape[1] == 2 and chosen.method != "polytope" and not matrices.switching:
                needs["nodes"] = _PUBLISHED_NODES
        result = solve_at(chosen.url, source[row : row + 1], needs | flags.given(chosen, Options))[
            0
        ]
    if kind == "history":
        return plots.plot_history(result)
    if kind == "sphere":
        planes = chosen.plane and [(int(i), int(j)) for i, j in chosen.plane]
        return plots.plot_sphere(
            result if matrices is None else matrices, result, planes=planes, states=chosen.state
        )
    if matrices is None:
        raise OptionError("a trajectory needs the matrices; name their file with --families")
    steps = 1000 if chosen.steps is None else chosen.steps
    path = extremal_trajectory(matrices, result, start=chosen.start or (1, 0), steps=steps)
    print("sequence:", *path.sequence)
    print("frequencies:", *path.frequencies)
    return draw_trajectory(path, result)


def _keeps_norms(url: str) -> bool:
    with Client(url) as client:
        return "norm" in client.info().get("features", ())


def _row(chosen: argparse.Namespace, labels: Labels) -> int:
    if chosen.id is not None:
        return _find(labels, chosen.id)
    if chosen.index is None and labels.count > 1:
        say(f"drawing the first of {labels.count:,}; choose another with --id or --index")
    index: int = chosen.index or 0
    if not 0 <= index < labels.count:
        raise OptionError(f"there is no family at --index {index} among {labels.count:,}")
    return index


def _find(labels: Labels, label: str) -> int:
    rows = np.flatnonzero([str(each) == label for each in labels.id_array().tolist()])
    if len(rows) != 1:
        raise OptionError(f"{len(rows) or 'no'} families have the id {label!r:.60}; try --index")
    return int(rows[0])


def _matrices_of(result: Result, chosen: argparse.Namespace) -> Any:
    """A saved result's family, from --families or its certificate; None without either."""
    if chosen.families is not None:
        data, name = flags.load_input(chosen.families)
        families = read_families(chosen, data, name)
        row = _find(families.labels, str(result.id))
        return families[row : row + 1]
    if isinstance(result.certificate, dict) and "matrices" in result.certificate:
        return as_families({key: result.certificate.get(key) for key in ("matrices", "switching")})
    return None
