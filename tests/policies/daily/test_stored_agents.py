import numpy as np
import pytest

from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_policies import make_policy


@pytest.mark.parametrize("scenario", ["synthetic", "prosumer-cascade"])
def test_an_agent_from_before_day_ahead_publishing_acts_as_it_does_without(scenario):
    envs = [HydroEnv(scenario, split="test", day_ahead=each) for each in (False, True)]
    agents = [make_policy("pretrained", env) for env in envs]
    observations = [env.reset(seed=0)[0] for env in envs]
    assert len(observations[0]) < len(observations[1])
    for _ in range(24):
        actions = [agent(obs) for agent, obs in zip(agents, observations, strict=True)]
        np.testing.assert_array_equal(*actions)
        observations = [env.step(action)[0] for env, action in zip(envs, actions, strict=True)]
