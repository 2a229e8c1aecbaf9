"""The range of each flux near the optimum, and the least total flux."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import cobra
import numpy as np
import pandas as pd

from ... import Entries, Problem, Status
from .network import Network, checked, cutoff, refusal

_OPEN = 1000.0  # COBRApy's bound on an open exchange


def flux_variability_analysis(
    model: Any,
    reaction_list: Any = None,
    loopless: str | bool | None = None,
    fraction_of_optimum: float = 1.0,
    pfba_factor: float | None = None,
    processes: int | None = None,
) -> pd.DataFrame:
    """Find the range of each flux while the objective stays at or near its optimum.

    Parameters
    ----------
    model
        The `cobra.Model`.
    reaction_list
        The reactions, or their ids. By default all are taken.
    loopless
        It must be None or False. A loopless analysis raises `NotImplementedError`.
    fraction_of_optimum
        The objective must stay no worse than this fraction of its optimum.
    pfba_factor
        If it is given, the total absolute flux may be at most this many times the least possible.
    processes
        The number of CPU threads. By default all cores are used.

    Returns
    -------
    pandas.DataFrame
        It has the columns `minimum` and `maximum`, and is indexed by the reactions' ids.

    Notes
    -----
    At the default fraction, the ranges are those of the exact optimal face. COBRApy's solver lets
    growth slip by its tolerance, which can show in a flux, so its ranges may be slightly wider.

    No LP is solved for an end of a range that is the reaction's bound, if the optimum has already
    reached that bound.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import flux_variability_analysis
    >>> cell = load_model("textbook")
    >>> flux_variability_analysis(cell, ["PGI", "FRD7"], fraction_of_optimum=0.9).round(2)
          minimum  maximum
    PGI     -14.3     9.84
    FRD7      0.0  1000.00
    """
    if loopless:
        raise refusal("loopless flux variability")
    network = Network(model, threads=processes)
    reactions = _chosen(model, reaction_list)
    ranges = flux_ranges(network, reactions, fraction_of_optimum, pfba_factor)
    return pd.DataFrame(ranges, [reaction.id for reaction in reactions], ["minimum", "maximum"])


def flux_ranges(
    network: Network, reactions: Sequence[Any], fraction: float, pfba_factor: float | None = None
) -> np.ndarray:
    """Return each reaction's least and greatest flux near the optimum, as (reactions, 2)."""
    problem = network.problem
    if fraction == 1.0 and pfba_factor is None and problem.integer is None:
        values, is_open, costs = _each_way(network, problem, reactions)
        values[is_open] = network.optimum(problem.then(costs, maximize=False)).objectives[:, 1]
    else:
        problem = network.near_optimum(problem, fraction)
        if pfba_factor is not None:
            problem = _within_total(network, problem, pfba_factor)
        values, is_open, costs = _each_way(network, problem, reactions)
        problem = problem.replace(c=0.0, offset=0.0, maximize=False)
        values[is_open] = network.optimum(problem.replace(c=costs)).objective
    return values * [1.0, -1.0] + 0.0


def _each_way(
    network: Network, problem: Problem, reactions: Sequence[Any]
) -> tuple[np.ndarray, np.ndarray, Entries]:
    """Return each flux and its negative at the problem's optimum, as (reactions, 2).

    One that is on its bound there can go no lower. Also return a mask of the others, and the costs
    that minimise them.
    """
    x, columns = network.optimum(problem, "x").x, network.columns(reactions)
    pairs = np.stack([columns, columns[:, ::-1]], axis=1)
    values = x[pairs[..., 0]] - x[pairs[..., 1]]
    is_open = values > problem.lower[pairs[..., 0]] - problem.upper[pairs[..., 1]]
    return values, is_open, Entries(pairs[is_open], [1.0, -1.0])


def _within_total(network: Network, problem: Problem, factor: float) -> Problem:
    if factor < 1.0:
        warnings.warn("a pfba_factor below 1 leaves no feasible fluxes", stacklevel=4)
    return network.near_optimum(network.least_flux(problem), factor)


def find_blocked_reactions(
    model: Any,
    reaction_list: Any = None,
    zero_cutoff: float | None = None,
    open_exchanges: bool = False,
    processes: int | None = None,
) -> list[str]:
    """Find the reactions that can carry no flux.

    Parameters
    ----------
    model
        The `cobra.Model`.
    reaction_list
        The reactions to examine, or their ids. By default all are taken.
    zero_cutoff
        A flux below this counts as zero. It is at least `model.tolerance`, which is the default.
    open_exchanges
        Whether to widen the bounds of all exchange reactions to at least ±1000 for the analysis.
    processes
        The number of CPU threads. By default all cores are used.

    Returns
    -------
    list of str
        The ids of the blocked reactions.

    Notes
    -----
    Unlike COBRApy's function, this also answers where the objective cannot reach zero, or where a
    flux has no limit.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import find_blocked_reactions
    >>> find_blocked_reactions(load_model("textbook"), ["PGI", "EX_fru_e", "FRUpts2"])
    ['EX_fru_e', 'FRUpts2']
    """
    least = cutoff(model, zero_cutoff)
    with model:
        for reaction in model.exchanges if open_exchanges else ():
            reaction.bounds = min(reaction.lower_bound, -_OPEN), max(reaction.upper_bound, _OPEN)
        network, reactions = Network(model, threads=processes), _chosen(model, reaction_list)
    problem = network.problem
    gain = network.optimum(problem).objective * (1.0 if problem.maximize else -1.0)
    if gain > -least:  # COBRApy keeps the objective no worse than zero, which not every model can
        problem = network.near_optimum(problem, 0.0 if gain > 0.0 else 1.0)
    values, is_open, costs = _each_way(network, problem, reactions)
    extremes = network.solve(problem.replace(c=0.0, offset=0.0, maximize=False).replace(c=costs))
    checked(extremes[extremes.status != Status.UNBOUNDED])
    values[is_open] = extremes.objective
    is_blocked = (abs(values) < least).all(axis=1)  # an unbounded flux is NaN
    return [reactions[at].id for at in np.flatnonzero(is_blocked)]


def pfba(
    model: Any, fraction_of_optimum: float = 1.0, objective: Any = None, reactions: Any = None
) -> cobra.Solution:
    """Find the fluxes of least absolute sum that keep the objective optimal (parsimonious FBA).

    Parameters
    ----------
    model
        The `cobra.Model`.
    fraction_of_optimum
        The objective must stay no worse than this fraction of its optimum.
    objective
        The objective, in any form that `model.objective` takes. By default it is the model's own.
    reactions
        The reactions, or their ids, whose fluxes are returned. By default all are.

    Returns
    -------
    cobra.Solution
        Its `objective_value` is the total flux. Its reduced costs and shadow prices are NaN if the
        model has integer variables.

    Notes
    -----
    Where the optimum is not unique, the fluxes and duals may be those of another optimum than
    COBRApy's.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import pfba
    >>> solution = pfba(load_model("textbook"))
    >>> print(f"{solution.objective_value:.1f} {solution.fluxes['PGI']:.2f}")
    518.4 4.86
    """
    network, reactions = Network(model, objective), _chosen(model, reactions)
    if objective is None and model.objective.name == "_pfba_objective":
        raise ValueError("the model already has the objective of pFBA")
    problem = network.least_flux(network.near_optimum(network.problem, fraction_of_optimum))
    result = checked(network.solve(problem, "x", "row_duals", "reduced_costs"))
    scale = 1.0 if problem.integer is None else np.nan  # COBRApy gives no duals with integers
    ids, duals = [r.id for r in reactions], pd.Series(scale * result.row_duals, problem.row_names)
    return cobra.Solution(
        result.objective,
        "optimal",
        pd.Series(network.net(result.x, reactions), ids, name="fluxes"),
        pd.Series(scale * network.net(result.reduced_costs, reactions), ids, name="reduced_costs"),
        duals[[metabolite.id for metabolite in model.metabolites]].rename("shadow_prices"),
    )


def _chosen(model: Any, given: Any) -> list[Any]:
    if given is None:
        return list(model.reactions)
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return model.reactions.get_by_any(list(given) if is_several else given)
