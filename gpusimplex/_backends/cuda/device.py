"""One GPU: its limits and its loaded kernels."""

import threading
from functools import cached_property
from typing import Any

from ...kernels.compilers.specialise import Variant
from ...kernels.targets.cuda_teams import GRID, Team
from ..launch import Launch
from . import kernels, plan
from .plan import Placement


class Gpu:
    def __init__(self, cupy: Any, number: int) -> None:
        self.cupy, self.number = cupy, number
        self.limits: dict[str, int] = self.current().attributes
        self._kernels: dict[tuple[Variant, Team], Any] = {}
        self._loading = threading.Lock()
        self.tested: set[object] = set()  # the self-test's notes
        self.is_faulty = False

    def current(self) -> Any:
        """A context in which this is the current device."""
        return self.cupy.cuda.Device(self.number)

    @cached_property
    def streams(self) -> list[Any]:
        """Two, for overlapping copies with kernels. They last, as CuPy pools memory by stream."""
        with self.current():
            return [self.cupy.cuda.Stream(non_blocking=True) for _ in range(2)]

    def plan(self, launch: Launch) -> Placement:
        return plan.place(plan.choose_team(launch, self.limits), launch, self.limits)

    def kernel(self, variant: Variant, team: Team) -> Any:
        with self._loading, self.current() as device:
            if (variant, team) not in self._kernels:
                self._kernels[variant, team] = kernels.load(self.cupy, variant, team, device)
            return self._kernels[variant, team]

    def resident_blocks(self, variant: Variant, team: Team, shared_bytes: int) -> int:
        """How many blocks can run at once, which is also the most for a cooperative launch."""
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
