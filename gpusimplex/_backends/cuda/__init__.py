"""The kernel compiled to a cubin, and launched by CuPy."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import SPLIT_BLOCK

from ..._core.call import costs
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import Array, to_host
from ..blocks import BlockJob
from ..cpu import CpuBackend
from ..interface import Backend, FaultyBackendError
from ..launch import Launch
from . import blocks, kernels, linker, plan
from .device import Gpu
from .launcher import may_pause, upload
from .session import CudaSession

_INSTALL = (
    'install the extra for your driver, `pip install ".[cuda13]"` or `pip install ".[cuda12]"` '
    "in a checkout of gpusimplex"
)
_LEAST_CAPABILITY = 70  # the tiles of a warp must be able to wait apart
_LEAST_FOR_CUDA_13 = 75


class CudaUnavailableError(RuntimeError):
    """Something that the CUDA backend needs is missing."""


def import_cupy() -> Any:
    """Return CuPy, after checking that there is a GPU and a compiler for it."""
    try:
        import cupy
    except ImportError as error:
        message = f"backend='cuda' needs CuPy, which cannot be imported: {_INSTALL}"
        raise CudaUnavailableError(message) from error
    except OSError as error:  # it makes its cache's folder when it is imported
        advice = "set CUPY_CACHE_DIR to a folder that can be written"
        raise CudaUnavailableError(f"CuPy cannot start ({error}): {advice}.") from error
    try:
        count, cause = cupy.cuda.runtime.getDeviceCount(), "none is visible"
    except RuntimeError as error:
        count, cause = 0, str(error)
    if count == 0:
        raise CudaUnavailableError(
            f"backend='cuda' found no usable GPU ({cause}). It needs an NVIDIA GPU: install or "
            "update its driver, and check it with nvidia-smi. backend='cpu' needs neither."
        )
    _cuda_version()
    return cupy


def _cuda_version() -> int:
    if (found := linker.version()) is None:
        raise CudaUnavailableError(f"backend='cuda' needs NVIDIA's nvJitLink: {_INSTALL}")
    return found[0]


@cache
def gpu(cupy: Any, number: int) -> Gpu:
    if number >= (count := cupy.cuda.runtime.getDeviceCount()):
        raise ValueError(f"devices names GPU {number}, but they are numbered 0 to {count - 1}")
    check_can_compile(int(cupy.cuda.Device(number).compute_capability), f"GPU {number}")
    return Gpu(cupy, number)


def check_can_compile(capability: int, what: str) -> None:
    """Raise if the installed CUDA cannot build the kernels for that compute capability.

    The compiler would say so too, but only after a long wait.
    """
    major, found = _cuda_version(), f"{what} has compute capability {capability / 10}"
    if capability < _LEAST_CAPABILITY:
        raise CudaUnavailableError(
            f"{found}, and backend='cuda' needs {_LEAST_CAPABILITY / 10} or more with any extra. "
            "Use backend='cpu'."
        )
    if capability < _LEAST_FOR_CUDA_13 and major >= 13:
        raise CudaUnavailableError(
            f"{found}, for which CUDA {major} cannot compile. In a new environment, install the "
            'extra cuda12: `pip install ".[cuda12]"` in a checkout of gpusimplex.'
        )


class CudaBackend(Backend):
    name, pack, has_blocks, skips_settled = "cuda", 1, False, False
    least_factored_entries = 5_000_000  # a team has little to share in sparse factors

    def __init__(self, numbers: Sequence[int] | None, on_device: bool, keep: bool) -> None:
        self.cupy = import_cupy()
        self.gpus = [gpu(self.cupy, int(k)) for k in numbers or [self.cupy.cuda.Device().id]]
        self._on_device, self._keep = on_device, keep
        self.test: Callable[[Gpu, Launch | BlockJob], None] | None = None  # of a kernel, before use
        self._expected: list[Callable[[], Launch | Variant]] = []

    def zeros(self, length: int, dtype: type) -> Array:
        with self.gpus[0].current():
            return self.cupy.zeros(length, dtype)

    @property
    def place(self) -> object:
        return self.gpus[0]

    def placed(self, arrays: Mapping[Any, Array]) -> dict[Any, Array]:
        with self.gpus[0].current():
            return upload(self.gpus[0], arrays)

    def delivered(self, array: Array) -> Array:
        return self.placed({0: array})[0] if self._on_device else to_host(array)

    def host(self) -> CpuBackend:
        return CpuBackend()

    def variant_for(self, m: int, n: int, suits_tableau: bool) -> Variant:
        has_room = all(plan.has_room_for_tableau(m, n, gpu.limits) for gpu in self.gpus)
        return Variant("tableau" if suits_tableau and has_room else "auxiliary")

    def lockstep_limits(self, is_shared: bool) -> tuple[int, int]:
        """Return the fewest members, and the most entries of A, at which lockstep pays.

        It never does for host data, whose transfers take longer than any tiny LP's pivots.
        """
        least = costs.THREADS_PER_PROCESSOR * self.gpus[0].limits["MultiProcessorCount"]
        return least, costs.THREAD_ENTRIES if self._on_device and not is_shared else 0

    def cores_for_bunching(self) -> float:
        """Return how many CPU cores the GPU is worth, or 0 if the data are on the host.

        As with lockstep, host data would take longer to arrive than to solve.
        """
        processors = self.gpus[0].limits["MultiProcessorCount"]
        return costs.CORES_PER_PROCESSOR * processors * self._on_device

    def keeps_factors(self, size: tuple[int, int]) -> bool:
        """Return whether the LU factors of a shared basis are reused from one member to the next.

        They are not by a team that may pause, which has one LP in a launch and begins each afresh.
        """
        return not may_pause(SPLIT_BLOCK, size)

    def expect(self, work: Callable[[], Launch | Variant]) -> None:
        self._expected.append(work)

    def release(self) -> None:
        self._expected.clear()
        for each in self.gpus:
            each.release_idle_memory()

    def _get_ready(self, gpu: Gpu, work: Launch | BlockJob) -> None:
        """Load and test the work's kernel.

        If it must be compiled, so are those that are expected.
        """
        own = gpu.kernel_for(work.variant if isinstance(work, BlockJob) else work)
        try:
            if self._expected and gpu.lacks(*own):
                others = (gpu.kernel_for(make()) for make in self._expected)
                kernels.compile_together({own, *others}, gpu.capability)
            gpu.kernel(*own)
            if self.test is not None:
                self.test(gpu, work)
        except Exception as error:
            if self.test is None:
                raise
            gpu.is_faulty = True  # whatever went wrong, the CPU can still answer
            raise FaultyBackendError(
                f"GPU {gpu.number} failed its self-test ({error}), so the CPU is used. "
                "`gpusimplex doctor` gives a report."
            ) from error

    def run_blocks(self, job: BlockJob, outputs: dict[str, Array], monitor: Monitor) -> None:
        with monitor.clock_stopped():
            self._get_ready(self.gpus[0], job)
        blocks.run(self.gpus[0], job, outputs, monitor)

    def open(self, launch: Launch) -> CudaSession:
        for each in self.gpus:
            self._get_ready(each, launch)
        return CudaSession(self.gpus, launch, self._on_device, self._keep)

    def run(self, sessions: Sequence[CudaSession], monitor: Monitor) -> list[dict[str, Array]]:
        return [session.run(monitor) for session in sessions]
