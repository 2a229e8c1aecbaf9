"""Where kernels run, and the choice among those places."""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar

from .._call import costs as estimate
from .._data.arrays import is_on_device
from .._options import Options
from . import cpu, cpu_link
from .interface import Backend, FaultyBackendError
from .launch import Task
from .numpy import NumpyBackend
from .threads import available_cores

# Less work than this per core is done before a GPU could be woken and fed.
_GPU_NANOSECONDS = 1e8
T = TypeVar("T")
_CPU, _NUMPY = cpu.CpuBackend(), NumpyBackend()


def choose(options: Options, tasks: Sequence[Task], keep: bool = False) -> Backend:
    """With `keep`, sessions are run again and again."""
    if options.backend in ("auto", "cuda"):
        home = _home_device(options, tasks)
        is_asked = options.backend == "cuda" or home is not None or options.devices is not None
        is_worthwhile = is_asked or _gpu_should_win(options, tasks)
        if is_worthwhile and (backend := _cuda(options, home, keep, is_asked)):
            return backend
    if options.backend == "numpy":
        return _NUMPY
    try:
        cpu_link.check_installed()
    except ImportError as error:
        if options.backend == "cpu":
            message = (
                f"backend='cpu' needs Numba ({error}): `pip install numba`, or use backend='numpy'"
            )
            raise ImportError(message) from error
        _warn_once(f"Numba cannot be imported ({error}), so the far slower NumPy backend is used")
        return _NUMPY
    return _CPU


def attempt(
    options: Options, tasks: Sequence[Task], work: Callable[[Backend], T], keep: bool = False
) -> T:
    """The work on the chosen backend, or on the next choice if a kernel fails its self-test."""
    try:
        return work(choose(options, tasks, keep))
    except FaultyBackendError as error:
        warnings.warn(str(error), RuntimeWarning, stacklevel=4)
    return work(choose(options, tasks, keep))


def _gpu_should_win(options: Options, tasks: Sequence[Task]) -> bool:
    cold = [task.count * task.nanoseconds_per_lp for task in tasks]
    if sum(cold) <= _GPU_NANOSECONDS:
        return False
    shares = [estimate.share_left(task, options) for task in tasks]
    work = sum(whole * share for whole, share in zip(cold, shares, strict=True))
    threads = min(options.threads or available_cores(), sum(task.count for task in tasks))
    on_gpu = sum(map(estimate.gpu_nanoseconds, tasks, shares))
    return work / threads > max(_GPU_NANOSECONDS, estimate.MARGIN * on_gpu)


def _home_device(options: Options, tasks: Sequence[Task]) -> int | None:
    """The GPU that holds inputs, if any does."""
    arrays = (array for task in tasks for array in task.inputs.values())
    homes = sorted({array.device.id for array in arrays if is_on_device(array)})
    if len(homes) > 1:
        raise ValueError(f"the problem's arrays are on different GPUs, {homes}: move them to one")
    if homes and options.devices is not None and list(options.devices) != homes:
        raise ValueError(
            f"the problem's arrays are on GPU {homes[0]}, and are solved there; "
            f"pass host arrays to use devices={list(options.devices)}"
        )
    return homes[0] if homes else None


def _cuda(options: Options, home: int | None, keep: bool, is_asked: bool) -> Backend | None:
    from .._planner import selftest
    from .cuda import CudaBackend, CudaUnavailableError

    numbers = options.devices if home is None else [home]
    if options.backend == "cuda":
        return CudaBackend(numbers, home is not None, keep)
    try:
        backend = CudaBackend(numbers, home is not None, keep)
    except RuntimeError as error:  # CuPy's errors are of this kind too
        if is_asked or not isinstance(error, CudaUnavailableError):
            warnings.warn(f"{error} The CPU is used instead.", RuntimeWarning, stacklevel=5)
        return None
    backend.test = selftest.require_sound
    return None if any(gpu.is_faulty for gpu in backend.gpus) else backend


@functools.cache
def _warn_once(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=5)
