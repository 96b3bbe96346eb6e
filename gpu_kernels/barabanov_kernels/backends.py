"""Which back ends work here, and which one `auto` takes."""

import warnings
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from barabanov_kernels import cpu_library
from barabanov_kernels.errors import BackendUnavailableError
from barabanov_kernels.settings import BackendChoice


@dataclass(frozen=True, slots=True)
class BackendReport:
    name: str
    available: bool
    detail: str  # what it runs on, or why it is missing and the cure
    devices: list[str] = field(default_factory=list)


def describe_backends() -> list[BackendReport]:
    """Every back end, in the order that `auto` prefers."""
    return [
        _describe_cuda(),
        _describe_cpu(),
        BackendReport("numpy", True, f"NumPy {np.__version__}"),
    ]


def resolve_backend(choice: BackendChoice) -> BackendChoice:
    """The back end to use. One that is asked for by name and missing raises."""
    if choice == "auto":
        return _best_backend()
    if choice == "cpu":
        cpu_library.instruction_sets()
    if choice == "cuda" and not (report := _describe_cuda()).available:
        raise BackendUnavailableError(report.detail)
    return choice


@cache
def _best_backend() -> BackendChoice:
    try:
        cpu_library.instruction_sets()
    except BackendUnavailableError as error:
        warnings.warn(f"running on the slower NumPy back end: {error}", RuntimeWarning, 2)
        return "numpy"
    return "cpu"


def _describe_cuda() -> BackendReport:
    return BackendReport("cuda", False, "the cuda back end is not part of this build")


def _describe_cpu() -> BackendReport:
    try:
        detail = f"{cpu_library.instruction_sets()[-1]}, {cpu_library.thread_count()} threads"
    except BackendUnavailableError as error:
        return BackendReport("cpu", False, str(error))
    return BackendReport("cpu", True, detail)
