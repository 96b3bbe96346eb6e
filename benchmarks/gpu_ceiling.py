"""What bounds a GPU's gain on 2x2 families, measured without one.

python benchmarks/gpu_ceiling.py host    the host's own time, and the work handed back to it
python benchmarks/gpu_ceiling.py lanes   how busy the first pass keeps a warp, in the simulator
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import barabanov
import workloads
from barabanov.options import engine_settings
from barabanov.switching import parse_constraint
from barabanov_kernels.planar import abi, gpu_stages
from barabanov_kernels.planar.gpu_chunk import DeviceChunk, PoolShares
from barabanov_kernels.problem import Problem
from barabanov_kernels.runtime.cuda import probe
from barabanov_kernels.runtime.cuda.occupancy import WARP
from instant_device import InstantDevice
from planar import FAMILIES
from timing import describe_machine, seconds

sys.path.append(str(Path(__file__).parents[1] / "tests"))
TRACED_FAMILIES, ROUNDS = 1024, 5


def on_one_core(families: np.ndarray, **options: object) -> None:
    os.environ["BARABANOV_THREADS"] = "1"
    barabanov.solve(families, backend="cpu", **options)
    del os.environ["BARABANOV_THREADS"]


def report_host(name: str, seed: int, **options: object) -> None:
    families, device = workloads.make(name, FAMILIES[name], seed), InstantDevice()
    probe._survey = probe.Survey([device])
    on_device = partial(barabanov.solve, families, backend="cuda", **options)
    handed_back = families[on_device().to_pandas()["backend"] != "cuda"]
    on_cpu, rounds = partial(on_one_core, families, **options), []
    while len(rounds) < ROUNDS:
        known = len(device.downloads)
        turn = {"cpu": seconds(on_cpu), "host": seconds(on_device)}
        # The streams may cut a batch differently each time, and a new chunk is not instant.
        if len(device.downloads) == known:
            rounds.append(turn)
    took = {rival: median(turn[rival] for turn in rounds) for rival in rounds[0]}
    back = seconds(partial(on_one_core, handed_back, **options)) if len(handed_back) else 0
    each = {rival: 1e6 * spent / len(families) for rival, spent in took.items()}
    print(
        f"{name:10} one core {each['cpu']:7.3f} µs, host {each['host']:6.3f} µs, "
        f"ceiling {took['cpu'] / took['host']:6.1f}x; handed back: {len(handed_back)} families, "
        f"{back / took['cpu']:.1%} of the work"
    )


def block_sizes(program: Path) -> Counter[int]:
    """The instructions in each basic block of the 2x2 kernels, by the address that it logs."""
    listing = subprocess.check_output(["objdump", "-d", "--no-show-raw-insn", program], text=True)
    sizes: Counter[int] = Counter()
    for function in listing.split("\n\n"):
        if not re.match(r"\w+ <.*(planar_module|close_planar|close_constrained)", function):
            continue
        for block in function.split("<__sanitizer_cov_trace_pc>\n")[1:]:
            sizes[int(block.split(":")[0], 16)] = block.count("\n") - 1
    return sizes


def report_lanes(name: str, seed: int, switching: object) -> None:
    """A warp runs each block as often as its busiest lane does; each lane needs only its own."""
    from support.gpu import harness
    from support.gpu.cupy_double import Machine
    from support.gpu.hardware import Gpu

    tracer = Path(__file__).with_name("trace_blocks.h")
    tracing = f"-no-pie -fsanitize-coverage=trace-pc -include {tracer}"
    harness.FLAVOURS["traced"] = f"{harness.FLAVOURS['fibers']} {tracing}"
    families = workloads.make(name, TRACED_FAMILIES, seed)
    settings = engine_settings(barabanov.Options())
    graph = parse_constraint(switching).graph(families.shape[1]) if switching else None
    problem = Problem(families, graph and graph.parts[0].graph)
    stage = gpu_stages.plan_stages(settings, abi.Shape.of(problem))[0]
    machine = Machine(Gpu("traced"))
    with tempfile.NamedTemporaryFile() as file, machine.plugged_in():
        file.truncate(1 << 28)
        os.environ["BARABANOV_TRACE"] = file.name
        machine.trust()
        with probe.survey().devices[0].session(0) as session:
            DeviceChunk(session, problem, settings, stage, PoolShares(8, 0)).run_lockstep_pass(1)
        machine.close()
        log = np.memmap(file.name, np.uint32)
        lanes, addresses = log[1 : 1 + 2 * log[0]].reshape(-1, 2).T
        blocks, numbers = np.unique(addresses, return_inverse=True)
        runs = np.zeros((len(blocks), TRACED_FAMILIES))
        ours = lanes < TRACED_FAMILIES
        np.add.at(runs, (numbers[ours], lanes[ours]), 1)
    known = block_sizes(harness.build("traced"))
    sizes = np.array([known[block] for block in blocks.tolist()])
    needed = sizes @ runs.sum(axis=1)
    issued = WARP * sizes @ runs.reshape(len(blocks), -1, WARP).max(axis=2).sum(axis=1)
    each = needed / TRACED_FAMILIES
    print(f"{name:10} {each:6,.0f} instructions a family; {needed / issued:.0%} of lanes are busy")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("figure", choices=("host", "lanes"))
    parser.add_argument("--workloads", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--contour-points", type=int, default=64)
    parser.add_argument("--switching", type=json.loads, help="a constraint, as JSON")
    parser.add_argument("--seed", type=int, default=1)
    chosen = parser.parse_args()
    print(describe_machine().splitlines()[0])
    for name in chosen.workloads:
        if chosen.figure == "host":
            report_host(
                name, chosen.seed, contour_points=chosen.contour_points, switching=chosen.switching
            )
        else:
            report_lanes(name, chosen.seed, chosen.switching)


if __name__ == "__main__":
    main()
