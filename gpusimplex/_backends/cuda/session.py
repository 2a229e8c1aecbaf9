"""A launch on one or more GPUs."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from gpusimplex_kernels import codes

from ..._core.call.answers import allocate, bytes_per_lp
from ..._core.call.memory import physical_memory
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import Array, to_host
from ..._core.data.size import TooLargeError
from ..interface import Session
from ..launch import Launch
from .channels import PROOFS, Channel, StreamedChannel, fetch_proofs, streamed_inputs
from .device import Gpu
from .launcher import upload

# Of pinned memory per channel: as a rule, and if that would leave teams without an LP.
_CHUNK_BYTES, _MOST_CHUNK_BYTES = 64 << 20, 2 << 30
_MEMORY_ALLOCATION = 2  # of cudaError
_MOST_LPS = 2_000_000_000  # its kernel counts them on 32 bits


class CudaSession(Session):
    def __init__(self, gpus: Sequence[Gpu], launch: Launch, on_device: bool, keep: bool) -> None:
        """Prepare a launch on those GPUs.

        With `on_device` the results stay on the device. With `keep` the inputs do, if they fit.
        """
        if launch.count > _MOST_LPS:
            raise TooLargeError(f"a GPU takes up to {_MOST_LPS:,} LPs per call: solve it in slices")
        self.gpus, self.launch, self.on_device, self._keep = gpus, launch, on_device, keep
        self.invalid_count = self.unsettled_count = 0
        self._channels: list[Channel] = []
        self._last_basis: Array = None
        self._must_reside = on_device or bool(launch.method.publishing)
        self._resides = self._must_reside or (len(gpus) == 1 and (keep or launch.count <= 1))
        self._most_lps = max(1, launch.count)

    def troubles(self) -> tuple[int, int]:
        return self.invalid_count, self.unsettled_count

    def update(self, name: str, array: Array) -> None:
        old, self.launch.inputs[name] = self.launch.inputs.get(name), array
        if not self._resides and (old is None or old.shape != array.shape):
            self._channels = []
        for channel in self._channels:
            if self._resides or name not in streamed_inputs(self.launch):
                with channel.gpu.current():
                    channel.resident |= upload(channel.gpu, {f"in_{name}": array})

    def start_from_last_basis(self, copy: Array) -> Array:
        is_there = self._resides and not self.on_device and not self.unsettled_count
        self.update("basis", self._last_basis if is_there else copy)
        self.launch.start_from(self.launch.inputs["basis"])
        return copy

    def run(self, monitor: Monitor) -> dict[str, Array]:
        outputs = self._prepare()
        self.invalid_count = self.unsettled_count = 0
        try:
            self._pump(monitor, outputs)
        finally:
            self._drain()
            if not self._keep:
                self._close()
        if self.on_device or not self._resides:
            return outputs
        self._last_basis = outputs.get("basis")
        stays = () if "basis" in monitor.options.outputs or not self._keep else ("basis",)
        with self.gpus[0].current():
            whole = ((name, array) for name, array in outputs.items() if name not in PROOFS)
            results = {k: v if k in stays else v.get() for k, v in whole}
            for name in outputs.keys() & PROOFS.keys():
                results[name] = np.zeros(outputs[name].shape, np.float64)
                fetch_proofs(name, results[name], outputs[name], results["status"].ravel())
        return results

    def _drain(self) -> None:
        for channel in self._channels:
            channel.drain()
            channel.outputs = {}

    def _close(self) -> None:
        """Drop the channels, and free their pinned memory if the chunks were larger than usual."""
        is_large = any(channel.pinned_bytes > _CHUNK_BYTES for channel in self._channels)
        self._channels = []
        if is_large:
            self.gpus[0].cupy.get_default_pinned_memory_pool().free_all_blocks()

    def _prepare(self) -> dict[str, Array]:
        """Allocate the channels and the outputs.

        If memory runs out, stream the data instead of keeping them on the device, and then halve
        the chunk.
        """
        cupy = self.gpus[0].cupy
        while True:
            try:
                self._channels = self._channels or self._open_channels()
                with self.gpus[0].current():
                    xp = cupy if self._resides else np
                    return allocate(self.launch.batch.shape, self.launch.kinds, xp)
            except cupy.cuda.memory.OutOfMemoryError as error:
                self._channels, reason = [], str(error)
            except cupy.cuda.runtime.CUDARuntimeError as error:  # as for pinned memory
                if error.status != _MEMORY_ALLOCATION:
                    raise
                self._channels, reason = [], str(error)
            if self._resides and not self._must_reside:
                self._resides = False
                self.launch.inputs.update({k: to_host(v) for k, v in self.launch.inputs.items()})
            elif self._most_lps > 1:
                self._most_lps //= 2
            else:
                m, n = self.launch.size
                raise TooLargeError(
                    f"the GPU has too little free memory for LPs of {m:,} × {n:,} ({reason}). "
                    "Pass a large batch as host arrays, which are streamed, or use backend='cpu'."
                )

    def _open_channels(self) -> list[Channel]:
        launch, streamed = self.launch, [] if self._resides else streamed_inputs(self.launch)
        whole = {f"in_{k}": array for k, array in launch.inputs.items() if k not in streamed}
        whole |= {name: table for name, table in launch.tables.items() if type(table) is not int}
        if not self._resides:
            per_lp = sum(launch.inputs[name].nbytes for name in streamed) // max(launch.count, 1)
            per_lp += bytes_per_lp(launch.kinds)
            room = min(_MOST_CHUNK_BYTES, physical_memory() // (16 * len(self.gpus)))
            teams = max(gpu.resident_teams(launch) for gpu in self.gpus)
            affordable = max(_CHUNK_BYTES // per_lp, min(teams, room // per_lp))
            share = -(-launch.count // sum(len(gpu.streams) for gpu in self.gpus))
            self._most_lps = max(1, min(self._most_lps, affordable, share))
        channels: list[Channel] = []
        for gpu in self.gpus[:1] if self._resides else self.gpus:
            with gpu.current():
                resident = upload(gpu, whole)
            if self._resides:
                return [Channel(gpu, launch, resident, self._most_lps)]
            for stream in gpu.streams:
                channels.append(StreamedChannel(gpu, launch, resident, self._most_lps, stream))
        return channels[::2] + channels[1::2]  # so that the GPUs alternate

    def _pump(self, monitor: Monitor, outputs: dict[str, Array]) -> None:
        """Keep every channel busy. Between launches the host hears Ctrl-C and reads the clock."""
        for channel in self._channels:
            channel.outputs = outputs
        idle, busy, first = deque(self._channels), deque[Channel](), 0
        while first < self.launch.count or busy:
            while idle and first < self.launch.count:
                channel = idle.popleft()
                last = min(first + channel.launcher.lps_per_launch, self.launch.count)
                channel.submit(first, last, stop=monitor.is_late())
                busy.append(channel)
                first = last
            channel = busy.popleft()
            control = channel.collect()
            self.invalid_count += int(control[codes.INVALID_COUNT])
            self.unsettled_count += int(control[codes.UNSETTLED_COUNT])
            assert channel.range is not None
            if control[codes.IS_PAUSED]:
                channel.submit(*channel.range, stop=monitor.is_late(), resume=True)
                busy.append(channel)
            else:
                monitor.advance(channel.range[1] - channel.range[0])
                idle.append(channel)
