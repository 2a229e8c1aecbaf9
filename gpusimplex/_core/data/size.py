"""The limits on the size of one LP, checked before anything is allocated."""

MAX_DENSE_ENTRIES = 100_000_000  # of an A that is stored dense: 800 MB
MAX_NONZEROS = 10_000_000  # of a sparse one: its factors are indexed by 32 bits
MAX_SIDE = 5_000_000  # rows, and columns: a slot's number must fit in the 24 bits of a key


class TooLargeError(MemoryError, ValueError):
    """The problem is beyond this solver, or beyond this machine."""


def check_size(m: int, n: int, nonzeros: int, what: str) -> None:
    if nonzeros > MAX_NONZEROS or max(m, n) > MAX_SIDE:
        entries = f" with {nonzeros:,} nonzeros" if nonzeros else ""
        raise TooLargeError(
            f"{what} is too large: it has {m:,} rows × {n:,} columns{entries}, and the limits are "
            f"{MAX_SIDE:,} rows or columns and {MAX_NONZEROS:,} nonzeros. Use a solver for "
            "large LPs, such as HiGHS."
        )


def check_dense_size(m: int, n: int, what: str) -> None:
    check_size(m, n, 0, what)
    if m * n > MAX_DENSE_ENTRIES:
        raise TooLargeError(
            f"{what} is too large to be dense: {m:,} rows × {n:,} columns would take "
            f"{gigabytes(8 * m * n)}, and the limit is {MAX_DENSE_ENTRIES:,} entries. A SciPy "
            "sparse matrix or a file is solved as it is, with inverse='auto' or 'lu'."
        )


def gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB"
