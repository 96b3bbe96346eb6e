"""The text and the options that NVRTC compiles."""

import re
from functools import cache
from pathlib import Path

SOURCES = Path(__file__).parent.parent / "src"

# The bounds hold with contraction too. Without it the digits are the CPU's, and a family's result
# does not depend on where it was solved.
OPTIONS = ("-DBARABANOV_DEVICE", "--std=c++17", "--fmad=false")

_INCLUDE = re.compile(r'#include "(.+)"')


@cache
def module_text(module: str) -> str:
    """`src/<module>_device.cu` with its headers written out: CuPy's cache does not look in them."""
    return "\n".join(_lines(f"{module}_device.cu", set())) + "\n"


def _lines(name: str, seen: set[str]) -> list[str]:
    if name in seen:
        return []
    seen.add(name)
    lines = [f'#line 1 "{name}"']
    for number, line in enumerate((SOURCES / name).read_text("utf-8").splitlines(), 1):
        if included := _INCLUDE.match(line):
            lines += [*_lines(included[1], seen), f'#line {number + 1} "{name}"']
        else:
            lines.append("" if line == "#pragma once" else line)
    return lines
