"""What the engine raises. The client package translates these for users."""


class BackendUnavailableError(RuntimeError):
    """A back end cannot run. The message gives the cause and the cure."""


class DeviceLostError(BackendUnavailableError):
    """The CUDA context is poisoned: only a new process can use the device again."""


class UnsupportedError(ValueError):
    """The settings ask for something that this matrix size or back end does not offer."""
