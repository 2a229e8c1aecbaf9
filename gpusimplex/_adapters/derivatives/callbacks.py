"""Calling the solver from JAX, whose arrays may be concrete, or traced and on any device."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import jax
from jax.experimental.buffer_callback import buffer_callback

from ..._core.data.arrays import Array, as_array, has_cupy, is_on_device, namespace, to_host
from ..._core.data.entries import beside

Function = Callable[..., Sequence[Array]]  # of NumPy's or CuPy's arrays


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def call(function: Function, kinds: tuple[jax.ShapeDtypeStruct, ...], *arrays: Any) -> Any:
    """Return the function's results as such arrays. `vmap` puts its axis in front of them all."""
    if not any(isinstance(array, jax.core.Tracer) for array in arrays):
        found = function(*(as_array("an array", array) for array in arrays))
        return tuple(map(_as_jax, found, kinds))
    if jax.default_backend() == "cpu" or (jax.default_backend() == "gpu" and has_cupy()):
        return buffer_callback(partial(_fill, function), kinds, vmap_method="expand_dims")(*arrays)
    return jax.pure_callback(
        partial(_on_host, function, kinds), kinds, *arrays, vmap_method="expand_dims"
    )


@call.defjvp
def _(*arguments: Any) -> Any:
    raise NotImplementedError("gpusimplex.jax has no second derivatives")


def _as_jax(array: Array, kind: jax.ShapeDtypeStruct) -> jax.Array:
    if is_on_device(array):
        return jax.dlpack.from_dlpack(array.astype(kind.dtype))
    return jax.numpy.asarray(array, kind.dtype)


def _on_host(function: Function, kinds: Sequence[Any], *arrays: Any) -> Any:
    found = function(*(as_array("an array", array) for array in arrays))
    return tuple(to_host(a).astype(kind.dtype) for a, kind in zip(found, kinds, strict=True))


def _fill(function: Function, context: Any, outputs: Sequence[Any], *inputs: Any) -> None:
    """Read and write XLA's buffers where they are, and on a GPU in the order of XLA's stream."""
    xp = namespace(outputs[0])
    with xp.cuda.ExternalStream(context.stream) if is_on_device(outputs[0]) else nullcontext():
        found = function(*map(xp.asarray, inputs))
        for output, array in zip(map(xp.asarray, outputs), found, strict=True):
            output[...] = beside(array, output) if is_on_device(output) else to_host(array)
