"""`barabanov doctor`."""

import argparse
import platform
from importlib import metadata, util
from typing import Any

from barabanov import display
from barabanov.cli import flags
from barabanov.cli.output import Exit
from barabanov_kernels import engine

ON_NUMPY = "the compiled kernel is missing, so barabanov runs on NumPy, which is much slower"
_EXTRAS = {"plot": "matplotlib", "pandas": "pandas", "cluster": "distributed"}


def add_command(commands: Any) -> None:
    flags.add_parser(commands, "doctor", _run, "report each back end, and why one is missing")


def version_line() -> str:
    try:
        return f"barabanov {metadata.version('barabanov')}"
    except metadata.PackageNotFoundError:
        return "barabanov (not installed)"


def _run(chosen: argparse.Namespace) -> Exit:
    print(
        f"{version_line()}, Python {platform.python_version()}, "
        f"NumPy {metadata.version('numpy')}, {platform.system()} {platform.machine()}\n"
    )
    reports = engine.describe_backends()
    rows = []
    for report in reports:
        first, *more = report.detail.splitlines() or [""]
        rows.append([report.name, "works" if report.available else "missing", first])
        rows += [["", "", str(line)] for line in (*more, *report.devices)]
    print("".join(display.align(rows)))
    for extra, module in _EXTRAS.items():
        state = "installed" if util.find_spec(module) else f'missing: pip install ".[{extra}]"'
        print(f"extra {extra}: {state}")
    if not any(report.available for report in reports):
        print("\nNo back end works.")
        return Exit.CHECK_FAILED
    taken = engine.resolve_backend("auto")
    print(f"\nauto takes {taken}" + (f": {ON_NUMPY}" if taken == "numpy" else ""))
    return Exit.OK
