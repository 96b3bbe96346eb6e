"""Compile the kernels as CuPy does, for GPUs that are not here.

`PYTHONPATH=tests python -m gpu.nvrtc` prints the table of docs/gpu.md.
"""

import re
from typing import NamedTuple

from barabanov_kernels.cuda import source
from barabanov_kernels.cuda.occupancy import WARP, Footprint
from gpu import faults
from gpu.cache import cached
from gpu.hardware import ARCHITECTURES

# What cupy.cuda.compiler adds on its way to NVRTC; test_double.py checks that it still does.
ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


class Compiled(NamedTuple):
    footprint: Footprint
    stack_bytes: int
    spilled_bytes: dict  # by function: the kernel, and those that it calls


def compile_text(text, architecture):
    """NVRTC's log, which has ptxas's report, and the kernels in it."""
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy_backends.cuda.libs import nvrtc

    options = (*source.OPTIONS, *ADDED_BY_CUPY, f"-arch=sm_{architecture}", "--ptxas-options=-v")

    def write_log(path):
        program = nvrtc.createProgram(text, "module.cu", (), ())
        try:
            nvrtc.compileProgram(program, assemble_cupy_compiler_options(options))
            assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
            path.write_text(nvrtc.getProgramLog(program))
        except nvrtc.NVRTCError:
            raise AssertionError(nvrtc.getProgramLog(program)) from None
        finally:
            nvrtc.destroyProgram(program)

    log = cached("nvrtc", [text, *options, str(nvrtc.getVersion())], write_log).read_text()
    _, *sections = re.split(r"Compiling entry function '(\w+)'", log)
    names, reports = sections[::2], sections[1::2]
    return log, {n: _parse(r, architecture) for n, r in zip(names, reports, strict=True)}


def _parse(report, architecture):
    def number(pattern):
        return int(found[1]) if (found := re.search(pattern, report)) else 0

    registers = int(re.search(r"Used (\d+) registers", report)[1])
    spills = re.findall(r"Function properties for (\w+)\s.*?(\d+) bytes spill stores", report)
    return Compiled(
        Footprint(ARCHITECTURES[architecture], registers, number(r"(\d+) bytes smem")),
        number(r"(\d+) bytes stack frame"),
        {function: int(size) for function, size in spills},
    )


def print_table():
    print("| Kernel | Target | Registers | Stack | Spilled | Static shared | Warps (occupancy) |")
    print("|---" * 7 + "|")
    for module in faults.MODULES:
        for architecture, limits in ARCHITECTURES.items():
            for name, kernel in compile_text(source.module_text(module), architecture)[1].items():
                footprint = kernel.footprint
                warps = 2 * footprint.resident_blocks(2 * WARP)
                print(
                    f"| `{name}` | sm_{architecture} | {footprint.registers} "
                    f"| {kernel.stack_bytes} B | {sum(kernel.spilled_bytes.values())} B "
                    f"| {footprint.static_shared} B "
                    f"| {warps} ({warps * WARP / limits.MaxThreadsPerMultiProcessor:.0%}) |"
                )


if __name__ == "__main__":
    print_table()
