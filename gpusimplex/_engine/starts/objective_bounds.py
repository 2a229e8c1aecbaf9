"""The table by which a member chooses among shared bases: a linear function of its scaled data."""

import numpy as np

from gpusimplex_kernels import codes

from ..._backends.launch import Launch
from ..._core.call.answers import Outputs


def tightest_bound(
    seeds: Launch, outputs: Outputs, scale: np.ndarray, sizes: dict[str, int], costs_vary: bool
) -> dict[str, np.ndarray]:
    """Return each basis's bound on the optimum, as a linear function of an LP's scaled data.

    An LP starts from the basis whose bound is tightest.
    """
    members, sense = seeds.inputs, seeds.batch.sense
    is_optimal = outputs["status"] % codes.IN_DOUBT == codes.OPTIMAL

    def by_variable(of_columns: np.ndarray, of_rows: np.ndarray | float) -> np.ndarray:
        table = np.zeros((len(is_optimal), sizes["slots"]))
        table[:, : sizes["n"]] = of_columns
        table[:, sizes["first_basic"] : sizes["first_basic"] + sizes["m"]] = of_rows
        return table

    lower, upper = (by_variable(members[k], members[f"row_{k}"]) for k in ("lower", "upper"))
    data = np.hstack([by_variable(sense * members["c"], 0.0) * scale, lower / scale, upper / scale])
    x = by_variable(outputs["x"], 0.0) / scale
    d = sense * by_variable(outputs["reduced_costs"], outputs["row_duals"]) * scale
    slopes = np.hstack([x, np.maximum(d, 0.0), np.minimum(d, 0.0)])
    slopes[~is_optimal] = 0.0

    least, most = data.min(axis=0), data.max(axis=0)
    usable = np.flatnonzero((least > -(codes.FAR_BOUND**2)) & (most < codes.FAR_BOUND**2))
    influence = (most[usable] - least[usable]) * np.ptp(slopes, axis=0)[usable]
    strongest = np.argsort(-influence, kind="stable")[: sizes["slots"]]
    features = np.sort(usable[strongest[influence[strongest] > 0.0]])
    data, slopes = data[:, features], slopes[:, features]
    at_centre = sense * outputs["objective"] + ((data[0] - data) * slopes).sum(axis=1)
    # A vertex bounds the optimum from above, and a dual solution from below.
    sign = -1.0 if costs_vary else 1.0
    bounds = np.vstack([sign * slopes.T, np.where(is_optimal, sign * at_centre, -np.inf)])
    firsts = {basis.tobytes(): b for b, basis in reversed(list(enumerate(outputs["basis"])))}
    candidates = np.array(sorted(firsts.values()), np.int32)
    return {
        "candidates": candidates,
        "feature_place": features.astype(np.int32),
        "feature_centre": np.ascontiguousarray(data[0]),
        "objective_bound": np.append(bounds[:, candidates], np.zeros(sizes["slots"])),  # padded
    }
