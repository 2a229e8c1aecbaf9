"""One GPU: its limits and its loaded kernels."""

import threading
from functools import cached_property
from typing import Any

from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import GRID, THREAD, Team

from .. import cache
from ..launch import Launch
from . import kernels, plan
from .plan import Placement

_MOST_IDLE_SHARE = 1 / 32  # of the card's memory. Allocating afresh takes milliseconds


class Gpu:
    def __init__(self, cupy: Any, number: int) -> None:
        self.cupy, self.number = cupy, number
        self.limits: dict[str, int] = self.current().attributes
        self.capability = int(self.current().compute_capability)
        self._kernels: dict[tuple[Variant, Team], Any] = {}
        self._loading = threading.Lock()
        self.tested: set[object] = set()  # the self-test's notes
        self.is_faulty = False

    def current(self) -> Any:
        """Return a context in which this GPU is the current device."""
        return self.cupy.cuda.Device(self.number)

    @cached_property
    def streams(self) -> list[Any]:
        """Two streams, for overlapping copies with kernels.

        They are kept, since CuPy pools memory by stream.
        """
        with self.current():
            return [self.cupy.cuda.Stream(non_blocking=True) for _ in range(2)]

    def plan(self, launch: Launch) -> Placement:
        return plan.place(plan.choose_team(launch, self.limits), launch, self.limits)

    def kernel_for(self, work: Launch | Variant) -> tuple[Variant, Team]:
        """Return the variant and the team for some work. A bare variant gives each thread an LP."""
        if isinstance(work, Variant):
            return work, THREAD
        return work.variant, plan.choose_team(work, self.limits)

    def lacks(self, variant: Variant, team: Team) -> bool:
        """Return whether that kernel would have to be compiled."""
        is_loaded = (variant, team) in self._kernels
        return not is_loaded and kernels.origin(variant, team, self.capability) == cache.MISSING

    def release_idle_memory(self) -> None:
        """Free the idle blocks of CuPy's memory pool, if they take up much of the GPU.

        The pool never gives memory back by itself, so that PyTorch could find none.
        """
        with self.current():
            pool = self.cupy.get_default_memory_pool()
            if pool.free_bytes() > _MOST_IDLE_SHARE * self._bytes:
                pool.free_all_blocks()

    @cached_property
    def identity(self) -> str:
        """The card's model and the driver's release."""
        runtime = self.cupy.cuda.runtime
        return f"{runtime.getDeviceProperties(self.number)['name']} {runtime.driverGetVersion()}"

    @cached_property
    def _bytes(self) -> int:
        return int(self.current().mem_info[1])

    def kernel(self, variant: Variant, team: Team) -> Any:
        with self._loading, self.current() as device:
            if (variant, team) not in self._kernels:
                self._kernels[variant, team] = kernels.load(self.cupy, variant, team, device)
            return self._kernels[variant, team]

    def resident_blocks(self, variant: Variant, team: Team, shared_bytes: int) -> int:
        """Return how many blocks can run at once, which also limits a cooperative launch."""
        function = self.kernel(variant, team).kernel.ptr
        with self.current():
            per_processor = self.cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
                function, team.threads, shared_bytes
            )
        return per_processor * self.limits["MultiProcessorCount"]

    def resident_teams(self, launch: Launch) -> int:
        placed = self.plan(launch)
        if placed.team == GRID:
            return 1
        blocks = self.resident_blocks(launch.variant, placed.team, placed.shared_bytes)
        return blocks * placed.teams_per_block
