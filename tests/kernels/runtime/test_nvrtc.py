"""Every kernel compiles for real GPUs, and fits them."""

import pytest

from barabanov.options import Options, engine_settings
from barabanov_kernels.planar.abi import Shape
from barabanov_kernels.planar.gpu_stages import plan_stages
from barabanov_kernels.runtime.cuda import source
from barabanov_kernels.runtime.cuda.occupancy import MOST_LANES, Footprint
from support.gpu import faults, harness
from support.gpu.hardware import ARCHITECTURES, KIB
from support.gpu.nvrtc import compile_text

MOST_SPILLED_BYTES = 256  # around calls, outside the hot loops
# This kernel has code for free families and for constrained ones, and a launch runs only one.
MOST_SPILLED_BYTES_OF = {"solve_bulk": 448}


def problems(kernel, name=None):
    footprint = kernel.footprint
    found = [f"{function} spills in a hot loop" for function in kernel.hot_spills]
    if kernel.spilled_bytes > MOST_SPILLED_BYTES_OF.get(name, MOST_SPILLED_BYTES):
        found.append(f"{kernel.spilled_bytes} bytes are spilled")
    if footprint.static_shared > 48 * KIB or footprint.resident_blocks(MOST_LANES) < 2:
        found.append(f"two full blocks do not fit: {footprint}")
    return found


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("module", faults.MODULES)
def test_kernels_compile_and_fit(module, architecture):
    log, kernels = compile_text(source.module_text(module), architecture)
    assert "warning" not in log
    assert sorted(kernels) == sorted(harness.kernel_names(module))
    for name, kernel in kernels.items():
        assert bool(kernel.spills) == bool(kernel.spilled_bytes), "nvdisasm no longer marks spills"
        assert not problems(kernel, name)
    if module == "planar":
        check_stages_fit(kernels["solve_planar"].footprint)


def check_stages_fit(footprint):
    grids = [{"nodes": nodes} for nodes in range(8, 30_000, 28)]
    for options in [{}, {"method": "mr"}, *grids]:
        for stage in plan_stages(engine_settings(Options(**options)), Shape(2)):
            shared = stage.shared_bytes(footprint)
            most = footprint.limits.MaxSharedMemoryPerBlockOptin
            assert 0 <= shared <= most - footprint.static_shared
            least = 1 if stage.fixed_grid else footprint.resident_blocks(stage.lanes)
            assert footprint.resident_blocks(stage.lanes, shared) >= least


def test_spills_and_greed_for_shared_memory_are_noticed():
    text = """
    #define EACH _Pragma("unroll") for (int k = 0; k < 48; ++k)
    extern "C" __global__ void __launch_bounds__(1024, 1) greedy(double* data, int rounds) {
        __shared__ double tile[6000];
        double held[48];
        EACH held[k] = tile[threadIdx.x + k] = data[threadIdx.x + k];
        __syncthreads();
        for (int round = 0; round < rounds; ++round) {
            EACH held[k] = held[k] * held[(k + 7) % 48] + tile[round];
        }
        EACH data[threadIdx.x + k] = held[k];
    }"""
    found = "; ".join(problems(compile_text(text, 75)[1]["greedy"]))
    assert "spills in a hot loop" in found
    assert "do not fit" in found


@pytest.mark.parametrize(
    ("architecture", "registers", "lanes", "shared", "blocks"),
    [
        (80, 32, 256, 0, 8),  # by threads
        (75, 32, 32, 0, 16),  # by blocks
        (80, 128, 32, 0, 16),  # by registers
        (80, 129, 32, 0, 12),  # which each quarter of a multiprocessor holds by itself
        (86, 32, 64, 49 * KIB, 2),  # by shared memory, of which each block loses 1 KiB
        (86, 32, 64, 49 * KIB + 1, 1),
    ],
)
def test_occupancy(architecture, registers, lanes, shared, blocks):
    footprint = Footprint(ARCHITECTURES[architecture], registers, 0)
    assert footprint.resident_blocks(lanes, shared) == blocks
