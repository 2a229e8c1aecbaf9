"""How much of each array a kernel reads or writes. No kernel has bounds, so all is checked here."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from gpusimplex_kernels import codes
from gpusimplex_kernels.bunching.block import BASES_IN_PACK
from gpusimplex_kernels.layout import Layout
from gpusimplex_kernels.presolve import state

from .._core.call.answers import output_kinds
from .._core.call.batch import INPUT_AXES
from .._core.data.fields import broadcasts_to, core_shapes

Fields = Mapping[str, Any]


def _refuse(what: str) -> None:
    raise RuntimeError(f"a fault in gpusimplex: {what}. Please report it.")


def _check(fields: Fields, least: Mapping[str, int]) -> None:
    """Raise if an array among the fields is shorter than `least` requires.

    Each key of `least` holds several names, separated by spaces. Those not among the fields are
    ignored.
    """
    for names, length in least.items():
        for name in fields.keys() & names.split():
            if fields[name].size < length:
                _refuse(f"{name} has {fields[name].size} entries, of which a kernel needs {length}")


def _of_outputs(count: int, m: int, n: int) -> dict[str, int]:
    return {f"out_{k}": count * math.prod(core) for k, (core, _) in output_kinds(m, n).items()}


@lru_cache(maxsize=256)
def check_inputs(shape: tuple[int, ...], size: tuple[int, int], of_A: int, *shapes: Any) -> None:
    """Check the (name, shape) of each input of the simplex kernel, for a batch of that shape."""
    lengths: dict[str, Any] = {name: math.prod(core) for name, core in core_shapes(*size).items()}
    lengths |= {"A": of_A, "basis": sum(size), "entries": dict(shapes).get("places", [0])[-1]}
    for name, own in shapes:
        axes = len(own) - INPUT_AXES[name]
        is_whole = axes >= 0 and lengths.get(name) in (None, math.prod(own[axes:]))
        if not (is_whole and (math.prod(own[:axes]) == 1 or broadcasts_to(own[:axes], shape))):
            _refuse(
                f"{name} of shape {own} was to be launched with a batch of shape {shape} and "
                f"LPs of size {size}"
            )


def check_job(job: Fields, layout: Layout, count: int) -> None:
    """Check the lengths of a job's tables, and of any earlier outputs that it continues."""
    m, n, slots = (layout.sizes[name] for name in ("m", "n", "slots"))
    live, nonzeros = (layout.live or layout).sizes, job.get("nonzeros", 0)
    by_rows, by_columns = live["m"] * live["n_stride"], live["n"] * live["m_stride"]
    bases = max(job["shared_count"], job["publishing"] * (job["first_published"] + count))
    features, integers = job.get("feature_count", 0), job.get("integer_count", 0)
    least = _of_outputs(count, m, n) | {
        "shared_scale": live["slots"],
        "shared_A": by_rows,
        "shared_At": by_columns,
        "shared_T": bases * by_rows,
        "shared_Tt": bases * by_columns,
        "shared_variable shared_side shared_weight shared_d": bases * live["slots"],
        "shared_value shared_lower shared_upper": bases * live["slots"],
        "feature_place feature_centre": features,
        "objective_bound": (features + 1) * job["shared_count"],
        "candidates": job["shared_count"],
        "row_start": m + 1,
        "column_start": n + 1,
        "entry_column column_row column_term": nonzeros,
        "model_scale first_slot first_slot_variable is_held": slots,
        "held_variable": job.get("held_count", 0),
        "shared_factor_rows": 3 * (slots - layout.sizes["first_basic"] + 1),
        "shared_factor_columns": 2 * slots - layout.sizes["first_basic"] + 1,
        "condensed_At": live["m"] * live["n"],
        "condensed_vectors": 3 * count * live["slots"],
        "whole_variable live_variable live_slot": live["m"] + live["n"],
        "shared_cost": live["n"],
        "integers": integers,
        "integer_place use_start": n,
        "term_start": m + 2,
        "term_column use_row use_term": job["term_start"][-1] if integers else 0,
        "out_search": count * codes.SEARCH_WORDS,
        "out_trees": job.get("cell_count", 0) * job.get("cell_length", 0),
        "listed_count": count,
        "listed_factor": count * job.get("listed_room", 0),
        "listed_variable": 2 * count * job.get("listed_room", 0),
        "units": count * (n + m),
        "dust": count * nonzeros,
    }
    if "shared_factor_index" in job:
        room = layout.places["own_factor_index"][1] or job["shared_factor_columns"][-1]
        least["shared_factor_index shared_factor_value"] = room
    _check(job, least)


def check_block(block: Fields, count: int, factors: Sequence[Any] = ()) -> None:
    """Check the tables and the outputs of bunching or lockstep."""
    m, n, bases = block["m"], block["n"], block.get("pool_size", 0)
    terms, moving = block.get("feature_count", 0) + 1, block.get("moving_count", 0)
    least = _of_outputs(count, m, n) | {
        "entry_from entry_place": block.get("entry_count", 0),
        "own_row own_column": block.get("own_count", 0),
        "feature_place": terms - 1,
        "objective_bound": terms * bases,
        "steady_place": block.get("steady_count", 0),
        "fixed": block.get("fixed_count", 0),
    }
    least |= {"out_choice": count, "start_states": count * (n + m)}
    used = max(bases - BASES_IN_PACK + 1, 0)  # the others may only pad a pack
    least |= {"steady": used * block.get("steady_count", 0), "states": used * (n + m)}
    least |= {
        "moving": terms * used * moving,
        "moving_place moving_noise moving_sign": used * moving,
    }
    if "member_at" in block:
        later, positions = len(block.get("later_costs", ())), block["member_at"]
        if positions.max() >= count or block["basis_at"].max() >= len(factors):
            _refuse("a block was to have a member or a basis that does not exist")
        least |= {"basis_at": len(positions), "term_count proof_of": len(factors)}
        least |= {"states": len(factors) * (n + m), "scale inverse_scale": block["first_basic"] + m}
        least |= {"source_row": block["source_count"] * len(positions)}
        least |= {"proofs": (block["proof_of"].max() + 1) * m}
        least |= {"later_costs": later * n, "out_later": later * count}
    if "line_start" in block:
        least["term_source term_value"] = block["line_start"][m if block["lines_are_rows"] else n]
    _check(block, least)


def check_lanes(positions: int, lanes: int) -> None:
    if positions < lanes:
        _refuse(f"{positions} members were to fill a block of {lanes}")


def check_presolve(p: Fields) -> None:
    """Check the arrays for the next task of kernels/presolve."""
    m, n, nonzeros = p["m"], p["n"], p["nonzeros"]
    least = {"places entry_column column_row column_term": nonzeros}
    least |= {"row_start": m + 1, "column_start": n + 2}
    if "report" in p:
        count, room, is_shared = p["count"], p["room"], not p["value_step"]
        rows, columns, entries = p["report"][: state.WAITING].tolist()
        least |= {
            "report": state.REPORT_WORDS,
            "value": room * (1 if is_shared else count),
            "cost lower upper binds out_basis": count * (n + m),
            "first length waiting is_waiting step_kind step_side step_subject number dual": n + m,
            "following preceding across": 2 * room,
            "out_places": entries,
            "out_value": entries * (1 if is_shared else count),
            "out_cost out_lower out_upper in_basis": count * (columns + rows),
            "in_status": count,
            "in_row_duals in_farkas": count * rows,
        }
    _check(p, least)
