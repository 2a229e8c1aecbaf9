"""Knocking out genes and reactions, alone and in pairs."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ... import Entries
from .network import STATUSES, Network, refusal

_Loss = frozenset[Any]  # reactions
Ids = Iterable[Any] | None  # or the genes or reactions themselves


def single_gene_deletion(
    model: Any,
    gene_list: Ids = None,
    method: str = "fba",
    solution: Any = None,
    processes: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Compute the growth that is left when each gene in turn is knocked out.

    Parameters
    ----------
    model
        The `cobra.Model`.
    gene_list
        The genes, or their ids. By default all are taken.
    method
        Only "fba" is supported. MOMA and ROOM raise `NotImplementedError`.
    solution
        It is accepted as in COBRApy, and is not used.
    processes
        The number of CPU threads. By default all cores are used.
    **options
        The options of `gpusimplex.solve`, such as `backend`.

    Returns
    -------
    pandas.DataFrame
        It has a row for each gene, with the columns `ids` (a set of the gene's id), `growth` and
        `status`. The growth is the optimal objective, or NaN where there is no optimum.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import single_gene_deletion
    >>> single_gene_deletion(load_model("textbook"), ["b4025"]).round(3)
           ids  growth   status
    0  {b4025}   0.863  optimal
    """
    return _deletions(_network(model, method, processes, options), model.genes, gene_list)


def single_reaction_deletion(
    model: Any,
    reaction_list: Ids = None,
    method: str = "fba",
    solution: Any = None,
    processes: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Compute the growth that is left when each reaction in turn is knocked out.

    Parameters
    ----------
    model
        The `cobra.Model`.
    reaction_list
        The reactions, or their ids. By default all are taken.
    method
        Only "fba" is supported. MOMA and ROOM raise `NotImplementedError`.
    solution
        It is accepted as in COBRApy, and is not used.
    processes
        The number of CPU threads. By default all cores are used.
    **options
        The options of `gpusimplex.solve`, such as `backend`.

    Returns
    -------
    pandas.DataFrame
        It has a row for each reaction, with the columns `ids` (a set of the reaction's id),
        `growth` and `status`. The growth is the optimal objective, or NaN where there is none.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import single_reaction_deletion
    >>> single_reaction_deletion(load_model("textbook"), ["PGI", "TPI"]).round(3)
         ids  growth   status
    0  {PGI}   0.863  optimal
    1  {TPI}   0.704  optimal
    """
    return _deletions(_network(model, method, processes, options), model.reactions, reaction_list)


def double_gene_deletion(
    model: Any,
    gene_list1: Ids = None,
    gene_list2: Ids = None,
    method: str = "fba",
    solution: Any = None,
    processes: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Compute the growth that is left when each pair of genes is knocked out.

    Parameters
    ----------
    model
        The `cobra.Model`.
    gene_list1, gene_list2
        The genes, or their ids. Each of the first list is paired with each of the second. By
        default the first list has all genes, and the second is the same as the first.
    method
        Only "fba" is supported. MOMA and ROOM raise `NotImplementedError`.
    solution
        It is accepted as in COBRApy, and is not used.
    processes
        The number of CPU threads. By default all cores are used.
    **options
        The options of `gpusimplex.solve`, such as `backend`.

    Returns
    -------
    pandas.DataFrame
        It has a row for each unordered pair, with the columns `ids` (a set of the genes' ids),
        `growth` and `status`. A gene that is in both lists also has a row of its own. The growth
        is the optimal objective, or NaN where there is no optimum.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import double_gene_deletion
    >>> table = double_gene_deletion(load_model("textbook"), ["b1723"], ["b3916"])
    >>> print(sorted(table.ids[0]), table.growth[0].round(3))
    ['b1723', 'b3916'] 0.704
    """
    network = _network(model, method, processes, options)
    return _deletions(network, model.genes, gene_list1, gene_list2)


def double_reaction_deletion(
    model: Any,
    reaction_list1: Ids = None,
    reaction_list2: Ids = None,
    method: str = "fba",
    solution: Any = None,
    processes: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Compute the growth that is left when each pair of reactions is knocked out.

    Parameters
    ----------
    model
        The `cobra.Model`.
    reaction_list1, reaction_list2
        The reactions, or their ids. Each of the first list is paired with each of the second. By
        default the first list has all reactions, and the second is the same as the first.
    method
        Only "fba" is supported. MOMA and ROOM raise `NotImplementedError`.
    solution
        It is accepted as in COBRApy, and is not used.
    processes
        The number of CPU threads. By default all cores are used.
    **options
        The options of `gpusimplex.solve`, such as `backend`.

    Returns
    -------
    pandas.DataFrame
        It has a row for each unordered pair, with the columns `ids` (a set of the reactions' ids),
        `growth` and `status`. A reaction that is in both lists also has a row of its own. The
        growth is the optimal objective, or NaN where there is no optimum.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import double_reaction_deletion
    >>> table = double_reaction_deletion(load_model("textbook"), ["PFK"], ["TPI"])
    >>> print(sorted(table.ids[0]), table.growth[0].round(3))
    ['PFK', 'TPI'] 0.704
    """
    network = _network(model, method, processes, options)
    return _deletions(network, model.reactions, reaction_list1, reaction_list2)


def find_essential_genes(
    model: Any, threshold: float | None = None, processes: int | None = None
) -> set[Any]:
    """Find the genes without which the model cannot grow.

    Parameters
    ----------
    model
        The `cobra.Model`.
    threshold
        A gene is essential if its knockout leaves less growth than this, or no optimum. By default
        it is 1% of the model's optimum.
    processes
        The number of CPU threads. By default all cores are used.

    Returns
    -------
    set of cobra.Gene
        The essential genes.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import find_essential_genes
    >>> sorted(gene.id for gene in find_essential_genes(load_model("textbook")))
    ['b0720', 'b1136', 'b1779', 'b2415', 'b2416', 'b2779', 'b2926']
    """
    return _essential(Network(model, threads=processes), model.genes, threshold)


def find_essential_reactions(
    model: Any, threshold: float | None = None, processes: int | None = None
) -> set[Any]:
    """Find the reactions without which the model cannot grow.

    Parameters
    ----------
    model
        The `cobra.Model`.
    threshold
        A reaction is essential if its knockout leaves less growth than this, or no optimum. By
        default it is 1% of the model's optimum.
    processes
        The number of CPU threads. By default all cores are used.

    Returns
    -------
    set of cobra.Reaction
        The essential reactions.

    Examples
    --------
    >>> from cobra.io import load_model
    >>> from gpusimplex.cobra import find_essential_reactions
    >>> len(find_essential_reactions(load_model("textbook")))
    18
    """
    return _essential(Network(model, threads=processes), model.reactions, threshold)


def _essential(network: Network, known: Any, threshold: float | None) -> set[Any]:
    least = 0.01 * network.optimum(network.problem).objective if threshold is None else threshold
    table = _deletions(network, known, None)
    return {known.get_by_id(name) for (name,) in table.ids[~(table.growth >= least)]}


def _network(model: Any, method: str, processes: int | None, options: dict[str, Any]) -> Network:
    if method != "fba":
        raise refusal(f"the method {method!r}")
    network = Network(model, **{"threads": processes} | options)
    if "moma_old_objective" in model.variables:
        raise refusal("MOMA, which has been added to this model")
    return network


def _deletions(network: Network, known: Any, *lists: Ids) -> pd.DataFrame:
    """Return the table of growth under single or paired deletions of `known` genes or reactions.

    Deletions that disable the same reactions are solved as one LP.
    """
    first, second = _pairs(known, lists)
    is_of_genes = known is network.model.genes
    alone = _losses_by_gene(known) if is_of_genes else [frozenset([each]) for each in known]
    kinds: dict[_Loss, int] = {}
    kind = np.array([kinds.setdefault(loss, len(kinds)) for loss in alone], int)
    one, other = kind[first], kind[second]
    if is_of_genes and lists[1:]:
        for at, loss in _joint_losses(known, alone, first, second).items():
            one[at] = other[at] = kinds.setdefault(loss, len(kinds))
    cases, case = np.unique(_key(one, other, len(kinds)), return_inverse=True)
    result = _without(network, list(kinds), *np.divmod(cases, max(len(kinds), 1)))
    names = np.array([each.id for each in known], object)
    ids = pd.Series([*map(set, zip(names[first], names[second], strict=True))], dtype=object)
    growth, status = result.objective[case], STATUSES[result.status[case]]
    return pd.DataFrame({"ids": ids, "growth": growth, "status": status})


def _key(one: Any, other: Any, count: int) -> Any:
    """Return one integer for each pair of positions, which is the same in either order."""
    return np.minimum(one, other) * count + np.maximum(one, other)


def _pairs(known: Any, lists: Sequence[Ids]) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct pairs to delete, as two arrays of positions in `known`.

    They ascend by `_key`. A single deletion is paired with itself.
    """
    positions = [np.arange(len(known))]
    for given in lists:
        if given is None:
            positions.append(positions[-1])
            continue
        own = (known.index(known.get_by_id(getattr(each, "id", each))) for each in given)
        positions.append(np.fromiter(own, int))
    first = positions[1][:, None] if lists[1:] else positions[1]
    return np.divmod(np.unique(_key(first, positions[-1], len(known))), max(len(known), 1))


def _lost(genes: Sequence[Any], reactions: Iterable[Any]) -> _Loss:
    """Return the reactions that stop without these genes and those already knocked out."""
    names = {gene.id for gene in genes}
    return frozenset(
        reaction
        for reaction in reactions
        if not reaction.gpr.eval(names | {g.id for g in reaction.genes if not g.functional})
    )


def _losses_by_gene(genes: Any) -> list[_Loss]:
    return [_lost([gene], gene.reactions) for gene in genes]


def _joint_losses(
    genes: Any, alone: list[_Loss], first: np.ndarray, second: np.ndarray
) -> dict[int, _Loss]:
    """Find the gene pairs that disable more than their two genes do apart, as isozymes can.

    Return all the reactions that each such pair disables, by the pair's position.
    """
    keys, losses = _key(first, second, len(genes)), {}
    rules = {reaction.genes for gene in genes for reaction in gene.reactions}
    places = (sorted(map(genes.index, rule)) for rule in rules)
    for i, j in {pair for own in places for pair in combinations(own, 2)}:
        at = int(np.searchsorted(keys, key := i * len(genes) + j))
        if at < len(keys) and keys[at] == key:
            shared = (genes[i].reactions & genes[j].reactions) - (both := alone[i] | alone[j])
            if more := _lost([genes[i], genes[j]], shared):
                losses[at] = both | more
    return losses


def _without(network: Network, losses: list[_Loss], one: np.ndarray, other: np.ndarray) -> Any:
    """Solve one LP for each pair of losses, with the lost reactions fixed at zero.

    Only bounds that are not zero already need an entry.
    """
    changes, pairs = dict[str, Any](), list(zip(one.tolist(), other.tolist(), strict=True))
    columns = [np.sort(network.columns(loss), axis=None) for loss in losses]
    for side in "lower", "upper":
        bounds = getattr(network.problem, side)
        places = [own[bounds[own] != 0.0].tolist() for own in columns]
        if any(places) and pairs:
            lists = [places[i] + places[j] if i != j else places[i] for i, j in pairs]
            changes[side] = Entries(lists, 0.0)
    offset = np.full(len(pairs), network.problem.offset)
    return network.solve(network.problem.replace(offset=offset, **changes))
