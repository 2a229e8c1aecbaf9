"""The limit on the dense size of one LP, checked before anything is allocated."""

MAX_DENSE_ENTRIES = 100_000_000  # of one LP's A: 800 MB, and up to three times that to solve
MAX_SIDE = 5_000_000  # rows, and columns: a slot's number must fit in the 24 bits of a key


class TooLargeError(MemoryError, ValueError):
    """The problem is beyond a dense solver, or beyond this machine."""


def check_dense_size(m: int, n: int, what: str) -> None:
    if m * n > MAX_DENSE_ENTRIES or max(m, n) > MAX_SIDE:
        raise TooLargeError(
            f"{what} is too large: {m:,} rows × {n:,} columns would take "
            f"{gigabytes(8 * m * n)} as a dense matrix, and the limit is {MAX_DENSE_ENTRIES:,} "
            f"entries and {MAX_SIDE:,} rows or columns. Use a sparse solver such as HiGHS."
        )


def gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB"
