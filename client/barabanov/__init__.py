"""True bounds on the joint spectral radius, and Barabanov norms, for batches of matrix families.

The names in `__all__` are the public interface. Submodules are internal.
"""

from barabanov.errors import (
    BackendError,
    BarabanovError,
    InputError,
    JobError,
    MissingExtraError,
    OptionError,
    ServiceError,
)
from barabanov.local import solve
from barabanov.options import Options
from barabanov.results import Result, Results

__all__ = [
    "BackendError",
    "BarabanovError",
    "InputError",
    "JobError",
    "MissingExtraError",
    "OptionError",
    "Options",
    "Result",
    "Results",
    "ServiceError",
    "solve",
]
