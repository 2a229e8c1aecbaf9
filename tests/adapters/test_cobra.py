"""Each function gives the table of COBRApy's own."""

import inspect

import cobra
import cobra.flux_analysis as theirs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gpusimplex.cobra as ours
from gpusimplex._adapters.cobra import network

pytestmark = pytest.mark.filterwarnings("ignore::Warning:cobra")


@pytest.fixture(scope="module")
def textbook():
    return cobra.io.load_model("textbook")


@pytest.fixture(params=["plain", "changed"])
def model(request, textbook):
    model = textbook.copy()
    if request.param == "changed":
        some = model.reactions.get_by_any(["PGK", "PGI", "FUM", "CYTBD"])
        spare = model.problem.Variable("spare", lb=0, ub=2)
        enzyme = sum(r.forward_variable + 1.5 * r.reverse_variable for r in some) - spare
        model.add_cons_vars([spare, model.problem.Constraint(enzyme, ub=60, name="enzyme")])
        model.genes.b1723.knock_out()  # one of two isozymes
    before = state(model)
    yield model
    assert state(model) == before


def state(model):
    bounds = [(own.name, own.lb, own.ub) for own in (*model.variables, *model.constraints)]
    objective = str(model.objective.expression), model.objective.direction
    return bounds, objective, [gene.functional for gene in model.genes]


def assert_same(found, expected):
    if "ids" in expected:
        found, expected = (
            table.sort_values("ids", key=lambda ids: ids.map(sorted), ignore_index=True)
            for table in (found, expected)
        )
    assert_frame_equal(found, expected, rtol=0, atol=1e-6)


def both(name, *arguments, **keywords):
    if "processes" in inspect.signature(getattr(ours, name)).parameters:
        keywords["processes"] = 1
    return [getattr(module, name)(*arguments, **keywords) for module in (ours, theirs)]


@pytest.mark.parametrize("name", ours.__all__)
def test_signatures(name):
    found, expected = (
        [(p.name, p.default) for p in parameters if p.kind != p.VAR_KEYWORD]
        for parameters in (
            inspect.signature(getattr(m, name)).parameters.values() for m in (ours, theirs)
        )
    )
    assert [(k, v or None) for k, v in found] == [(k, v or None) for k, v in expected]


def test_deletions(model):
    for name in "single_gene_deletion", "single_reaction_deletion":
        assert_same(*both(name, model))
    assert_same(*both("double_gene_deletion", model, model.genes[::3], model.genes[:70]))
    assert_same(*both("double_gene_deletion", model, ["b3916", "b1723", "b2465", "b2935"]))
    assert_same(*both("double_reaction_deletion", model, None, ["ATPM", "PGI", "PGI"]))
    table = ours.double_gene_deletion(model, ["b2465", "b2935"])
    assert table.knockout[{"b2465", "b2935"}].growth.item() < table.growth.max() - 0.1
    assert list(ours.single_gene_deletion(model, [])) == ["ids", "growth", "status"]


def test_essential_and_blocked(model):
    for name in "find_essential_genes", "find_essential_reactions", "find_blocked_reactions":
        found, expected = both(name, model)
        assert found == expected and found
    found, expected = both("find_blocked_reactions", model, open_exchanges=True)
    assert found == expected


@pytest.mark.parametrize(
    "keywords",
    [{}, {"fraction_of_optimum": 0.9}, {"pfba_factor": 1.1}, {"reaction_list": ["PGI", "FUM"]}],
)
def test_variability(model, keywords):
    assert_same(*both("flux_variability_analysis", model, **keywords))


@pytest.mark.parametrize("fraction", [1.0, 0.9])
def test_variability_skips_the_bounds_that_the_optimum_has_reached(textbook, monkeypatch, fraction):
    counts, solve = [], network.solve

    def counted(problem, **options):
        counts.append(int(np.prod(problem.batch_shape)))
        return solve(problem, **options)

    monkeypatch.setattr(network, "solve", counted)
    model = textbook.copy()
    assert_same(*both("flux_variability_analysis", model, fraction_of_optimum=fraction))
    assert len(model.reactions) < max(counts) < 2 * len(model.reactions) - 25
    model.reactions.ATPM.bounds = 8.0, 8.0
    assert_same(*both("flux_variability_analysis", model, ["ATPM"], fraction_of_optimum=fraction))
    assert counts[-1] == 0


def test_a_minimised_objective_and_integers(textbook):
    model = textbook.copy()
    model.objective, model.objective_direction = "EX_glc__D_e", "max"
    assert_same(*both("flux_variability_analysis", model, fraction_of_optimum=2))
    model.objective, model.objective_direction = "ATPS4r", "min"
    assert_same(*both("flux_variability_analysis", model))
    model = textbook.copy()
    is_on = model.problem.Variable("is_on", type="binary")
    pgi, g6pdh = (r.flux_expression for r in model.reactions.get_by_any(["PGI", "G6PDH2r"]))
    rows = (model.problem.Constraint(e, ub=0) for e in (pgi - 50 * is_on, g6pdh + 50 * is_on - 50))
    model.add_cons_vars([is_on, *rows])
    assert_same(*both("single_reaction_deletion", model, ["PGI", "G6PDH2r", "FUM"]))
    assert_same(*both("flux_variability_analysis", model, ["PGI", "FUM"], fraction_of_optimum=0.8))


def test_pfba(model):
    acetate = {model.reactions.EX_ac_e: 1}
    for keywords in {}, {"fraction_of_optimum": 0.5, "reactions": ["PGI"]}, {"objective": acetate}:
        found, expected = both("pfba", model, **keywords)
        assert found.objective_value == pytest.approx(expected.objective_value)
        assert found.status == expected.status
        if "enzyme" not in model.constraints:
            assert_same(found.fluxes.to_frame(), expected.fluxes.to_frame())
        elif "reactions" not in keywords:  # two routes tie
            S = cobra.util.create_stoichiometric_matrix(model)
            assert_allclose(S @ found.fluxes, 0.0, atol=1e-9)
            assert found.fluxes.abs().sum() == pytest.approx(expected.objective_value)
        assert found.shadow_prices.index.equals(expected.shadow_prices.index)
        is_inside = (found.fluxes.abs() > 1e-6) & found.fluxes.index.isin(["ENO", "ATPS4r"])
        assert_allclose(found.reduced_costs[is_inside], expected.reduced_costs[is_inside], 1e-6)


def test_envelope(model):
    found, expected = both("production_envelope", model, ["EX_o2_e"], objective="EX_ac_e")
    assert_same(found, expected)
    assert found.mass_yield_maximum.max() > 0.5
    found, expected = both("production_envelope", model, ["EX_glc__D_e", "EX_o2_e"], points=6)
    assert_same(found, expected)
    assert found.flux_maximum.isna().any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["iJO1366", "salmonella"])
def test_genome_scale(name):
    model = cobra.io.load_model(name)
    assert_same(*both("double_gene_deletion", model, model.genes[::60]))
    found, expected = both("flux_variability_analysis", model, model.reactions[::20], None, 0.95)
    assert_same(found, expected)
    assert_allclose(*(solution.objective_value for solution in both("pfba", model)), rtol=1e-7)


def test_refusals_and_errors(textbook):
    for method in "moma", "linear moma", "room", "linear room":
        with pytest.raises(NotImplementedError, match=repr(method)):
            ours.single_gene_deletion(textbook, method=method)
    with pytest.raises(NotImplementedError, match="loopless"):
        ours.flux_variability_analysis(textbook, loopless="cycleFreeFlux")
    with pytest.raises(KeyError, match="b9999"):
        ours.single_gene_deletion(textbook, ["b9999"])
    with pytest.raises(TypeError, match="cobra.Model, not str"):
        ours.pfba("textbook")
    with textbook as model:
        model.reactions.ATPM.lower_bound = 900
        for function in ours.pfba, ours.flux_variability_analysis:
            with pytest.raises(cobra.exceptions.Infeasible):
                function(model)
        assert np.isnan(ours.single_gene_deletion(model).growth).all()


@pytest.mark.parametrize("kind", [np.array, tuple, iter])
def test_ids_may_come_in_any_iterable(textbook, kind):
    for function, ids in (
        (ours.single_gene_deletion, ["b0008", "b0114"]),
        (ours.double_reaction_deletion, ["PGI", "FUM"]),
        (ours.flux_variability_analysis, ["PGI", "FUM"]),
    ):
        assert_frame_equal(function(textbook, kind(ids)), function(textbook, ids))


def test_blocked_reactions_under_an_objective_that_cannot_be_zero(textbook):
    expected, model = theirs.find_blocked_reactions(textbook, processes=1), textbook.copy()
    model.objective, model.objective_direction = "ATPM", "min"
    assert ours.find_blocked_reactions(model) == expected and len(expected) == 8


def test_a_flux_without_limit_is_not_blocked(textbook):
    expected, model = theirs.find_blocked_reactions(textbook, processes=1), textbook.copy()
    for reaction in model.reactions.get_by_any(["FRD7", "SUCDi"]):  # which form a cycle
        reaction.upper_bound = np.inf
    assert ours.find_blocked_reactions(model) == expected
