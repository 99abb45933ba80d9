import pickle

import numpy as np
import pytest

from hydrofpv_env import InputError, load_scenario
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_policies import make_policy
from hydrofpv_policies.baselines.mpc import Mpc
from hydrofpv_policies.policy import CausalPolicy
from hydrofpv_policies.solvers.mpc import fast_path


@pytest.mark.parametrize(
    ("name", "version", "lookahead"), [("mpc", 0, 12), ("mpc", 1, 36), ("mpc-week", 1, 12), ("mpc", 1, 1)]
)
def test_the_compiled_call_acts_as_the_general_planner_all_month(name, version, lookahead):
    env = HydroVectorEnv(3, "synthetic", split="test", version=version, price_lookahead=lookahead)
    policy, (obs, _) = make_policy(name, env), env.reset(seed=0)
    for _ in range(760):
        actions = fast_path.decide(policy._lake, obs.shape[1], obs)
        np.testing.assert_allclose(actions, CausalPolicy.predict(policy, obs)[0], atol=1e-6)
        assert policy(obs[1]) == actions[1]
        obs = env.step(actions)[0]


def test_other_observations_and_other_planners_take_the_general_way():
    class Idle(Mpc):
        def releases(self, view):
            return 0 * view.release_m3

    env = HydroVectorEnv(2, load_scenario("synthetic").with_plants(release_initial_m3s=700.0), split="test")
    policy, (obs, _) = make_policy("mpc", env), env.reset(seed=0)
    for other in (obs.astype(float), obs.tolist(), np.asfortranarray(obs), obs.astype(">f4")):
        np.testing.assert_allclose(policy(other), policy(obs), atol=1e-6)
    assert (pickle.loads(pickle.dumps(policy))(obs) == policy(obs)).all()
    assert Idle(env.layout)._lake is None
    with pytest.raises(InputError, match="shape"):
        policy(obs[:, 1:].copy())
    obs[1, 20] = np.nan
    with pytest.raises(InputError, match="finite"):
        policy(obs)
