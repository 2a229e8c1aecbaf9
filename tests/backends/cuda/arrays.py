"""Device arrays as CuPy and other libraries hand them over."""

from gpusimplex._core.data.arrays import to_host
from gpusimplex._core.result import arrays_of, assemble

from ...cases import FIELDS


def on_device(problem, wrap=lambda array: array):
    import cupy

    return problem.replace(**{name: wrap(cupy.asarray(getattr(problem, name))) for name in FIELDS})


def fetched(result):
    """The same result, with its arrays on the host."""
    arrays = {name: to_host(array) for name, array in arrays_of(result).items()}
    return assemble(arrays, result.backend, None, result._left_at, result.plan)


class Foreign:
    """Another library's device array, which speaks only DLPack."""

    def __init__(self, array):
        self.array = array

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()

    def __dlpack__(self, stream):
        return self.array


class Interfaced:
    """One that has only the CUDA array interface, and a silent way to the host, as Numba's."""

    def __init__(self, array):
        self.array, self.__cuda_array_interface__ = array, array.__cuda_array_interface__

    def __array__(self, dtype=None, copy=None):
        return self.array.get()
