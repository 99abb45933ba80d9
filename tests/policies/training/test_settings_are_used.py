"""A setting that the user gives is obeyed or refused."""

import numpy as np
import pytest

from hydrofpv_env import DataWarning, InputError, load_scenario
from hydrofpv_policies.training import tuning
from hydrofpv_policies.training.batches import Batches
from hydrofpv_policies.training.recipe import ALGORITHMS, Recipe
from hydrofpv_policies.training.sb3_learner import Sb3Learner
from hydrofpv_policies.training.tuning import make_recipe
from hydrofpv_policies.training.unused import ALWAYS_USED, SCOPES
from hydrofpv_policies.training.validation import with_validation

NUMPY, SB3, SAC, TD3 = {"learner": "numpy"}, {"learner": "sb3"}, {"algo": "sac"}, {"algo": "td3"}
# A value of each setting that only some runs use, a run that does, and one that does not.
CASES = {
    **dict.fromkeys(("n_steps", "n_epochs", "critic_warm_up"), (5, SB3, SAC)),
    **dict.fromkeys(("gae_lambda", "clip_range", "log_std_init"), (0.5, NUMPY, TD3)),
    **dict.fromkeys(("buffer_size", "learning_starts", "gradient_steps"), (5, SAC, SB3)),
    **dict.fromkeys(("cloning_steps", "cloning_rounds", "cloning_epochs"), (5, {"warm_start": "flat"}, SB3)),
    "tau": (0.5, TD3, NUMPY),
    "entropy_init": (0.5, SAC, TD3),
    "action_noise": (0.5, TD3, SAC),
    "inputs": ("brief", SAC, {"action": "planned"}),
    "activation": ("tanh", NUMPY, {"layers": []}),
    "threads": (2, SB3, NUMPY),
    "peers": (2, NUMPY, SB3),
    "least_water_price": (0.5, SAC, {"reward": "net"}),
}


@pytest.fixture
def recipe_of(river):
    return lambda algo="ppo", **changes: make_recipe(algo, river, **changes)


def test_every_key_is_either_always_used_or_has_one_scope():
    scoped = [key for scope in SCOPES for key in scope.keys]
    assert sorted([*ALWAYS_USED, *scoped]) == sorted(Recipe.model_fields)
    assert set(scoped) == set(CASES)


@pytest.mark.parametrize("key", CASES)
def test_a_setting_is_refused_only_by_a_run_that_would_ignore_it(key, recipe_of):
    value, uses, ignores = CASES[key]
    assert getattr(recipe_of(**uses, **{key: value}), key) == value
    with pytest.raises(InputError, match=f"would ignore {key}: "):
        recipe_of(**ignores, **{key: value})


def test_peers_that_do_not_divide_the_environments_are_refused_unless_they_are_the_tuned_ones(recipe_of):
    assert recipe_of(num_envs=6).usable_peers == 2
    with pytest.raises(InputError, match="must divide num_envs"):
        recipe_of(num_envs=8, peers=4, plants=[{}] * 3)


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_no_settings_that_ship_are_refused(algo, recipe_of):
    for name in (algo, *tuning.TUNED_TASKS, "pretrained-cascade"):
        assert recipe_of(algo, settings=name, warm_start="flat").learner == "sb3"


@pytest.mark.parametrize(
    ("text", "key"), [("n_steps = 8", "n_steps"), ("algo = 'ppo'", "algo"), ("[sac.env]\nversion = 1", "env")]
)
def test_a_users_file_is_held_to_the_same_but_for_tables_that_do_not_apply(text, key, recipe_of, tmp_path):
    file = tmp_path / "own.toml"
    file.write_text("[ppo]\nn_steps = 8\n[sac]\ntau = 0.5\n")
    assert recipe_of("sac", settings=file).tau == 0.5
    file.write_text(text)
    with pytest.raises(InputError, match=f"would ignore {key}: "):
        recipe_of("sac", settings=file)


def test_a_count_of_validation_episodes_warns_where_the_scenario_has_its_own(river):
    with pytest.warns(DataWarning, match="validation_episodes has no effect"):
        make_recipe("ppo", with_validation(load_scenario(river), 1), validation_episodes=2)


def test_options_that_a_run_sets_itself_are_obeyed_in_env(recipe_of):
    options = {"contract_guard": False, "reward": "net"}
    assert recipe_of(env=options) == recipe_of(**options) != recipe_of()
    assert recipe_of(action="planned", env={"planned_hours": 3}).env_options.planned_hours == 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"env": {"planned_hours": 3}}, "action=planned"),
        ({"env": {"reward": "regret"}}, "action=planned"),
        ({"env": {"version": 0}, "action": "planned"}, "needs version=1"),
        ({"env": {"reward": "net"}, "reward": "shaped"}, "Give it once"),
        ({"env": {"num_envs": 4}}, "the setting num_envs"),
        ({"env": ["day_ahead"]}, "must be a table"),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_refused_with_the_way_to_do_it(changes, cause, recipe_of):
    with pytest.raises(InputError, match=cause):
        recipe_of(**changes)


@pytest.mark.parametrize("change", [{"stagger": True}, {"least_water_price": 5}], ids=str)
def test_stable_baselines_sees_what_the_numpy_learner_sees(change, recipe_of, river):
    plain, scenario = recipe_of(num_envs=4, batch_size=32, peers=1, **SB3), load_scenario(river)
    env = Sb3Learner(plain.replace(**change), scenario).model.env
    same, other = (Batches(recipe, scenario) for recipe in (plain.replace(**change, **NUMPY), plain))
    env.reset(), same.reset(0), other.reset(0)
    outputs = np.ones((4, 1), np.float32)
    rewards = env.step(outputs)[1]
    assert rewards == pytest.approx(same.step(outputs)[1]) and rewards != pytest.approx(
        other.step(outputs)[1]
    )
