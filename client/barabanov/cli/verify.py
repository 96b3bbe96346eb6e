"""`barabanov verify`."""

import argparse
from typing import Any

from barabanov.cli import flags
from barabanov.cli.output import Exit
from barabanov.cli.solve import read_families
from barabanov.display import printable
from barabanov.errors import OptionError
from barabanov.families import Families
from barabanov.formats import ReadOptions
from barabanov.formats.results.read import read_stated
from barabanov.progress import ProgressBar
from barabanov.results import Results


def add_command(commands: Any) -> None:
    text = "check saved results against their certificates, in exact arithmetic"
    parser = flags.add_parser(commands, "verify", _run, text)
    add = parser.add_argument
    add("input", nargs="?", metavar="FILE", help="results solved with --certificate, or -")
    add("--families", metavar="INPUT", help="also check that the results are about this input")
    add(
        "--switching",
        metavar="JSON",
        action=flags.JsonText,
        help="the option they were solved with",
    )
    add("--partial", action="store_true", help="with --families: allow families without a result")
    for flag in ("--tol", "--atol"):
        add(flag, type=flags.number, metavar="X", help="a converged result must also meet this")
    flags.add_reading_flags(parser)


def _run(chosen: argparse.Namespace) -> Exit:
    from barabanov.certificates.checker import check_all  # python-flint is slow to import

    families = _read_families(chosen)
    columns, verdicts = read_stated(*flags.load_input(chosen.input))
    results = Results._of(columns)
    if len(results) and "certificate" not in results._columns:
        print(f"0 of {len(results):,} proved: there are no certificates; solve with --certificate")
        return Exit.CHECK_FAILED
    with ProgressBar(len(results)) as bar:
        checks = check_all(
            results,
            verdicts=verdicts,
            families=families,
            switching=chosen.switching,
            partial=chosen.partial,
            tol=chosen.tol,
            atol=chosen.atol,
            report=bar.show,
        )
    failures = [check for check in checks if not check.ok]
    for check in failures:
        print(printable(f"FAILED id {check.id}: {flags.as_flags(str(check.cause))}"))
    print(f"{len(checks) - len(failures):,} of {len(checks):,} proved")
    return Exit.OK if checks and not failures else Exit.CHECK_FAILED


def _read_families(chosen: argparse.Namespace) -> Families | None:
    reading = flags.given(chosen, ReadOptions)
    if chosen.families is None:
        if reading:
            raise OptionError("the reading flags need --families")
        return None
    if chosen.families == "-" and chosen.input in (None, "-"):
        raise OptionError("the results and --families cannot both come from standard input")
    data, name = flags.load_input(chosen.families)
    return read_families(chosen, data, name)
