from .cpu import CpuBackend
from .numpy import NumpyBackend
def choose(options, tasks):
    return NumpyBackend() if options.backend == "numpy" else CpuBackend()
