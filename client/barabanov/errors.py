"""The exceptions that barabanov raises."""


class BarabanovError(Exception):
    """The base of every error that barabanov raises on purpose."""


class InputError(BarabanovError, ValueError):
    """A family or a file is malformed. `family` and `matrix` are 0-based positions, if known."""

    def __init__(self, message: str, family: int | None = None, matrix: int | None = None) -> None:
        super().__init__(message)
        self.family = family
        self.matrix = matrix


class OptionError(BarabanovError, ValueError):
    """An option is unknown, out of range, or does not suit the families."""


class BackendError(BarabanovError, RuntimeError):
    """The back end that was asked for cannot run."""


class MissingExtraError(BarabanovError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class ServiceError(BarabanovError, RuntimeError):
    """The service refused a request or could not be reached (`status_code` is None)."""

    def __init__(self, message: str, status_code: int | None = None) -> None:
        super().__init__(message)
        self.status_code = status_code


class JobError(ServiceError):
    """A job failed or was cancelled."""
