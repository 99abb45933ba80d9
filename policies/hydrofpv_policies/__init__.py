"""Baselines, the oracle, training and scoring."""

# This comes first, because it notes the state of the files that the others are then loaded from.
from hydrofpv_env import __version__ as __version__
from hydrofpv_policies import cache  # noqa: F401
from hydrofpv_policies.agents.agent import load_agent
from hydrofpv_policies.daily.planning import plan
from hydrofpv_policies.evaluation.compare import compare, evaluate
from hydrofpv_policies.external.adapters import PerPlant
from hydrofpv_policies.record.source import Record
from hydrofpv_policies.registry import POLICY_NAMES, make_policy
from hydrofpv_policies.training.train import train

__all__ = [
    "POLICY_NAMES",
    "PerPlant",
    "Record",
    "compare",
    "evaluate",
    "load_agent",
    "make_policy",
    "plan",
    "train",
]
