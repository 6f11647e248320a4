import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mesa_dealers import Scenario
from mesa_dealers.envs import InterventionEnv

NAME = "mesa_dealers/Intervention-v0"


def episode(env, seed, action=0.0):
    steps = [env.reset(seed=seed)[0]]
    while len(steps) == 1 or not steps[-1][2]:
        steps.append(env.step(np.array([action], np.float32)))
    return steps[1:]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("scenario", [None, "yen_selling", "floor"])
def test_it_passes_gymnasiums_check(scenario):
    check_env(gymnasium.make(NAME, scenario=scenario).unwrapped, skip_render_check=True)


@pytest.mark.slow
def test_a_seed_repeats_in_any_kind_of_environment():
    alone = [[step[1] for step in episode(gymnasium.make(NAME), seed, 0.1)[:5]] for seed in (3, 4)]
    assert alone[0] != alone[1]
    for mode, more in (("sync", {}), ("async", {"context": "spawn"})):
        many = gymnasium.make_vec(NAME, 2, mode, vector_kwargs=more)
        many.reset(seed=3)
        assert np.transpose([many.step(np.full((2, 1), 0.1, np.float32))[1] for _ in range(5)]).tolist() == alone
        many.close()


def test_orders_fade_and_reserves_run_out():
    quiet = Scenario(market={"noise": 0.002})
    env = gymnasium.make(
        NAME, scenario=quiet, news=0, reserves=1000, largest_order=600, reward=lambda info: info["traded"]
    )
    steps = episode(env, 1, -1)
    assert [step[1] for step in steps[:3]] == [-600, -400, 0]
    assert (len(steps), steps[0][0][2:].tolist()) == (60, pytest.approx([0.4, 59 / 60]))
    # 1,000 units move the price by 2.5. After one half-life three quarters of that are left.
    assert steps[9][4]["price"] == pytest.approx(100 - 2.5 * 0.756, abs=0.16)


def test_the_gap_is_from_the_target_and_its_change_follows():
    env = InterventionEnv(target=100.2)
    first, _ = env.reset(seed=1)
    second, reward, *_ = env.step([0.0])
    before, after = (np.array([100, env.market.price]) - 100.2) / env.scale
    assert [*first[:2], *second[:2], reward] == pytest.approx([before, 0, after, after - before, -(after**2)])


def test_an_action_beyond_one_is_the_largest_order():
    env = InterventionEnv(reserves=100, largest_order=7)
    env.reset(seed=1)
    assert [env.step([share])[4]["traded"] for share in (3.0, -np.inf, 0.3)] == [7, -7, 2]


def test_a_scenarios_own_fading_is_kept():
    fleeting = Scenario(market={"noise": 0.002, "permanence": 0.1, "half_life": 60})
    steps = episode(InterventionEnv(fleeting, news=0, reserves=1000, largest_order=1000), 1, -1)
    # 1,000 units move the price by 2.5. After ten half-lives a tenth of that is left.
    assert steps[9][4]["price"] == pytest.approx(100 - 0.25, abs=0.16)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [None, Scenario(market={"clock_window": 150})])
def test_left_alone_the_price_strays_by_the_scale(scenario):
    env = gymnasium.make(NAME, scenario=scenario)
    last = np.array([episode(env, seed)[-1][1] for seed in range(200)])
    assert last.mean() == pytest.approx(-1, abs=4.5 * (2 / 200) ** 0.5)


@pytest.mark.parametrize("clock", [{}, {"clock_window": 150}])
def test_the_scale_does_not_depend_on_how_the_market_is_written(clock):
    strategy = {"spread": 0.1, "noise": 0.05, **clock}
    ways = [{"market": strategy}, {"dealers": [{"count": 2, **strategy}]}, {"dealers": [{"count": 1, **strategy}] * 2}]
    plain, *others = (InterventionEnv(Scenario(**way)) for way in ways)
    for other in others:
        assert (other.scale, other.reserves) == pytest.approx((plain.scale, plain.reserves))


def test_it_takes_no_render_mode_but_none():
    assert gymnasium.make(NAME, render_mode=None).render_mode is None
    with pytest.raises(ValueError, match="render_mode must be None"):
        InterventionEnv(render_mode="human")


def test_a_bubble_ends_the_episode_and_pays_for_the_rest():
    steps = episode(gymnasium.make(NAME, scenario=Scenario(market={"trend": 9})), 1)
    assert [step[1] for step in steps] == [-100 * 60]


def test_reserves_that_look_like_money_get_a_warning():
    with pytest.warns(UserWarning, match="reserves counts lots of 25,000,000"):
        InterventionEnv(Scenario(market={"lot": "25m"}), reserves=3e9)
