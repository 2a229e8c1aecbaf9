"""Live models of other tools: each gives that tool's optimum, and sweeps by its own names."""

import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench.optional import optional
from gpusimplex._core.data.sparse import Sparse

cobra, highspy, linopy = map(optional, ("cobra", "highspy", "linopy"))

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*legacy")  # of linopy's next semantics
GOODS = ["desk", "stool", "shelf"]
PROFIT, SAW, LATHE = [7.0, 4.1, 5.0], [2.0, 1.0, 1.0], [1.0, 1.0, 3.0]


def dot(factors, columns):
    return sum(factor * column for factor, column in zip(factors, columns, strict=True))


def by_pulp(saw):
    model = pulp.LpProblem("joinery", pulp.LpMaximize)
    new = getattr(model, "add_variable", pulp.LpVariable)
    x = [new(good, 0, 9, "Integer" if good == "shelf" else "Continuous") for good in GOODS]
    model += dot(PROFIT, x) + 10
    model += dot(SAW, x) <= saw, "saw"
    model += dot(LATHE, x) + 1 <= 24.5
    model += x[0] - x[1] >= -5
    problem = gs.Problem.from_model(model)
    model.solve(pulp.HiGHS(msg=False))
    return problem, model.objective.value()


def by_pyomo(saw):
    model = pyo.ConcreteModel()
    model.x, model.unused = pyo.Var(GOODS, bounds=(0, 9)), pyo.Var()
    model.x["shelf"].domain = pyo.NonNegativeIntegers
    model.one, model.hours = pyo.Var(initialize=1), pyo.Param(initialize=24.5, mutable=True)
    model.one.fix()
    x = list(model.x.values())
    model.profit = pyo.Objective(expr=dot(PROFIT, x) + 10, sense=pyo.maximize)
    model.saw = pyo.Constraint(expr=dot(SAW, x) * model.one <= saw)
    model.shop = pyo.Block()
    model.shop.lathe = pyo.Constraint(expr=(2, dot(LATHE, x) + model.one, model.hours))
    model.mix = pyo.Constraint(expr=x[0] - x[1] >= -5)
    model.old = pyo.Constraint(expr=x[0] ** 2 <= 0)
    model.old.deactivate()
    problem = gs.Problem.from_model(model)
    pyo.SolverFactory("appsi_highs").solve(model)
    return problem, pyo.value(model.profit)


def by_linopy(saw):
    model, goods = linopy.Model(), pd.Index(GOODS[:2] + ["none"], name="good")
    x = model.add_variables(0, 9, [goods], "x", mask=pd.Series([True, True, False], goods))
    shelf, one = (
        model.add_variables(0, 9, name="shelf", integer=True),
        model.add_variables(1, 1, name="one"),
    )

    def total(factors):
        return (pd.Series([*factors[:2], 1.0], goods) * x).sum() + factors[2] * shelf

    model.add_objective(total(PROFIT) + 10 * one, sense="max")
    model.add_constraints(total(SAW) <= saw, name="saw")
    model.add_constraints(total(LATHE) <= 23.5)
    model.add_constraints(x.loc["desk"] - x.loc["stool"] >= -5)
    problem = gs.Problem.from_model(model)
    model.solve("highs", output_flag=False)
    return problem, model.objective.value


def by_highspy(saw):
    model = highspy.Highs()
    model.silent()
    x = [model.addVariable(0, 9, name="desk"), model.addVariable(0, 9), model.addIntegral(0, 9)]
    model.addConstr(dot(SAW, x) <= saw, name="saw")
    model.addConstr(dot(LATHE, x) <= 23.5)
    model.addConstr(x[0] - x[1] >= -5)
    model.setObjective(dot(PROFIT, x) + 10, highspy.ObjSense.kMaximize)
    problem = gs.Problem.from_model(model)
    model.solve()
    assert_array_equal(gs.Problem.from_model(model.getLp()).A, problem.A)  # now by columns
    return problem, model.getObjectiveValue()


@pytest.mark.parametrize(
    ("build", "desk"),
    [(by_pulp, "desk"), (by_pyomo, "x[desk]"), (by_linopy, "x[desk]"), (by_highspy, "desk")],
)
def test_a_sweep_has_the_optima_of_the_tool(build, desk):
    hours = [20, 11.3, 16]
    problems, optima = zip(*map(build, hours), strict=True)
    assert problems[0].integer.sum() == 1 and len(set(optima)) == 3
    result = gs.solve(problems[0].replace(row_upper={"saw": hours}))
    assert_allclose(result.objective, optima, rtol=1e-9)
    assert desk in result.to_frame()
    assert gs.solve(problems[0].replace(integer=None)).objective > optima[0] + 1e-3


def test_names_are_those_that_each_tool_prints():
    assert by_pulp(20)[0].row_names == ("saw", "_C1", "_C2")
    assert by_pyomo(20)[0].column_names == ("x[desk]", "x[stool]", "x[shelf]")
    assert set(by_pyomo(20)[0].row_names) == {"saw", "mix", "shop.lathe"}
    assert by_highspy(20)[0].column_names == ("desk", "x1", "x2")


def test_a_large_model_stays_sparse():
    model = linopy.Model()
    axes = pd.Index(["north", "south"], name="zone"), pd.date_range("2024", periods=400, name="day")
    x = model.add_variables(0, coords=axes, name="x")
    model.add_constraints(x + x.roll(day=1) >= 1, name="cover")
    model.add_objective(x.sum())
    problem = gs.Problem.from_model(model)
    assert isinstance(problem._fields["A"], Sparse)
    assert problem.row_names[401] == "cover[south, 2024-01-02 00:00:00]"
    assert gs.solve(problem).objective == pytest.approx(400)


def test_empty_models():
    for model in pulp.LpProblem(), pyo.ConcreteModel(), linopy.Model(), highspy.Highs():
        assert gs.solve(gs.Problem.from_model(model)).objective == 0


@pytest.mark.parametrize("added", ["nothing", "a ratio", "a limit on |v|", "a floor on |v|"])
def test_cobra(added):
    model = cobra.io.load_model("textbook")
    some = model.reactions.get_by_any(["PGK", "PGI", "ENO", "FUM", "EX_glc__D_e"])
    absolute = sum(r.forward_variable + r.reverse_variable for r in some)
    new, spare = model.problem.Constraint, model.problem.Variable("spare", lb=0, ub=1)
    model.add_cons_vars(
        {
            "nothing": [],
            "a ratio": [
                spare,
                new(some[1].flux_expression - some[3].flux_expression - spare, 0, 0),
            ],
            "a limit on |v|": [new(absolute, ub=50)],
            "a floor on |v|": [new(absolute, lb=7990 / 2)],
        }[added]
    )
    problem, optima = gs.Problem.from_model(model), []
    assert problem.column_names[:95] == tuple(r.id for r in model.reactions)
    assert (len(problem.column_names) > 96) == ("|v|" in added)
    uptakes = [-10] if "floor" in added else [-10, -3, -20]
    for model.reactions.EX_glc__D_e.lower_bound in uptakes:
        optima.append(model.slim_optimize(error_value=None))
    result = gs.solve(problem.replace(lower={"EX_glc__D_e": uptakes}))
    assert_allclose(result.objective, optima, rtol=1e-7)


def nonlinear_models():
    for what in "objective 'cost'", "constraint 'disc'", "SOSConstraint 'pick'", "both active":
        model = pyo.ConcreteModel()
        model.x = pyo.Var([1, 2], bounds=(0, 1))
        model.cost = pyo.Objective(expr=model.x[1] * (model.x[2] if "cost" in what else 1))
        if "disc" in what:
            model.disc = pyo.Constraint(expr=pyo.exp(model.x[1]) <= 2)
        if "pick" in what:
            model.pick = pyo.SOSConstraint(var=model.x, sos=1)
        if "both" in what:
            model.other = pyo.Objective(expr=model.x[2])
        yield model, what
    yield pyo.AbstractModel(), "abstract"
    model = linopy.Model()
    x = model.add_variables(0, 1, name="x")
    model.add_objective(x * x)
    yield model, "quadratic objective"
    model = highspy.Highs()
    model.silent()
    model.addVariable(1, 2, type=highspy.HighsVarType.kSemiContinuous, name="load")
    yield model, "semi-continuous variable 'load'"
    model = pulp.LpProblem()
    x = getattr(model, "add_variable", pulp.LpVariable)("x", 0, 1)
    if hasattr(model, "add_sos_group"):  # PuLP 4
        model.add_sos_group(pulp._rustcore.SosKind.Sos1, "pick", {x: 1})
    else:
        model.sos1["pick"] = {x: 1}
    yield model, "SOS"


def test_what_is_not_linear_is_refused_by_name():
    for model, cause in nonlinear_models():
        with pytest.raises(ValueError, match=cause):
            gs.Problem.from_model(model)
    with pytest.raises(TypeError, match="not ndarray"):
        gs.Problem.from_model(np.eye(2))


@pytest.mark.filterwarnings("ignore:(?s).*absent slots")
def test_linopy_rows_without_a_variable_are_dropped_as_linopy_drops_them():
    model, plants = linopy.Model(), pd.Index(["north", "closed", "south"], name="plant")
    output = model.add_variables(0, 3, [plants], "x", mask=pd.Series([True, False, True], plants))
    model.add_constraints(output >= 1.5, name="least")
    model.add_objective(output.sum())
    problem = gs.Problem.from_model(model)
    assert problem.row_names == ("least[north]", "least[south]")
    model.solve("highs", output_flag=False)
    assert gs.solve(problem).objective == pytest.approx(model.objective.value) == 3


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")
def test_pulp_rows_keep_their_names_after_one_is_deleted():
    model = pulp.LpProblem("caps", pulp.LpMaximize)
    if not hasattr(model.constraints, "items"):
        pytest.skip("this PuLP cannot delete a row")
    model += (x := pulp.LpVariable("x", 0))
    for limit in 2, 5, 7:
        model += x <= limit
    del model.constraints["_C1"]
    problem = gs.Problem.from_model(model)
    assert dict(zip(problem.row_names, problem.row_upper, strict=True)) == {"_C2": 5, "_C3": 7}


def test_repeated_names_are_numbered():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for least, name in enumerate(["floor", "floor", "floor_2", "floor"]):
        highs.addConstr(highs.addVariable(0, 5, 1, name="x") >= least, name=name)
    with pytest.warns(UserWarning, match="name '(floor|x)' is repeated") as caught:
        problem = gs.Problem.from_model(highs)
    assert problem.row_names == ("floor", "floor_3", "floor_2", "floor_4") and len(caught) == 2
    assert problem.column_names == ("x", "x_2", "x_3", "x_4") and gs.solve(problem).objective == 6
