"""Find the GPUs that work, once for each process."""

import ctypes
import importlib
import importlib.util
import os
import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from barabanov_kernels.errors import BackendUnavailableError, DeviceLostError
from barabanov_kernels.runtime.cuda.device import Device
from barabanov_kernels.runtime.cuda.failures import INSTALL_CURE, NoGpuError, translated


@dataclass(frozen=True, slots=True)
class Survey:
    devices: list[Device] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # a cause and a cure for each
    # What asking for a GPU raises if there is no device.
    failure: type[BackendUnavailableError] = BackendUnavailableError
    software: str = ""

    def require_devices(self) -> list[Device]:
        if not self.devices:
            raise self.failure(". ".join(self.problems))
        return self.devices


# Each raises a BackendUnavailableError if a device computes wrongly. The engine supplies them.
self_tests: list[Callable[[Device], None]] = []

_survey: Survey | None = None
_surveying = threading.Lock()
_passed: WeakKeyDictionary[Device, set[Hashable]] = WeakKeyDictionary()
_testing = threading.Lock()


def survey() -> Survey:
    global _survey
    with _surveying:
        if _survey is None:
            _survey = _look()
        return _survey


def test_once(devices: Sequence[Device], name: Hashable, test: Callable[[Device], None]) -> None:
    """Try each device out on a kind of work that only some processes need, before its first use."""
    with _testing:
        for device in devices:
            if name not in _passed.setdefault(device, set()):
                test(device)
                _passed[device].add(name)


def is_done() -> bool:
    """Whether the cost of loading CuPy, compiling and testing has been paid."""
    return _survey is not None


def note_loss(error: DeviceLostError) -> None:
    global _survey
    _survey = Survey(problems=[str(error)], failure=DeviceLostError)


def driver_is_installed() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _look() -> Survey:
    # Importing CuPy takes about a second, so first rule out what can be ruled out without it.
    absences = []
    if not driver_is_installed():
        absences.append("no NVIDIA driver was found; install one, or give the container a GPU")
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        absences.append("CUDA_VISIBLE_DEVICES hides every GPU; unset it")
    if importlib.util.find_spec("cupy") is None:
        absences.append(f"CuPy is not installed; {INSTALL_CURE}")
    if absences:
        return Survey(problems=absences, failure=NoGpuError)
    try:
        with translated("CuPy does not load"):
            cupy = importlib.import_module("cupy")
        with translated("CUDA does not start"):
            count = cupy.cuda.runtime.getDeviceCount()
    except BackendUnavailableError as error:
        failure = NoGpuError if isinstance(error, NoGpuError) else BackendUnavailableError
        return Survey(problems=[str(error)], failure=failure)
    if not count:
        return Survey(problems=["CUDA finds no GPU; check nvidia-smi"], failure=NoGpuError)

    devices, problems = [], []
    for number in range(count):
        try:
            device = Device(cupy, number)
            for self_test in self_tests:
                self_test(device)
            device.release_when_idle()
            devices.append(device)
        except DeviceLostError as error:
            # This takes the other devices with it, and a new process would fare no better.
            return Survey(problems=[f"{error}, with this GPU left out of CUDA_VISIBLE_DEVICES"])
        except BackendUnavailableError as error:
            problems.append(str(error))
    return Survey(devices, problems, software=f"CuPy {cupy.__version__}")
