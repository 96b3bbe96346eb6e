"""Turn a request into checked input for the store. This runs in a helper process."""

import contextlib
import gc
import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from barabanov import formats
from barabanov.constrained import graph_sizes
from barabanov.errors import InputError, OptionError
from barabanov.families import Families, describe_families, name_family
from barabanov.formats import wire
from barabanov.local import check_supported
from barabanov.options import Options, engine_settings, parse_options
from barabanov.sizing import constraint_bytes, cut, request_bytes, result_bytes
from barabanov_kernels import engine
from barabanov_kernels.settings import BackendChoice
from barabanov_service.errors import ApiError, bad_request
from barabanov_service.payloads.envelope import check_parameters, open_envelope, read_families
from barabanov_service.settings import Limits
from barabanov_service.storage.rows import NewJob, StoredInput
from barabanov_service.workers.compute import Hardware

_STORED_BYTES = 1 << 20
_SURROGATE = re.compile("[\ud800-\udfff]")
# curl labels every body as a form unless told otherwise, so a request is also known by its start.
_ENVELOPE_START = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"(families|options)"')


@dataclass(frozen=True)
class Upload:
    # The inflated body, or the file that holds it.
    body: bytes | Path
    is_json: bool
    filename: str | None
    # From the query.
    options: dict[str, Any]
    reading: dict[str, Any]
    # For POST /v1/solve.
    transient: bool


@dataclass(frozen=True)
class Rules:
    limits: Limits
    default_backend: BackendChoice
    hardware: Hardware


def check_request(upload: Upload, rules: Rules) -> tuple[Families, Options]:
    """What a request asks for, if it is well formed and within the limits."""
    limits = rules.limits
    with _without_cycle_collection():
        families, options = _read(upload, rules)
    _check_shapes(families, limits)
    _check_texts(families)
    _check_graphs(families, options, limits)
    backend = rules.hardware.backend if options.backend == "auto" else options.backend
    check_supported(families, options.model_copy(update={"backend": backend}))
    expected = int(result_bytes(families, options).sum())
    if expected > limits.max_result_bytes:
        cure = "Send fewer families, or ask for fewer contour_points."
        finding = f"the results would take about {expected:,} bytes"
        raise limits.refuse("max_result_bytes", 413, finding, cure=cure)
    return families, options


def prepare(upload: Upload, rules: Rules) -> Iterator[NewJob | StoredInput]:
    """Yield the job's description, then its input. Any refusal comes before the first of them."""
    families, options = check_request(upload, rules)
    sizes, texts = request_bytes(families), constraint_bytes(families)
    runs = list(cut((sizes + texts.at_first_rows(), _STORED_BYTES)))
    stored = sizes + result_bytes(families, options, wire.VERSIONS["results"])
    for position in np.flatnonzero(stored > rules.limits.max_family_bytes)[:1].tolist():
        name = name_family(position, families.labels.id_at(position))
        finding = f"{name} and its result would take about {stored[position]:,} bytes"
        cure = "Ask for fewer contour_points, or an even number of them."
        raise rules.limits.refuse("max_family_bytes", 413, finding, cure=cure, family=position)
    family_bytes = (int(stored.sum()) + sum(map(texts.of_part, runs))) // max(len(families), 1) + 1
    planar = options.nodes is None and int(families.real_sizes().max(initial=0)) <= 2
    planar = planar and not (families.switching or options.switching)
    gpu_families = _count_for_gpu(families, options)
    description = describe_families(families)
    yield NewJob(
        options.model_dump_json(), len(families), family_bytes, planar, gpu_families, description
    )
    if (stack := families.stack()) is not None:  # spares every `take` the search for a shape
        families = Families.from_stack(stack, families.labels, families.switching)
    for rows in runs:
        yield StoredInput(rows.start, rows.stop, wire.dump_families(families.take(rows)))


def _count_for_gpu(families: Families, options: Options) -> int:
    settings = engine_settings(options)
    counts = enumerate(np.bincount(families.real_sizes()).tolist())
    return sum(count for size, count in counts if count and engine.can_use_gpu(size, settings))


@contextlib.contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """Parsed JSON is millions of lists and no cycles; searching it would double the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _read(upload: Upload, rules: Rules) -> tuple[Families, Options]:
    limits = rules.limits
    data: bytes | mmap.mmap
    if isinstance(upload.body, Path):
        with upload.body.open("rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    elif not (data := upload.body):
        raise bad_request('the body is empty; send {"families": [...]}, or a file')

    def check_count(count: int) -> None:
        finding = f"there are at least {count:,} families"
        if upload.transient and count > limits.max_solve_families:
            raise limits.refuse("max_solve_families", 413, finding, cure="Use POST /v1/jobs.")
        for limit in ("max_families", "max_queued_families"):
            if count > getattr(limits, limit):
                cure = "Send them in parts, as barabanov.Client does."
                raise limits.refuse(limit, 413, finding, cure=cure)

    if _ENVELOPE_START.match(data) or (upload.is_json and upload.filename is None):
        values, edges = open_envelope(data, limits, check_count)
        for name, value in upload.options.items():
            if name == "switching":  # the query has it as text
                value = parse_options({name: value}).switching
            if values.setdefault(name, value) != value:
                raise OptionError(f"option {name!r:.60} differs between the query and the body")
        options = _check_options(values, rules)
        return read_families(data, edges, limits), options
    options = _check_options(upload.options, rules)
    if wire.kind_of(data) == "families":
        check_count(wire.count_families(data))
        return wire.load_families(data), options
    try:
        families = formats.read_bytes(
            bytes(data), name=upload.filename, max_bytes=limits.max_request_bytes, **upload.reading
        )
    except formats.TooLargeError as error:
        raise ApiError(413, "limit_exceeded", str(error), limit="max_request_bytes") from None
    check_count(len(families))
    return families, options


def _check_options(values: dict[str, Any], rules: Rules) -> Options:
    options, limits = parse_options(values), rules.limits
    for name, limit, applies in (
        ("nodes", "max_nodes", True),
        ("contour_points", "max_contour_points", True),
        ("max_iterations", "max_history_steps", options.history),
    ):
        if applies and (value := getattr(options, name) or 0) > getattr(limits, limit):
            raise limits.refuse(limit, 422, f"option {name!r} is {value:,}")
    if cause := rules.hardware.unavailable.get(options.backend):
        message = f"this server cannot use the back end {options.backend!r}: {cause}"
        raise ApiError(422, "backend_unavailable", message)
    if options.backend == "auto":
        return options.model_copy(update={"backend": rules.default_backend})
    return options


def _check_shapes(families: Families, limits: Limits) -> None:
    check_parameters(len(families.labels.parameters), len(families), limits)
    sizes = families.real_sizes()
    for limit, column, finding in (
        ("max_matrices", families.counts, "has {:,} matrices"),
        ("max_dimension", sizes, "has matrices of dimension {:,}"),
        ("max_entries", families.counts * sizes**2, "has {:,} entries"),
    ):
        for position in np.flatnonzero(column > getattr(limits, limit))[:1].tolist():
            name = name_family(position, families.labels.id_at(position))
            if sizes[position] > families.sizes[position]:
                name = f"the real form of the complex {name}"
            finding = f"{name} {finding.format(column[position])}"
            raise limits.refuse(limit, 422, finding, family=position)


def _check_graphs(families: Families, options: Options, limits: Limits) -> None:
    """A few bytes can ask for a large graph, so no more are built once the limit is passed."""
    total = 0
    for _, size in graph_sizes(families, options.switching):
        if (total := total + size) > limits.max_graph_size:
            finding = f"the constraints' graphs have at least {total:,} states and edges in all"
            cure = "Send fewer different constraints at a time, as barabanov.Client does."
            raise limits.refuse("max_graph_size", 413, finding, cure=cure)


def _check_texts(families: Families) -> None:
    """JSON can spell half of a surrogate pair, which no download could then encode."""
    labels = families.labels
    ids = labels.ids if labels.ids is not None and labels.ids.dtype == object else ()
    for column in (ids, labels.parameters, *labels.parameters.values()):
        for position, text in enumerate(column):
            if isinstance(text, str) and not text.isascii() and _SURROGATE.search(text):
                cause = f"the label {text!a:.60} is not valid Unicode"
                if column is labels.parameters:
                    raise InputError(cause)
                raise InputError(f"{name_family(position)}: {cause}", position)
