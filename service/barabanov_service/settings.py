"""The server's settings. Each is a flag, and a variable BARABANOV_<NAME>."""

import re
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from barabanov_kernels.settings import BackendChoice
from barabanov_service.errors import ApiError, StartupError

MIB = 1 << 20


class Limits(BaseModel):
    """What one request, job or API key may use."""

    max_request_bytes: int = Field(320 * MIB, ge=1, description="bytes in a request, once inflated")
    max_families: int = Field(2_000_000, ge=1, description="families in a job")
    max_matrices: int = Field(4096, ge=1, description="matrices in a family")
    max_dimension: int = Field(128, ge=1, description="rows in a matrix")
    max_entries: int = Field(2_000_000, ge=1, description="numbers in a family")
    max_parameters: int = Field(256, ge=0, le=4096, description="parameter columns in a job")
    max_graph_size: int = Field(
        500_000, ge=1, description="states and edges in all the switching graphs of a job"
    )
    max_nodes: int = Field(1_048_576, ge=8, description="the option nodes")
    max_contour_points: int = Field(16_384, ge=0, description="the option contour_points")
    max_history_steps: int = Field(100_000, ge=1, description="max_iterations, with history")
    max_result_bytes: int = Field(4096 * MIB, ge=1, description="bytes of a job's binary results")
    max_nesting: int = Field(16, ge=6, le=200, description="depth of a JSON request")
    max_parse_bytes: int = Field(4096 * MIB, ge=MIB, description="memory for parsing one request")
    max_queued_jobs: int = Field(1000, ge=1, description="unfinished jobs of one key")
    max_queued_families: int = Field(50_000_000, ge=1, description="unfinished families of one key")
    max_stored_bytes: int = Field(102_400 * MIB, ge=1, description="disk space of one key's jobs")
    max_compute_bytes: int = Field(8192 * MIB, ge=MIB, description="memory for solving one chunk")
    # SQLite holds at most 10^9 bytes in a row.
    max_family_bytes: int = Field(
        900_000_000, ge=1, le=900_000_000, description="bytes of one family's input and result"
    )
    max_transfers: int = Field(16, ge=1, description="large uploads, or downloads, of one key")
    max_solve_families: int = Field(10_000, ge=1, description="families in POST /v1/solve")
    max_solve_seconds: int = Field(120, ge=1, description="seconds that POST /v1/solve computes")

    def refuse(
        self, limit: str, status: int, finding: str, *, cure: str = "", family: int | None = None
    ) -> ApiError:
        message = f"{finding}; the limit {limit} is {getattr(self, limit):,}"
        message += f". {cure}" if cure else ""
        return ApiError(status, "limit_exceeded", message, limit=limit, family=family)


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(
        env_prefix="BARABANOV_", env_ignore_empty=True, allow_inf_nan=False
    )

    host: str = Field("127.0.0.1", description="the address to listen on")
    port: int = Field(8000, ge=0, le=65535, description="the port to listen on; 0 takes a free one")
    data: Path = Field(Path("barabanov-data"), description="the directory of the job store")
    api_keys: SecretStr | None = Field(None, description="API keys, separated by commas")
    api_keys_file: Path | None = Field(None, description="a file of API keys, one a line")
    operator_keys: SecretStr | None = Field(None, description="API keys that also open /v1/admin")
    operator_keys_file: Path | None = Field(None, description="a file of those, one a line")
    root_path: str = Field(
        "",
        pattern=r"^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*/?$",
        description="the path, such as /jsr, under which a proxy serves it",
    )
    allow_anonymous: bool = Field(False, description="serve any address and host name without keys")
    backend: BackendChoice = Field("auto", description="the back end of jobs that name none")
    workers: int = Field(2, ge=1, le=1024, description="CPU worker processes; each uses all cores")
    scheduler: str | None = Field(None, description="compute on this Dask scheduler's workers")
    keep_hours: float = Field(
        168, ge=0, le=1e6, description="how long an ended job is kept; 0 for ever"
    )
    drain_seconds: float = Field(10, ge=0, description="how long SIGTERM waits for work in hand")
    stall_seconds: float = Field(60, gt=0, description="how long a transfer may stand still")
    min_free_bytes: int = Field(64 * MIB, ge=0, description="disk space that jobs leave free")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="debug adds every chunk and refusal"
    )

    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})

    def keys(self, kind: Literal["api", "operator"] = "api") -> dict[str, str | None]:
        """Each key, with the name that a comment after it gives it."""
        given, file = getattr(self, f"{kind}_keys"), getattr(self, f"{kind}_keys_file")
        lines = [(given.get_secret_value(), "")] if given else []
        if file:
            try:
                text = file.read_text("utf-8-sig", "replace")
            except OSError as error:
                # Without the path, which may be a key given to the wrong flag.
                raise StartupError(f"cannot read --{kind}-keys-file: {error.strerror}") from None
            lines += re.findall(r"^(.*?)(?:(?<!\S)#(.*))?$", text, re.MULTILINE)
        keys = {
            key: name.strip() or None
            for line, name in lines
            for key in line.replace(",", " ").split()
        }
        if not keys and (given is not None or file):
            raise StartupError(f"--{kind}-keys or its file was asked for, but none is given")
        if not all(key.isascii() and key.isprintable() for key in keys):
            raise StartupError("API keys must be printable ASCII")
        return keys
