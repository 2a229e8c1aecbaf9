"""Asking NVIDIA's driver whether there is a GPU, which is far quicker than importing CuPy."""

import ctypes
import sys
from functools import cache


@cache
def has_gpu() -> bool:
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    count = ctypes.c_int()
    has_failed = driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count))
    return not has_failed and count.value > 0
