"""Solve on a barabanov service."""

import json
import os
import uuid
from types import TracebackType
from typing import Any, Self

from barabanov.coerce import as_families
from barabanov.constrained import state_counts, warn_of_constraints_as_text
from barabanov.errors import JobError, OptionError, ServiceError
from barabanov.families import Families
from barabanov.formats import wire
from barabanov.job import PART_SEPARATOR, Job, job_path
from barabanov.options import Options, parse_options
from barabanov.results import Results
from barabanov.sizing import split_job
from barabanov_kernels.runtime.float_mode import ieee_mode

__all__ = ["Client", "Job"]

# Proxies refuse long addresses, so a longer constraint travels with the families.
_LONGEST_OPTION = 1000


class Client:
    """A connection to a service, with the same options and results as `barabanov.solve`.

    `api_key` defaults to the variable BARABANOV_API_KEY. A request that finds the service away,
    silent or busy is retried for `timeout` seconds; a job itself may take any time.
    """

    def __init__(self, url: str, *, api_key: str | None = None, timeout: float = 60.0) -> None:
        from barabanov.transport import Transport  # httpx is slow to import

        if not timeout > 0:
            raise OptionError(f"timeout must be a positive number of seconds, not {timeout!r}")
        key = os.environ.get("BARABANOV_API_KEY", "") if api_key is None else api_key
        self._transport = Transport(url, key.strip(), min(timeout, 1e9))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client of {self._transport.url}>"

    def close(self) -> None:
        self._transport.close()

    def solve(self, families: Any, **options: Any) -> Results:
        """Submit, wait and fetch. The job is then deleted, as it is on Ctrl-C."""
        job = self.submit(families, **options)
        try:
            results = job.results()
        except KeyboardInterrupt:
            job._discard()
            raise
        except JobError:
            job.cancel()  # its other parts; what is complete stays readable
            raise
        job._discard()
        return results

    @ieee_mode()
    def submit(self, families: Any, **options: Any) -> Job:
        """Start a job. Input beyond the service's limits is split, and still gives one Job."""
        checked = parse_options(options)
        batch = as_families(families)
        warn_of_constraints_as_text(batch)
        info = self.info()
        _check_offered(batch.with_switching(checked.switching), checked, info)
        if checked.switching and len(checked.switching.text) > _LONGEST_OPTION:
            state_counts(batch, checked.switching)  # for errors that name the option
            batch = batch.with_switching(checked.switching)
            checked = checked.model_copy(update={"switching": None})
        parts = split_job(batch, checked, info["limits"])
        job = Job(self._transport, [])
        try:
            for part in parts:
                state = self._submit_after(job, part, checked)
                job._parts.append(state)
        except BaseException:
            job._discard()
            raise
        return job

    def _submit_after(self, earlier: Job, part: Families, options: Options) -> dict[str, Any]:
        """Submit one part. While our earlier parts fill the queue, it is only a matter of time."""
        query = {
            name: value if isinstance(value, str) else json.dumps(value)
            for name, value in options.model_dump(exclude_unset=True, exclude_none=True).items()
            if name != "norm" or value  # an older service does not know it
        }
        headers = {"Content-Type": wire.MEDIA_TYPE, "Idempotency-Key": str(uuid.uuid4())}
        body = wire.dump_families(part)
        while True:
            ours_are_queued = earlier.refresh().completed < earlier.total
            try:
                state: dict[str, Any] = self._transport.json(
                    "POST", "/v1/jobs", params=query, content=body, headers=headers
                )
            except ServiceError as error:
                if error.status_code != 429 or not ours_are_queued:
                    raise
                earlier.wait()
            else:
                return state

    def job(self, id: str) -> Job:
        """The job with this id, which may come from another process or an earlier day."""
        return Job(
            self._transport,
            [self._transport.json("GET", job_path(part)) for part in id.split(PART_SEPARATOR)],
        )

    def jobs(self) -> list[Job]:
        """This key's jobs, newest first."""
        states: dict[str, dict[str, Any]] = {}  # by id, as new jobs may shift the pages
        offset = 0
        while True:
            page = self._transport.json("GET", "/v1/jobs", params={"offset": offset, "limit": 1000})
            states |= {state["id"]: state for state in page["jobs"]}
            offset += len(page["jobs"])
            if offset >= page["total"] or not page["jobs"]:
                return [Job(self._transport, [state]) for state in states.values()]

    def info(self) -> dict[str, Any]:
        """The service's version, back end, devices and limits."""
        info = self._transport.json("GET", "/v1/info")
        if not isinstance(info, dict) or "limits" not in info:
            raise ServiceError(f"{self._transport.url} does not answer like a barabanov service")
        return info


def _check_offered(families: Families, options: Options, info: dict[str, Any]) -> None:
    """An older service is never sent what it does not know."""
    for feature, is_used, name in (
        ("complex", families.has_complex, "complex matrices"),
        ("switching", families.switching is not None, "switching constraints"),
        ("norm", options.norm, "the option 'norm'"),
    ):
        if is_used and feature not in info.get("features", ()):
            raise ServiceError(
                f"this service, of version {info.get('version')}, does not take {name}; "
                "upgrade it, or use barabanov.solve"
            )
