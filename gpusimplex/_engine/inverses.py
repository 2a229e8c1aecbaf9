"""The choice that inverse="auto" makes."""

from .._options import Options
from .interface import Backend
from .task import Task

_TABLEAU_SIDE = 100  # with so many rows, the tableau is the faster at any shape
_SHARED_TABLEAU_ENTRIES = 2000  # beyond this, copying a shared tableau costs more than it saves


def with_inverse(
    task: Task, size: tuple[int, int], is_shared: bool, backend: Backend, options: Options
) -> Task:
    """The task with the inverse that suits its backend, if the caller has left that open."""
    if options.inverse != "auto" or task.variant.all_methods:
        return task
    m, n = size  # by the table in docs/methods.md
    if is_shared:
        suits_tableau = m <= 3 * n and n <= 4 * m and m * n <= _SHARED_TABLEAU_ENTRIES
    else:
        suits_tableau = n <= 6 * m or m >= _TABLEAU_SIDE
    return task.but(variant=backend.variant_for(m, n, suits_tableau))
