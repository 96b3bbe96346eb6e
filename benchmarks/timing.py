"""What the benchmarks share: the machine's description, and fair timing of rivals."""

import platform
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median

from barabanov_kernels.engine import describe_backends


def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].split(":")[1].strip() if names else processor
    lines = [f"{processor}; Python {platform.python_version()}"]
    for report in describe_backends():
        lines.append(f"{report.name}: {'' if report.available else 'skipped: '}{report.detail}")
    return "\n".join(lines)


def working_backends() -> list[str]:
    return [report.name for report in describe_backends() if report.available]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(rivals: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Rivals take turns, so that a slow spell of the machine hits them alike."""
    times = [{name: seconds(work) for name, work in rivals.items()} for _ in range(rounds)]
    return {name: median(turn[name] for turn in times) for name in rivals}
