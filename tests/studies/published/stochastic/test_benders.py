import numpy as np
import pytest

from benchmarks.extensive_form import extensive_form_eur, unfold
from ems.studies.published.stochastic.benders import Decomposition
from ems.studies.published.stochastic.foresight import foresight_eur, in_windows
from ems.studies.published.stochastic.paths import Paths
from ems.studies.published.stochastic.policy import policy_eur
from ems.studies.published.stochastic.study_file import Store, Study
from ems.studies.published.stochastic.system import installed
from tests.studies.published.stochastic.cases import STUDIES, Literal, history, model_of, problem_of

pytestmark = pytest.mark.slow


def solve(problem, capacities, truth=None):
    solved = Decomposition(problem, capacities)
    for _ in range(40):
        solved.tighten()
        if truth is not None:
            assert solved.lower_eur - 1e-6 <= truth <= solved.upper_eur + 1e-6
        if solved.gap_eur <= 1e-10 * abs(solved.lower_eur):
            return solved
    raise AssertionError(f"still {solved.gap_eur} EUR apart")


@pytest.fixture(scope="module")
def utility():
    problem, capacities = problem_of(STUDIES["utility"], days=2, paths=10)
    return problem, capacities, solve(problem, capacities)


@pytest.mark.parametrize(("name", "days"), [("battery", 3), ("export cap", 3), ("utility", 2)])
def test_both_bounds_enclose_and_reach_the_whole_tree(name, days):
    problem, capacities = problem_of(STUDIES[name], days, seed=1, paths=16)
    truth = extensive_form_eur(problem, capacities)
    solved = solve(problem, capacities, truth)
    assert (solved.lower_eur, solved.upper_eur) == pytest.approx((truth, truth), rel=1e-6)


def test_the_whole_tree_is_the_published_model():
    study = STUDIES["utility"]
    problem, capacities = problem_of(study, days=2, paths=4)
    literal = Literal()
    literal.add_tree(study, problem, installed(study.stores, study.units))
    assert extensive_form_eur(problem, capacities) == pytest.approx(literal.minimum(), rel=1e-8)


def test_ten_days_equal_dynamic_programming():
    # Without losses, whole MWh are enough, so the recursion over levels is exact.
    lossless = {"charge_efficiency_pct": 100, "discharge_efficiency_pct": 100}
    store = Store(power_kw=1000, capacity_kwh=5000, charge_eur_mwh=5, **lossless)
    market = {"export_discount_pct": 0}
    problem, capacities = problem_of(Study(stores={"s": store}, market=market), days=10, paths=16)

    def to_go(subtree, parent, following):
        total = np.zeros(6)
        children = np.flatnonzero(subtree.parent == parent)
        for node in children:
            state = subtree.next_state[node]
            cost = following[state] if state >= 0 else to_go(subtree, node, following)
            for at in reversed(range(8)):
                price, load = (
                    subtree.price_eur_mwh[node, at],
                    problem.load_mw[subtree.first_hour[node] + at],
                )
                charge, discharge = np.append(cost[1:] + price + 5, np.inf), cost[:-1] - price
                cost = np.minimum(np.minimum(cost, charge), np.append(np.inf, discharge))
                cost += load * price - subtree.wind_mw[node, at] * max(price, 0)
            total += cost * subtree.probability[node] / subtree.probability[children].sum()
        return total

    following = np.zeros((3, 6))
    for day in reversed(problem.tree.days):
        following = [to_go(subtree, -1, following) for subtree in day]
    solve(problem, capacities, truth=following[0][0])


def test_the_first_cut_lies_below_the_cost_at_other_capacities(utility):
    problem, capacities, solved = utility
    cut, rng = solved.first_cut, np.random.default_rng(0)
    for spread in (0.01, 0.01, 0.01, 1, 1):
        other = capacities * (1 + spread * rng.uniform(-1, 1, len(capacities)))
        truth = extensive_form_eur(problem, other)
        below = truth - cut.constants_eur[0] - cut.by_capacity[0] @ other
        assert -1e-6 <= below <= spread**2 * 1e4


def test_on_the_trees_own_scenarios_the_policy_costs_what_the_bounds_say(utility):
    problem, _, solved = utility
    unfolded = unfold(problem.tree)
    ends = np.flatnonzero(unfolded.first_hour == unfolded.first_hour.max())
    nodes = [ends]
    for _ in range(5):
        nodes.insert(0, unfolded.parent[nodes[0]])
    paths = Paths(*(np.hstack(each[nodes]) for each in (unfolded.wind_mw, unfolded.price_eur_mwh)))
    expected = unfolded.probability[ends] @ policy_eur(solved, paths).sum(axis=1)
    assert expected == pytest.approx(solved.lower_eur, rel=1e-6)


def test_the_policy_cannot_see_ahead_nor_beat_foresight():
    problem, capacities = problem_of(STUDIES["battery"], days=3, paths=10)
    solved = solve(problem, capacities)
    paths = model_of(history()).draw(range(3, 6), 4, np.random.default_rng(9))
    spiked = Paths(paths.wind_mw, paths.price_eur_mwh + 900 * (np.arange(72) >= 48))
    costs, ceiling = policy_eur(solved, paths), foresight_eur(problem, capacities, paths)
    assert policy_eur(solved, spiked)[:, :2] == pytest.approx(costs[:, :2])
    assert (foresight_eur(problem, capacities, spiked)[:, 1] > ceiling[:, 1] + 1).all()
    assert (costs.sum(axis=1) >= ceiling.sum(axis=1) - 1e-6).all()


def test_other_capacities_begin_with_the_cuts_and_leave_the_first_alone(utility):
    problem, capacities, solved = utility
    before = solved.lower_eur, solved.first_cut.constants_eur[0]
    larger, truth = solved.at(1.5 * capacities), extensive_form_eur(problem, 1.5 * capacities)
    larger.tighten()
    assert larger.lower_eur - 1e-6 <= truth <= larger.upper_eur + 1e-6
    assert larger.gap_eur < 1e-3 * truth
    assert (solved.lower_eur, solved.first_cut.constants_eur[0]) == before


@pytest.mark.parametrize("weeks", [False, True])
def test_foresight_in_windows_finds_the_optimum_of_the_whole_path(weeks):
    study = Study(stores={"s": Store(power_kw=1000, capacity_kwh=200_000)})
    problem, capacities = problem_of(study if weeks else STUDIES["utility"], days=20, paths=4)
    paths = model_of(history()).draw(range(3, 23), 2, np.random.default_rng(9))
    if weeks:  # the last days pay for all that the first can store
        paths = Paths(paths.wind_mw, paths.price_eur_mwh + 300 * (np.arange(480) >= 300))
    whole_eur = in_windows(problem, capacities, paths, 20, 0)[0].sum(axis=1)
    daily_eur, least_eur = in_windows(problem, capacities, paths, 7, 3)
    above_eur, below_eur = daily_eur.sum(axis=1) - whole_eur, whole_eur - least_eur
    assert min(*above_eur, *below_eur) > -1e-6
    assert above_eur.min() > 1000 if weeks else (above_eur + below_eur).max() < 1
    found_eur = foresight_eur(problem, capacities, paths).sum(axis=1)
    assert found_eur == pytest.approx(whole_eur, rel=1e-6)
