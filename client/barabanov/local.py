"""Solve in this process."""

import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barabanov.coerce import as_families
from barabanov.constrained import GraphGroup, graph_groups, warn_of_constraints_as_text
from barabanov.errors import BackendError, OptionError
from barabanov.families import Families, is_constant, json_matrices, name_family
from barabanov.norm import encode_norm
from barabanov.options import Options, engine_settings, parse_options
from barabanov.progress import ProgressBar
from barabanov.results import Results
from barabanov_kernels import engine
from barabanov_kernels.errors import BackendUnavailableError, UnsupportedError
from barabanov_kernels.graphs import Graph
from barabanov_kernels.problem import Problem
from barabanov_kernels.ragged import Ragged
from barabanov_kernels.runtime.float_mode import ieee_mode
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import RECORD, Solution


class _PublicErrors:
    """Turns the kernels' errors into those that users catch."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, BackendUnavailableError):
            raise BackendError(str(error)) from error
        if isinstance(error, UnsupportedError):
            raise OptionError(str(error)) from None


def solve(families: Any, **options: Any) -> Results:
    """Bound the joint spectral radius of each family.

    `families` is an `(n, r, m, m)` array, one `(r, m, m)` family, or a list of families of
    mixed sizes. The keywords are the fields of `Options`.
    """
    # Reading the input and writing certificates are arithmetic too.
    with _PublicErrors(), ieee_mode():
        checked = parse_options(options)
        batch = as_families(families)
        warn_of_constraints_as_text(batch)
        if len(batch) == 1:  # no progress to show
            return solve_checked(batch, checked)
        with ProgressBar(len(batch)) as bar:
            return solve_checked(batch, checked, bar.show)


def check_supported(families: Families, options: Options) -> None:
    """Raise an OptionError if the options do not suit some family's size or constraint."""
    _check_supported(families, engine_settings(options))
    _checked_groups(families, options)


def _checked_groups(families: Families, options: Options) -> list[GraphGroup]:
    """Empty if no family has a constraint."""
    if families.switching is None and options.switching is None:
        return []
    groups = list(graph_groups(families, options.switching))
    first = next((int(rows[0]) for rows, graph in groups if graph), None)
    if first is not None:
        try:
            engine.check_takes_constraint(engine_settings(options))
        except UnsupportedError as error:
            raise OptionError(
                f"{name_family(first, families.labels.id_at(first))}: {error}"
            ) from None
    return groups


def _check_supported(families: Families, settings: Settings) -> None:
    sizes = families.real_sizes()
    firsts = [0] if is_constant(sizes) else np.unique(sizes, return_index=True)[1].tolist()
    for position in firsts:
        try:
            engine.check_supported(sizes.item(position), settings)
        except UnsupportedError as error:
            name = name_family(position, families.labels.id_at(position))
            if (size := sizes[position]) > families.sizes[position]:
                name += f" is complex, and is solved as real {size}x{size} matrices"
            raise OptionError(f"{name}: {error}") from None


def solve_checked(
    families: Families, options: Options, report: Callable[[int], None] = lambda completed: None
) -> Results:
    """Solve checked input, telling `report` now and then how many families are complete.

    A BackendError caused by a DeviceLostError means that this process's GPU context is gone.
    """
    settings, real_forms = engine_settings(options), families.real_forms()
    with _PublicErrors():
        _check_supported(families, settings)
        stack, groups = real_forms.stack(), _checked_groups(families, options)
        if groups:
            problems = ((rows, _problem(real_forms, rows, graph)) for rows, graph in groups)
            solution = _solve_groups(problems, settings, report)
        elif stack is None:
            shapes = real_forms.groups() if len(families) else ()
            solution = _solve_groups(((rows, Problem(s)) for rows, s in shapes), settings, report)
        else:
            solution = engine.solve(Problem(stack), settings, report)
    if solution.bodies is not None:
        solution = replace(solution, bodies=_certificates(families, options, solution))
    if solution.norms is not None:
        solution = replace(solution, norms=_norm_texts(families, solution.norms, solution.records))
    results = Results._from_solution(
        solution,
        families.labels,
        threshold=options.threshold,
        contour_points=options.contour_points,
    )
    for rows, graph in groups:
        results._columns["switching_states"][rows] = graph.state_count if graph else 0
    return results


def _problem(families: Families, rows: NDArray[np.intp], graph: Graph | None) -> Problem:
    stack = (families if len(rows) == len(families) else families.take(rows)).stack()
    assert stack is not None
    return Problem(stack, graph)


def _solve_groups(
    groups: Iterable[tuple[NDArray[np.intp], Problem]],
    settings: Settings,
    report: Callable[[int], None],
) -> Solution:
    parts, positions = [], []
    finished = 0

    def report_total(completed: int) -> None:
        report(finished + completed)

    for rows, problem in groups:
        parts.append(engine.solve(problem, settings, report_total))
        positions.append(rows)
        finished += len(rows)
    if not parts:
        return Solution(np.empty(0, RECORD), Ragged.empty(0, np.int32))
    return parts[0] if len(parts) == 1 else Solution.scatter(parts, positions)


def _norm_texts(families: Families, norms: Ragged, records: NDArray[np.void]) -> Ragged:
    is_complex = (families.real_sizes() > families.sizes).tolist()
    lower, residual = records["rho_minus"].tolist(), records["residual"].tolist()
    return Ragged.from_bytes(
        [
            encode_norm(list(norms[row]), lower[row], residual[row], is_complex=is_complex[row])
            for row in range(len(norms))
        ]
    )


def _certificates(families: Families, options: Options, solution: Solution) -> Ragged:
    assert solution.bodies is not None
    texts, bodies = [], solution.bodies
    for row, matrices in enumerate(families):
        head = {
            # The oldest version that can hold the family, so that most checkers read it.
            "version": 2 if matrices.dtype.kind == "c" else 1,
            "matrices": json_matrices(matrices),
            "product": solution.products[row].tolist(),
            "tol": options.tol,
            "atol": options.atol,
        }
        if switching := families.constraint_of(row) or options.switching:
            head |= {"version": 2, "switching": switching}
        # The body is JSON already, and may be large: splice it in unparsed.
        texts.append(b'%s, "body": %s}' % (json.dumps(head)[:-1].encode(), bodies[row].tobytes()))
    return Ragged.from_bytes(texts)
