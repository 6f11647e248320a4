"""Numbers that a scenario draws, and the ranges that come of them."""

import tomllib

import numpy as np
import pytest
from scipy import stats

from mesa_dealers import Scenario, experiment, sweep, theory
from mesa_dealers.scenarios.wording import set_up

SALE = {"kind": "government", "side": "sell", "budget": 100, "schedule": "at_once"}
ROWS = {"depth": [10.0, 1000.0], "impact_exponent": [0.3, 0.9]}
FITTED = {
    "market": {"depth": 100.0},
    "impact": {"source": "two made-up operations", "largest": 150, "draws": ROWS},
    "interveners": [SALE],
    "seconds": 60,
    "placebo": False,
}


@pytest.mark.parametrize(
    ("written", "law"),
    [
        ({"normal": [0.1, 0.5]}, stats.norm(0.1, 0.5)),
        ({"lognormal": [0.2, 0.7]}, stats.lognorm(0.7, scale=0.2)),
        ({"uniform": [-1, 0.5]}, stats.uniform(-1, 1.5)),
    ],
)
def test_markets_and_dealers_follow_the_law(written, law):
    plan = Scenario(market={"trend": written})
    assert stats.kstest([plan.drawn(seed)["trend"] for seed in range(1500)], law.cdf).pvalue > 0.001
    assert plan.build(7).trend == plan.drawn(7)["trend"]
    assert plan.market_parameters()["trend"] == pytest.approx(law.median())
    crowd = Scenario(dealers=[{"count": 1500, "trend": written}]).build(1)
    assert stats.kstest([dealer.trend for dealer in crowd.dealers], law.cdf).pvalue > 0.001


def test_whole_numbers_times_and_ranges():
    with pytest.warns(UserWarning, match="16% of the draws of permanence"):
        plan = Scenario(
            market={
                "n_dealers": {"uniform": [2, 4]},
                "half_life": {"uniform": ["1h", "2h"]},
                "permanence": {"normal": [0.9, 0.1]},
            }
        )
    rows = [plan.drawn(seed) for seed in range(900)]
    assert stats.chisquare(np.bincount([row["n_dealers"] for row in rows])[2:]).pvalue > 0.001
    assert all(3600 <= row["half_life"] <= 7200 for row in rows)
    assert stats.kstest([row["permanence"] for row in rows], stats.truncnorm(-9, 1, 0.9, 0.1).cdf).pvalue > 0.001


def test_dealers_who_join_draw_too():
    plan = Scenario(events=[{"kind": "join", "at": 1, "count": 3, "spread": {"uniform": [0.02, 0.03]}}])
    market = plan.build(1)
    market.run(seconds=2)
    assert len({dealer.spread for dealer in market.dealers}) == 4
    assert "spread is uniform from 0.02 to 0.03" in " ".join(set_up(plan))


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"market": {"trend": {"gauss": [0, 1]}}}, "normal = .mean, deviation"),
        ({"market": {"trend": {"normal": [0]}}}, "must be one value, or be drawn"),
        ({"market": {"trend": {"normal": [0, -1]}}}, "deviation is below 0"),
        ({"market": {"trend": {"uniform": [1, 0]}}}, "high end is below"),
        ({"market": {"trend": {"lognormal": [0, 1]}}}, "median of trend"),
        ({"market": {"spread": {"normal": [-1, 0.1]}}}, "spread must be"),
        ({"market": {"lot": {"uniform": [1, 2]}}}, "same in all runs"),
        ({"market": {"permanence": {"uniform": [0, 1]}}}, "half_life"),
        ({"interveners": [{"kind": "government", "budget": {"uniform": [1, 9]}}]}, "budget cannot be drawn"),
        ({"events": [{"kind": "change", "at": 1, "trend": {"uniform": [0, 1]}}]}, "trend cannot be drawn"),
        ({"impact": FITTED["impact"] | {"draws": {"depth": [1.0], "half_life": [1.0, 2.0]}}}, "^impact: .*same length"),
    ],
)
def test_bad_draws_are_refused(keys, says):
    with pytest.raises(ValueError, match=says):
        Scenario(**keys)


@pytest.mark.slow
def test_arms_share_a_draw_and_the_range_carries_it():
    plan = Scenario(
        market={"spread": {"uniform": [0.01, 0.03]}, "noise": 0.001}, interveners=[SALE], seconds=60, placebo=False
    )
    result = experiment(plan, 300, rng=1, workers=1, summarize=lambda market: {"spread": market.spread})
    runs = result.runs
    assert (runs["spread"] == runs["drawn_spread"]).all()
    assert runs.groupby("replicate")["spread"].nunique().eq(1).all()
    assert runs["spread"].nunique() == 300
    assert "drawn_spread" not in result.measures
    last = result.ranges().iloc[-1]  # 100 units move the price by 25 spreads
    assert (last["low"], last["high"]) == pytest.approx((-25 * 0.0295, -25 * 0.0105), abs=0.025)
    assert last["noise_high"] - last["noise_low"] < 0.1
    assert result.answer[0].startswith("In one real case, 19 times in 20, the price moves by −0.7")
    assert "On average, selling 100 units lowers the price by about 0.5" in result.answer[0]
    assert result.effect_path()["theory"].isna().all()
    assert not result.diverged["treatment"]
    profits = runs.query("arm == 'treatment'")["profit"].quantile([0.025, 0.975])
    assert "One case may give {:.2g} to {:.2g}, 19 times".format(*profits) in result.findings[1]


def test_a_wide_draw_of_the_noise_is_no_crash():
    plan = Scenario(market={"noise": {"lognormal": [0.3, 0.8]}, "spread": 1.0}, interveners=[SALE | {"budget": 1}])
    assert not any(experiment(plan.with_values({"seconds": 300}), 100, rng=1, workers=1).diverged.values())


def test_fitted_rows_stay_together_and_reach_the_reserves():
    plan = Scenario(**FITTED)
    assert {tuple(plan.drawn(seed).values()) for seed in range(30)} == {(10, 0.3), (1000, 0.9)}
    floor = {
        "interveners": [{"kind": "government", "target": 100}],
        "events": [{"kind": "shock", "at": 1, "size": -0.1}],
    }
    floor["market"] = {"depth": 100.0, "noise": 1e-5}
    result = experiment(Scenario(**FITTED | floor), 120, rng=1, workers=1)
    gap = 0.1 - 0.005  # the asks lie half a spread above the mids
    deep, shallow = (theory.units_for_effect(gap / 0.0025, *row) for row in ((10, 0.3), (1000, 0.9)))
    assert result.budget_for(0.95).value == pytest.approx(deep, abs=2)  # each dealer sells whole units
    assert result.budget_for(0.2).value == pytest.approx(shallow, abs=2)
    assert "Chances and reserves allow for the uncertainty about the impact" in result.notes[0]
    assert "spent about " in result.findings[1]


def test_warnings_of_a_fitted_market():
    within, beyond = (
        experiment(Scenario(**FITTED).with_values({"budget": budget}), 4, rng=1, workers=1).warnings
        for budget in (150, 200)
    )
    assert within == ["With only 4 replicates the means are rough, and the ranges most likely too narrow."]
    assert "was 150. These runs reach 200" in beyond[0]


def test_changes_keep_as_much_of_the_fit_as_still_holds():
    keys = FITTED | {"impact": FITTED["impact"] | {"draws": ROWS | {"depth_memory": [1.0, 2.0]}}}
    plan = Scenario(**keys)
    assert plan.with_values({"depth_memory": "1h"}).build(1).depth_memory == 3600
    assert plan.with_values({"depth_memory": "1h", "trend": 0.1}).impact.draws == ROWS
    for name in ("price", "initial_price"):
        market = plan.with_values({name: 50}).build(1)
        assert (market.price, market.spread, market.noise) == (50, 0.005, 0.005)
    with pytest.warns(UserWarning, match="no longer the fitted one"):
        assert plan.with_values({"depth": 7}).build(1).depth == 7


def test_drawn_scenarios_are_stored_and_swept():
    plan = Scenario(**FITTED | {"dealers": [{"count": 2, "trend": {"normal": [0, 0.1]}}]})
    assert Scenario(**tomllib.loads(plan.to_toml())) == plan
    assert "depth = [10.0, 1000.0]" in plan.to_toml()
    table = sweep({"budget": [1, 2]}, 3, scenario=plan, summarize=lambda market: {"d": market.depth}, workers=1, rng=1)
    assert (table["d"] == table["drawn_depth"]).all()


def test_a_slow_policy_in_a_forgetful_book_is_flagged():
    slow = SALE | {"schedule": "even", "stop": 60}
    plan = Scenario(market={"depth": 10, "depth_memory": 20, "noise": 0.001}, interveners=[slow], seconds=60)
    assert "when it is spread out" in experiment(plan, 4, rng=1, workers=1).warnings[0]
    assert not experiment(plan.with_values({"depth_memory": "1h"}), 4, rng=1, workers=1).warnings
