"""`lp` as a plain object of NumPy arrays, on which the kernel's source runs as it stands."""

from typing import Any

import numpy as np

from ..layout import MATRICES, VECTORS, Layout, element_type
from ..workspace import LP, Job, State


def make_workspace(layout: Layout, fields: dict[str, Any]) -> LP:
    lp = LP()
    vars(lp).update(dict.fromkeys([*Job.__annotations__, *State.__annotations__], 0))
    set_fields(lp, layout.sizes | fields)
    memory = np.zeros(layout.bytes, np.uint8)
    for name, annotation in (VECTORS | MATRICES).items():
        offset, length = layout.places[name]
        setattr(lp, name, np.ndarray(length, element_type(annotation), memory, offset))
    if layout.live is not None:
        lp.other = make_workspace(layout.live, fields)
        lp.other.other = lp
    return lp


def set_fields(lp: LP, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        setattr(lp, name, value.reshape(-1) if isinstance(value, np.ndarray) else value)
