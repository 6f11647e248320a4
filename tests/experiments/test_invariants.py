"""What must hold in any experiment, on scenarios drawn at random."""

import copy
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mesa_dealers import Government, Scenario, experiment
from mesa_dealers.experiments.report import key_table

END = 40
quick = settings(
    max_examples=15, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
one_of = st.sampled_from


def part(**keys):
    return st.fixed_dictionaries(
        {key: one_of(value) if isinstance(value, list) else st.just(value) for key, value in keys.items()}
    )


PERIOD = {"start": [0, 4, 10], "stop": [20, END]}
GOVERNMENT = {"kind": "government", **PERIOD}
POLICIES = st.one_of(
    part(**GOVERNMENT, side=["buy", "sell"], budget=[3, 40], schedule=["at_once", "even"]),
    part(**GOVERNMENT, side=["buy", "sell"], budget=[5, 30], urgency=0.01),
    part(**GOVERNMENT, side="buy", budget=[4, 25, 500], target=[-0.06, -0.025]),
    part(**GOVERNMENT, side="sell", budget=[4, 25, 500], target=[0.025, 0.06]),
    part(kind="stabilizer", **PERIOD),
    part(kind="circuit_breaker", **PERIOD, width=0.05, pause=3),
)
MARKETS = part(
    n_dealers=[2, 3, 12], trend=[0.0, 0.5], permanence=[1.0, 0.5], half_life=10, lot=[1, 20], depth=[None, 200]
)
NEWS = st.lists(part(kind="shock", at=[7, 15], size=[-0.1, 0.08]), max_size=1)
TREATMENT = st.lists(POLICIES, min_size=1, max_size=3)


def scenario(market, news, level=100.0, **treatments):
    """Targets are given from the price level."""
    interveners = [
        {**policy, "name": f"p{k}", "treatment": name}
        | ({"target": level + policy["target"]} if "target" in policy else {})
        for name, policies in treatments.items()
        for k, policy in enumerate(policies)
    ]
    market = {**market, "initial_price": level}
    return Scenario(seconds=END, placebo=False, market=market, events=news, interveners=interveners)


def run(plan, replicates=2, **more):
    return experiment(plan, replicates, rng=1, workers=1, **more)


def really_closed(market, dealer):
    market = copy.deepcopy(market)
    for other in market.dealers:
        if other.group_name:
            other.remove()
    closer = Government(market, side="sell" if dealer.inventory > 0 else "buy", schedule="on_call")
    closer.take(abs(dealer.inventory))
    return dealer.cash + closer.cash


@pytest.mark.slow
@settings(quick, max_examples=40)
@given(MARKETS, st.booleans(), NEWS, TREATMENT)
def test_each_measure_is_a_recount_of_the_trades(market, log_price, news, policies):
    plan, markets = scenario(market | {"log_price": log_price}, news, ours=policies), []
    result = run(plan, summarize=lambda market: markets.append(copy.deepcopy(market)) or {})
    for (_, row), made in zip(result.runs.iterrows(), markets, strict=True):
        trades = made.trades.query("time >= @result.start")
        prices = np.r_[row.start_price, trades.price]
        assert row.final_move == pytest.approx(prices[-1] - prices[0], abs=1e-9)
        assert row.drawdown == pytest.approx((np.maximum.accumulate(prices) - prices).max(), abs=1e-9)
        assert row.activity * (result.stop - result.start) == pytest.approx((trades.time <= result.stop).sum())
        dealers = {each.group_name: each for each in made.dealers if each.group_name}
        assert row.volume == sum(each.volume for each in dealers.values())
        assert row.profit == pytest.approx(sum(each.profit for each in dealers.values()), abs=1e-6)
        for given_as in plan.interveners:
            own = {key: row.get(f"{given_as.name}.{key}", row.get(key)) for key in result.measures}
            if dealer := dealers.get(given_as.name):
                check_accounts(own, dealer, trades, made, closes="halts" not in row)
                assert own["volume"] <= given_as.parameters.get("budget", np.inf)
            if "target" in given_as.parameters:
                check_target(own, given_as, trades, dealers)


def check_accounts(own, dealer, trades, market, closes):
    paid = trades.price[(trades.buyer == dealer.unique_id) | (trades.seller == dealer.unique_id)]
    assert (own["volume"], own["amount"]) == (len(paid), len(paid) * market.lot)
    assert own["average_price"] == pytest.approx(paid.mean(), abs=1e-9, nan_ok=True)
    assert own["profit"] == pytest.approx(dealer.profit, abs=1e-6)
    if closes:
        assert own["unwound_profit"] == pytest.approx(really_closed(market, dealer), abs=1e-6)


def check_target(own, given_as, trades, dealers):
    sign, target = (1 if given_as.side == "buy" else -1), given_as.target
    defenders = [each.unique_id for each in dealers.values() if getattr(each, "target", None)]
    during = trades[(trades.time >= given_as.start) & (trades.time < given_as.stop)]
    past = during[(sign * (target - during.price) > 1e-6) & ~during["buyer" if sign > 0 else "seller"].isin(defenders)]
    assert own["held"] == past.empty
    assert own["broke_at"] == pytest.approx(past.time.min(), nan_ok=True)
    if (dealer := dealers.get(given_as.name)) and dealer.volume < dealer.budget:
        assert own["held"] or len(defenders) > 1  # two targets may cross


@pytest.mark.slow
@quick
@given(MARKETS, NEWS, TREATMENT, TREATMENT)
def test_the_order_of_the_treatments_changes_nothing(market, news, first, second):
    one, other = (
        run(scenario(market, news, **order), 3) for order in ({"a": first, "b": second}, {"b": second, "a": first})
    )
    pd.testing.assert_frame_equal(
        *(each.runs.set_index(["replicate", "arm"]) for each in (one, other)), check_like=True
    )
    pd.testing.assert_frame_equal(key_table(one), key_table(other), check_like=True)
    assert sorted(one.findings) == sorted(other.findings)
    assert sorted(one.notes[3:]) == sorted(other.notes[3:])
    for name in "ab":
        pd.testing.assert_frame_equal(one.summary(treatment=name), other.summary(treatment=name), check_like=True)


@pytest.mark.slow
@quick
@given(MARKETS, NEWS, TREATMENT)
def test_the_price_level_changes_nothing(market, news, policies):
    low, high = (run(scenario(market, news, level, ours=policies)).runs for level in (8.0, 4096.0))
    levels = [name for name in low if name.endswith(("average_price", "start_price"))]
    high[levels] -= 4096 - 8
    pd.testing.assert_frame_equal(low, high, atol=1e-6)


@pytest.mark.slow
@quick
@given(MARKETS, NEWS, part(**GOVERNMENT, side=["buy", "sell"], budget=0, schedule=[None, "at_once", "even"]))
def test_a_policy_that_does_nothing_has_no_effect(market, news, idle):
    result = run(scenario(market, news, ours=[idle]), 12)
    assert result.findings[1] == "Ours: “p0” never traded."
    assert (result.summary().p_value.dropna() > 1e-4).all()


@pytest.mark.slow
@quick
@given(MARKETS, NEWS, TREATMENT)
def test_an_interval_stays_inside_what_its_quantity_can_be(market, news, policies):
    plan = scenario(market, news, ours=policies)
    result = run(plan, 3)
    for measure in result.measures:
        if re.search("volume|amount|held|halt|needed|volatility|drawdown|activity|crash", measure):
            low, high = result.mean(measure).conf_int()
            assert not low < 0 and not (high > 1 and re.search("held|crash", measure))
    assert not result.effect("volume").conf_int()[0] < 0
    for each in plan.interveners:
        if (column := f"{each.name}.volume") in result.measures:
            assert result.mean(column).conf_int()[1] <= each.parameters.get("budget", np.inf)
    assert not re.search(r"\bnan\b|\binf\b|–|(spent|takes|by) [^.()]*\(−", " ".join(result.findings))
