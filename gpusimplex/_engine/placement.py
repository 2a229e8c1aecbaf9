"""The choice of a backend."""

import functools
import math
import sys
from collections.abc import Sequence

import numpy as np

from .._backends import cpu
from .._backends.cpu import link as cpu_link
from .._backends.interface import Backend
from .._backends.numpy import NumpyBackend
from .._backends.threads import available_cores
from .._core.call import costs
from .._core.call.answers import bytes_per_lp, output_kinds
from .._core.call.batch import Batch
from .._core.data.arrays import is_on_device
from .._core.data.entries import base_of
from .._core.data.sparse import Sparse
from .._core.data.warn import warn_caller
from .._core.options import Options
from .request import is_for_factors
from .stages import screening

_CPU, _NUMPY = cpu.CpuBackend(), NumpyBackend()
_COUNTED_ENTRIES = 1 << 18  # of A, about, from which its nonzeros are estimated
_ASKED = "This backend was requested."


def choose(options: Options, batches: Sequence[Batch], keep: bool = False) -> tuple[Backend, str]:
    """Return the backend to use and the reason for it.

    `keep` says that its sessions will be run repeatedly.
    """
    reason = _ASKED
    if options.backend in ("auto", "cuda"):
        home = _home_device(options, batches)
        is_asked = options.backend == "cuda" or home is not None or options.devices is not None
        if not (is_asked or _gpu_should_win(options, batches)):
            reason = "A GPU is not expected to be faster."
        elif backend := _cuda(options, home, keep, is_asked):
            expected = _ASKED if is_asked else "The GPU is expected to be faster than the CPU."
            return backend, expected if home is None else "The data are already on the GPU."
        else:
            reason = "No GPU can be used."
    if options.backend == "numpy":
        return _NUMPY, reason
    try:
        cpu_link.check_installed()
    except ImportError as error:
        if options.backend == "cpu":
            advice = "`pip install numba`, or use backend='numpy'"
            raise ImportError(f"backend='cpu' needs Numba ({error}): {advice}") from error
        _warn_once(f"Numba cannot be imported ({error}), so the far slower NumPy backend is used")
        return _NUMPY, "Numba cannot be imported."
    return _CPU, reason


def _gpu_should_win(options: Options, batches: Sequence[Batch]) -> bool:
    if sum(batch.count * costs.cold(batch.size) for batch in batches) <= costs.GPU_START:
        return False
    if any(map(_is_for_factors, batches)):
        return False
    on_a_core = on_gpu = 0.0
    for batch in batches:
        share = work_share(batch, options)
        crossing = sum(array.nbytes for array in batch.arrays())
        crossing += batch.count * bytes_per_lp(output_kinds(*batch.size, options.outputs))
        on_a_core += share * batch.count * costs.cold(batch.size)
        on_gpu += costs.on_gpu(batch.size, batch.count, share, crossing)
    threads = min(options.threads or available_cores(), sum(batch.count for batch in batches))
    return on_a_core / threads > max(costs.GPU_START, costs.GPU_MARGIN * on_gpu)


def _is_for_factors(batch: Batch) -> bool:
    """Return whether the CPU's sparse LU would suit the batch, while a GPU has nothing to share."""
    is_own = batch.count < costs.LEAST_FOR_MANY_BASES or batch.varies("A")
    entries = math.prod(batch.size)
    if not is_for_factors(batch, _CPU):
        return False
    return is_own or entries >= _NUMPY.least_factored_entries / costs.FACTORED_IN_BATCH


def work_share(batch: Batch, options: Options) -> float:
    """Estimate the fraction of cold-start work that is left by shared bases and screening."""
    A = base_of(batch.fields["A"])
    is_shared = math.prod(A.shape) == batch.size[0] * batch.size[1] and options.may_share
    if not is_shared or batch.count < costs.LEAST_SHARING_BATCH:
        return 1.0
    is_screened = options.has_default_methods and "basis" not in batch.fields
    is_screened = is_screened and screening.why_not(batch, batch.count) is None
    step = 1 + math.prod(batch.size) // _COUNTED_ENTRIES
    is_sparse = isinstance(A, Sparse)
    nonzeros = len(A.places) if is_sparse else step * int(np.count_nonzero(A[..., ::step, :]))
    warm = costs.warm(batch.size, nonzeros)
    return (costs.SCREENED_SHARE if is_screened else 1.0) * warm / costs.cold(batch.size)


def _home_device(options: Options, batches: Sequence[Batch]) -> int | None:
    """Return the number of the GPU that holds inputs, or None if all are on the host."""
    arrays = (array for batch in batches for array in batch.arrays())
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
    from .._backends.cuda import CudaBackend, CudaUnavailableError, driver
    from . import selftest

    if not (is_asked or "cupy" in sys.modules or driver.has_gpu()):
        return None
    numbers = options.devices if home is None else [home]
    if options.backend == "cuda":
        return CudaBackend(numbers, home is not None, keep)
    try:
        backend = CudaBackend(numbers, home is not None, keep)
    except RuntimeError as error:  # CuPy's errors are of this kind too
        if is_asked or not isinstance(error, CudaUnavailableError):
            warn_caller(f"{error} The CPU is used instead.", RuntimeWarning)
        return None
    backend.test = selftest.require_sound
    return None if any(gpu.is_faulty for gpu in backend.gpus) else backend


@functools.cache
def _warn_once(message: str) -> None:
    warn_caller(message, RuntimeWarning)
