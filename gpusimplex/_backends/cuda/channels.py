"""The two ways in which LPs reach a launcher: they are on the device, or they stream through it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpusimplex_kernels import codes

from ..._core.call.answers import SELDOM_WRITTEN
from ..._core.call.batch import INPUT_AXES
from ..._core.data.arrays import Array
from ..launch import Launch
from . import staging
from .device import Gpu
from .launcher import Launcher, address

# Outputs that the kernel writes only for LPs of one status.
PROOFS = {"farkas": codes.INFEASIBLE, "ray": codes.UNBOUNDED}


class Channel:
    """A way to launch on arrays that are whole on the device, by default in the current stream."""

    pinned_bytes = 0

    def __init__(
        self,
        gpu: Gpu,
        launch: Launch,
        resident: dict[str, Array],
        most_lps: int,
        stream: Any = None,
    ) -> None:
        self.gpu, self.launch, self.resident, self.stream = gpu, launch, resident, stream
        self.outputs: dict[str, Array] = {}
        self.range: tuple[int, int] | None = None  # of the LPs under way
        with self.active():
            self.launcher = Launcher(gpu, launch, most_lps)

    @contextmanager
    def active(self) -> Iterator[Any]:
        """Make the channel's GPU and stream current, and afterwards restore the caller's stream.

        Leaving CuPy's `with stream` would drop a stream that the caller had set by `use`.
        """
        with self.gpu.current():
            callers = self.gpu.cupy.cuda.get_current_stream()
            try:
                yield (self.stream or callers).use()
            finally:
                callers.use()

    def submit(self, first: int, last: int, stop: bool, resume: bool = False) -> None:
        self.range = first, last
        with self.active():
            self._enqueue(first, last, stop, resume)

    def _enqueue(self, first: int, last: int, stop: bool, resume: bool) -> None:
        arrays = self.resident | {f"out_{name}": array for name, array in self.outputs.items()}
        addresses = {name: address(array) for name, array in arrays.items()}
        self.launcher.enqueue(addresses, first, last, stop=stop, resume=resume)

    def collect(self) -> np.ndarray:
        """Wait for the launch, and return its control words.

        Unless it paused, the range's results are then in `outputs`.
        """
        with self.active():
            return self.launcher.wait()

    def drain(self) -> None:
        self.range = None
        with self.active() as stream:
            stream.synchronize()


class StreamedChannel(Channel):
    """A channel that carries chunks through pinned buffers, in a stream of its own.

    A GPU has two of these, so that one's copies overlap the other's kernel. The kernel counts LPs
    from the start of the batch, so it is given each buffer's address less the chunk's offset.
    """

    def __init__(
        self, gpu: Gpu, launch: Launch, resident: dict[str, Array], most_lps: int, stream: Any
    ) -> None:
        import cupyx

        super().__init__(gpu, launch, resident, most_lps, stream)
        kinds = {f"out_{name}": kind for name, kind in launch.kinds.items()}
        for name in streamed_inputs(launch):
            array = launch.inputs[name]
            kinds[f"in_{name}"] = array.shape[array.ndim - INPUT_AXES[name] :], array.dtype
        self._buffers: dict[str, tuple[Array, Any]] = {}
        with self.active():
            for field, (core, dtype) in kinds.items():
                if size := math.prod(core):
                    shape = self.launcher.lps_per_launch, size
                    pinned = None if field[4:] in PROOFS else cupyx.empty_pinned(shape, dtype)
                    self._buffers[field] = gpu.cupy.empty(shape, dtype), pinned
                    self.pinned_bytes += 0 if pinned is None else pinned.nbytes

    def _enqueue(self, first: int, last: int, stop: bool, resume: bool) -> None:
        addresses = {name: address(array) for name, array in self.resident.items()}
        for field, (on_device, _) in self._buffers.items():
            addresses[field] = address(on_device) - first * on_device.strides[0]
            if field.removeprefix("out_") in SELDOM_WRITTEN and not resume:
                on_device[: last - first].fill(0)
        if not (stop or resume):
            self._send(first, last)
        self.launcher.enqueue(addresses, first, last, stop=stop, resume=resume)
        for field, (on_device, pinned) in self._buffers.items():
            if field.startswith("out_") and pinned is not None:
                on_device[: last - first].get(out=pinned[: last - first], blocking=False)

    def _send(self, first: int, last: int) -> None:
        buffers = {k[3:]: pair for k, pair in self._buffers.items() if k.startswith("in_")}
        copies = []
        for name, (_, pinned) in buffers.items():
            members = self.launch.chunk(name, first, last)
            copies.append((pinned[: last - first].reshape(members.shape), members))
        staging.copy_all(copies)
        for on_device, pinned in buffers.values():
            on_device[: last - first].set(pinned[: last - first])

    def collect(self) -> np.ndarray:
        control = super().collect()
        if self.range is not None and not control[codes.IS_PAUSED]:
            (first, last), copies = self.range, []
            status = self._buffers["out_status"][1][: last - first, 0]
            for name, output in ((k, v) for k, v in self.outputs.items() if v.size):
                on_device, pinned = self._buffers[f"out_{name}"]
                own = output.reshape(self.launch.count, -1)[first:last]
                if pinned is None:
                    with self.active():
                        fetch_proofs(name, own, on_device[: last - first], status)
                else:
                    copies.append((own, pinned[: last - first]))
            staging.copy_all(copies)
        return control


def fetch_proofs(name: str, zeros: np.ndarray, on_device: Array, status: np.ndarray) -> None:
    """Copy Farkas vectors or rays from the device, for only the members that have one."""
    members = np.flatnonzero(status % codes.IN_DOUBT == PROOFS[name])
    if len(members) and zeros.size:
        shape = len(status), zeros.shape[-1]
        zeros.reshape(shape)[members] = on_device.reshape(shape)[members].get()


def streamed_inputs(launch: Launch) -> list[str]:
    """Return the names of the inputs that have a member for each LP.

    The others are shared or smaller, and are uploaded whole.
    """
    axes = {k: a.shape[: a.ndim - INPUT_AXES[k]] for k, a in launch.inputs.items() if a.size}
    return [name for name, own in axes.items() if math.prod(own) == launch.count]
