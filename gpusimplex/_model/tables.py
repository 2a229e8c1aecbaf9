"""A prepared model as the kernel reads it: the fields of `Job` under that heading."""

import numpy as np

from .._backends.launch import Task, as_input, with_entries
from .._data.entries import Patched, joined
from ..kernels.compilers.specialise import Variant
from .factors import tabulate
from .presolve import Model

VARIANT = Variant("auxiliary", presolved=True)
_MARKS = "from_live", "from_held", "to_rows", "live_to_rows", "btran", "back_to_live", "end"


def on_model(task: Task, model: Model, touched: np.ndarray, first_row: int, pack: int) -> Task:
    """The task with the model's tables. `first_row` is the number of the live part's first row."""
    tables, levels, terms = tabulate(list(model.steps.values()), pack)
    level_of = dict(zip([*model.steps, "end"], levels, strict=True))
    tables |= _by_variable(model, first_row, pack)
    settings = {f"level_{name}": level_of[name] for name in _MARKS} | {
        "has_offsets": int(model.has_offsets),
        "has_dead_columns": int(model.has_dead_columns),
        "extra_count": touched.shape[-1],
        "live_columns": int((model.live < model.first_row).sum()),
    }
    # The kernel's A is the values of the terms of the check's two products.
    length = tables["slice_start"][tables["level_start"][level_of["from_live"]]]
    inputs = task.inputs | {"A": tables["term_value"][None, :length]}
    patches = {name: field for name, field in task.originals.items() if isinstance(field, Patched)}
    if touched.size:
        terms = terms[: 2 * len(model.steps["A"].levels)].reshape(2, -1)
        patches["A"] = _on_terms(patches["A"], inputs["A"], model, terms)
        tables |= _by_column(model, terms[1])
        place = np.full(model.count + 1, -1, np.int32)
        place[model.live] = np.arange(len(model.live))
        inputs["touched"] = as_input("touched", place[touched], task.batch_shape)
    originals = {"A": task.inputs["A"]} | task.originals
    task = task.but(inputs=inputs, variant=VARIANT, arrays=tables, originals=originals)
    task = task.but(settings=task.settings | settings)
    return with_entries(task, patches) if patches else task


def _by_variable(model: Model, first_row: int, pack: int) -> dict[str, np.ndarray]:
    padding = 0, -model.count % pack
    numbers = np.append(np.arange(len(model.columns)), first_row + np.arange(len(model.rows)))
    return {
        "model_scale": np.pad(model.scale, padding, constant_values=1.0),
        "is_held": np.pad(model.is_held, padding).astype(float),
        "row_sign": np.pad(np.where(model.is_basic, 1.0, -1.0), padding),
        "whole_variable": model.live.astype(np.int32),
        "live_variable": numbers.astype(np.int32),
    }


def _on_terms(A: Patched, values: np.ndarray, model: Model, terms: np.ndarray) -> Patched:
    """An entry of A is a term of its row, and one of its column."""
    rows, columns, _ = model.steps["A"].edges
    at = np.searchsorted((rows - model.first_row) * model.size[1] + columns, A.index)
    return Patched(values, 2, joined([terms[0][at], terms[1][at]]), joined([A.values] * 2))


def _by_column(model: Model, terms: np.ndarray) -> dict[str, np.ndarray]:
    columns = model.steps["A"].edges.columns
    order = np.argsort(columns, stable=True)
    starts = np.searchsorted(columns[order], np.arange(model.size[1] + 1))
    return {"column_start": starts.astype(np.int32), "column_term": terms[order].astype(np.int32)}
