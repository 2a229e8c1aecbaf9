"""The least and the greatest objective over a grid of other fluxes, with their yields."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import Entries, Status
from .fluxes import flux_ranges
from .network import Network, cutoff


def production_envelope(
    model: Any,
    reactions: Any,
    objective: Any = None,
    carbon_sources: Any = None,
    points: int = 20,
    threshold: float | None = None,
) -> pd.DataFrame:
    """Compute the least and the greatest objective over a grid of other reactions' fluxes.

    Parameters
    ----------
    model
        The `cobra.Model`.
    reactions
        The reactions, or their ids, whose fluxes are fixed at each point of the grid.
    objective
        The objective, in any form that `model.objective` takes. By default it is the model's own.
        It must consist of one reaction.
    carbon_sources
        The reactions, or their ids, against which yields are measured. By default they are the
        exchanges of the medium that bring in carbon at the model's optimum.
    points
        How many evenly spaced values each flux takes, from its least to its greatest.
    threshold
        A flux below this counts as zero. It is at least `model.tolerance`, which is the default.

    Returns
    -------
    pandas.DataFrame
        It has a row for each point of the grid. The columns are `carbon_source`; `flux_minimum`,
        `carbon_yield_minimum` and `mass_yield_minimum`; the same three for the maximum; and the
        flux of each of the `reactions`.

    Notes
    -----
    Where the optimum is not unique, the yields may be those of another optimum than COBRApy's.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import production_envelope
    >>> table = production_envelope(load_model("textbook"), ["EX_o2_e"], points=3)
    >>> table[["EX_o2_e", "flux_maximum"]].round(2)
       EX_o2_e  flux_maximum
    0    -60.0          0.00
    1    -30.0          0.69
    2      0.0          0.21
    """
    network, least = Network(model, objective), cutoff(model, threshold)
    if len(network.objective_reactions) != 1:
        raise ValueError("yields need an objective of one reaction")
    reactions = model.reactions.get_by_any(reactions)
    if carbon_sources is None:
        sources = _carbon_sources(network if objective is None else Network(model))
    else:
        sources = model.reactions.get_by_any(carbon_sources)
    ranges = flux_ranges(network, reactions, 0.0)
    lowest, highest = np.where(np.abs(ranges) < least, 0.0, ranges).T
    axes = np.linspace(lowest, highest, points, axis=1)
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))
    parts = np.stack([grid.clip(min=0.0), (-grid).clip(min=0.0)], -1).reshape(len(grid), -1)
    held = Entries(network.columns(reactions).ravel(), parts)
    table: dict[str, Any] = {"carbon_source": ", ".join(source.id for source in sources)}
    for end in "minimum", "maximum":
        problem = network.problem.replace(lower=held, upper=held, maximize=end == "maximum")
        result = network.solve(problem, "x")
        made, taken = result.objective, network.net(result.x, sources)
        table[f"flux_{end}"] = np.where(np.abs(made) < least, 0.0, made)
        for name, content in ("carbon", _carbon), ("mass", _mass):
            table[f"{name}_yield_{end}"] = _yield(content, network, made, sources, taken)
    return pd.DataFrame(table | dict(zip((r.id for r in reactions), grid.T, strict=True)))


def _carbon(reaction: Any) -> list[float]:
    return [factor * part.elements.get("C", 0) for part, factor in reaction.metabolites.items()]


def _mass(reaction: Any) -> list[float]:
    """Return the mass that a unit of an exchange's flux makes, or NaN for any other reaction."""
    if len(reaction.metabolites) != 1:
        return [np.nan]
    return [factor * (part.formula_weight or 0.0) for part, factor in reaction.metabolites.items()]


def _produced(flux: np.ndarray, contents: Sequence[float]) -> np.ndarray:
    return np.multiply.outer(flux, contents).clip(min=0.0).sum(axis=-1)


def _yield(
    content: Callable[[Any], list[float]],
    network: Network,
    made: np.ndarray,
    sources: Sequence[Any],
    taken: np.ndarray,
) -> np.ndarray:
    """Return the carbon or mass that the objective consumes, per unit that the sources bring in."""
    (product,) = network.objective_reactions
    brought = sum(map(_produced, taken.T, map(content, sources)), np.zeros(len(made)))
    return _produced(-made, content(product)) / np.where(brought > 0.0, brought, np.nan)


def _carbon_sources(network: Network) -> list[Any]:
    """Return the exchanges of the medium that bring in carbon at the optimum."""
    if (result := network.solve(network.problem, "x")).status != Status.OPTIMAL:
        return []
    medium = network.model.reactions.get_by_any(list(network.model.medium))
    fluxes = network.net(result.x, medium)
    return [r for r, flux in zip(medium, fluxes, strict=True) if _produced(flux, _carbon(r)) > 0.0]
