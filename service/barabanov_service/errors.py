"""What the service raises."""

from typing import Any

from barabanov.errors import BackendError, BarabanovError, InputError, OptionError

_LONGEST_MESSAGE = 1000


class StartupError(Exception):
    """The server cannot start. The message gives the cause and the cure."""


class ApiError(Exception):
    """A refusal. Every error leaves the service in the one shape of `body`."""

    def __init__(self, status: int, code: str, message: str, **fields: int | str | None) -> None:
        super().__init__(status, code, message)
        self.status = status
        self.code = code
        self.message = message[:_LONGEST_MESSAGE]
        self.fields = fields

    def __str__(self) -> str:
        return self.message

    def body(self) -> dict[str, Any]:
        fields = {name: self.fields.get(name) for name in ("family", "matrix", "limit")}
        return {"error": {"code": self.code, "message": self.message, **fields}}


class StorageError(ApiError):
    """A write failed, and was rolled back."""


def storage_error(cause: object) -> StorageError:
    return StorageError(507, "storage_full", f"the server's disk is full or failing ({cause})")


def bad_request(message: str) -> ApiError:
    return ApiError(422, "invalid_request", message)


def no_such_job() -> ApiError:
    return ApiError(404, "not_found", "there is no such job; it may be deleted or expired")


def as_api_error(error: BarabanovError) -> ApiError:
    """The client turns these codes back into the same exceptions."""
    match error:
        case InputError(family=family, matrix=matrix):
            return ApiError(422, "invalid_input", str(error), family=family, matrix=matrix)
        case OptionError():
            return ApiError(422, "invalid_option", str(error))
        case BackendError():
            return ApiError(422, "backend_unavailable", str(error))
    return bad_request(str(error))
