import json

import numpy as np
import pytest

from hydrofpv_env import InputError, load_scenario
from hydrofpv_policies import evaluate

minari = pytest.importorskip("minari")

from hydrofpv_policies import offline  # noqa: E402
from hydrofpv_policies.offline import write_dataset  # noqa: E402

pytestmark = pytest.mark.usefixtures("minari_folder")


@pytest.fixture
def river(write_river, tmp_path):
    return write_river(tmp_path / "river")


def starts(dataset):
    found = dataset.storage.get_episode_metadata(dataset.episode_indices)
    return [{"seed": each["seed"], "options": each.get("options")} for each in found]


def assert_replays(dataset):
    env = dataset.recover_environment()
    assert dataset.total_episodes > 0
    for episode, start in zip(dataset, starts(dataset), strict=True):
        first, _ = env.reset(**start)
        observations, rewards, ended, _, infos = zip(*map(env.step, episode.actions), strict=True)
        assert np.array_equal(episode.rewards, rewards)
        assert np.array_equal(episode.observations, [first, *observations])
        assert np.array_equal(episode.infos["cost"][1:], [info["cost"] for info in infos])
        assert ended[-1] and np.array_equal(episode.terminations, ended)
        assert np.abs(episode.actions).max() <= 1


def returns(dataset):
    return np.array([episode.rewards.sum() for episode in dataset])


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_command_writes_a_dataset_that_replays_from_another_folder(cli, river, tmp_path, monkeypatch):
    arguments = "--scenario river/river.toml --episodes 3 --noise 0.3 --env contract_guard=true --json -"
    result = cli("dataset", "rivers/mine/flat-v0", "--policy", "flat", *arguments.split())
    summary = json.loads(result.out)
    assert (result.code, summary["episodes"], summary["steps"]) == (0, 3, 3 * 48)
    monkeypatch.chdir(tmp_path / "minari")
    dataset = minari.load_dataset("rivers/mine/flat-v0")
    assert_replays(dataset)
    assert dataset.storage.metadata["hydrofpv"]["format_version"] == 1
    assert list(minari.list_local_datasets()) == ["rivers/mine/flat-v0"]
    assert minari.namespace.list_local_namespaces() == ["rivers", "rivers/mine"]


def test_a_moved_scenario_file_can_be_named_at_recovery(river, tmp_path):
    dataset = write_dataset("moved-v0", "flat", river, episodes=1)
    moved = river.parent.rename(tmp_path / "moved") / river.name
    obs, _ = dataset.recover_environment(scenario=str(moved)).reset(**starts(dataset)[0])
    assert np.array_equal(obs, dataset[0].observations[0])


def test_a_price_file_of_the_cascade_is_found_from_another_folder(river, tmp_path, monkeypatch):
    monkeypatch.chdir(river.parent)
    dataset = write_dataset("real-v0", "flat", "prosumer-cascade", "test", prices="prices.csv")
    monkeypatch.chdir(tmp_path)
    assert_replays(dataset)


@pytest.mark.parametrize("policy", ["flat", "lagrangian-online", "oracle"])
def test_normalised_score_is_the_capture(river, policy):
    dataset = write_dataset("listed-v0", policy, river)
    assert_replays(dataset)
    capture = evaluate(policy, river, "train", env_id="HydroFPV-v0")["capture"].item()
    assert minari.get_normalized_score(dataset, returns(dataset).mean()) == pytest.approx(capture, abs=1e-3)
    assert dataset.storage.metadata["hydrofpv"]["hindsight"] == (policy == "oracle")


def test_hindsight_plans_for_the_very_windows_that_were_drawn(monkeypatch):
    monkeypatch.setattr(offline, "BATCH_EPISODES", 2)
    options = {"scenario": "synthetic", "episodes": 3, "synthetic_years": 1}
    planned, flat = (write_dataset(f"{name}-v0", name, **options) for name in ("lagrangian", "flat"))
    assert_replays(planned)
    assert (returns(planned) > returns(flat)).all()
    assert len({episode.observations[0].tobytes() for episode in planned}) == 3


def test_drawn_episodes_spread_over_the_whole_history():
    dataset = write_dataset("spread-v0", "flat", "prosumer-cascade", episodes=20)
    env = dataset.recover_environment().unwrapped
    first_hours = [offline._episode(env, start).start for start in starts(dataset)]
    assert np.ptp(first_hours) > len(env.scenario.hours) / 2
    assert_replays(dataset)


def test_evaluation_environment_has_the_net_reward_and_the_listed_episodes(river):
    dataset = write_dataset("revenue-v0", "random", river, episodes=2, reward="revenue")
    assert_replays(dataset)
    arguments = dataset.recover_environment(eval_env=True).spec.kwargs
    assert (arguments["reward"], arguments["random_windows"], arguments["split"]) == ("net", False, "train")


def test_own_policy_gets_one_episode_after_another(river):
    seen = []

    def hold(obs):
        seen.append(obs.copy())
        return 0.0

    dataset = write_dataset("own-v0", hold, river, "test", episodes=5)
    assert_replays(dataset)
    assert np.array_equal(seen, np.concatenate([episode.observations[:-1] for episode in dataset]))
    assert [start["options"]["episode"] for start in starts(dataset)] == [0, 1, 2, 3, 0]


def test_noise_has_the_given_spread_and_follows_the_seed(river):
    def actions(name, seed):
        dataset = write_dataset(f"{name}-v0", lambda obs: 0.0, river, episodes=10, noise=0.2, seed=seed)
        return np.concatenate([episode.actions for episode in dataset]), starts(dataset)

    (first, first_starts), (again, _), (other, other_starts) = (
        actions("a", 0),
        actions("b", 0),
        actions("c", 1),
    )
    assert first.std() == pytest.approx(0.2, rel=0.15)
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert not any(start in first_starts for start in other_starts)


def test_a_dataset_is_replaced_only_on_request_and_only_by_a_whole_one(river, minari_folder):
    write_dataset("kept-v0", "flat", river, episodes=1)
    before, calls = contents(minari_folder), iter(range(1000))

    def fails_in_the_second_episode(obs):
        return 0.0 if next(calls) < 60 else np.inf

    with pytest.raises(InputError, match="--overwrite"):
        write_dataset("kept-v0", "flat", river, episodes=2)
    with pytest.raises(InputError, match="NaN or infinite"):
        write_dataset("kept-v0", fails_in_the_second_episode, river, episodes=2, overwrite=True)
    assert contents(minari_folder) == before
    assert write_dataset("kept-v0", "flat", river, episodes=2, overwrite=True).total_episodes == 2
    assert [path.name for path in minari_folder.iterdir()] == ["kept-v0"]


def test_overwrite_spares_a_folder_that_is_no_dataset(river, minari_folder):
    write_dataset("outer-v0/inner-v0", "flat", river, episodes=1)
    with pytest.raises(InputError, match="not a dataset"):
        write_dataset("outer-v0", "flat", river, overwrite=True)
    assert list(minari.list_local_datasets()) == ["outer-v0/inner-v0"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("unversioned", "end with a version"),
        ("../outside-v0", "not a Minari id"),
        ("a-v0 --noise -1", "noise must be"),
        ("a-v0 --noise nan", "noise must be"),
        ("a-v0 --episodes 0", "episodes must be"),
        ("a-v0 --policy orcale", "Did you mean 'oracle'"),
        ("a-v0 --env noise=1", "--env cannot set noise"),
        ("a-v0 --env random_windows=true", "how many episodes"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, minari_folder, arguments, message):
    result = cli("dataset", "--policy", "flat", "--scenario", "prosumer-cascade", *arguments.split())
    assert result.code == 2 and message in result.err
    assert not contents(minari_folder)


def test_a_scenario_object_is_refused_since_it_cannot_be_recovered():
    with pytest.raises(InputError, match="name or file"):
        write_dataset("a-v0", "flat", load_scenario("prosumer-cascade"))
