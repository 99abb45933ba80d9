"""The baseline `pretrained`: the trained agent that ships for a kind of site."""

from pathlib import Path

from hydrofpv_env.observation.layout import Layout
from hydrofpv_policies.agents.agent import load_agent
from hydrofpv_policies.baselines.baseline import Baseline, v1_unless_chosen

FOLDER = Path(__file__).parent / "pretrained"


def _folder(layout: Layout) -> Path:
    if len(layout.site.plants) > 1:
        return FOLDER / "cascade"
    return FOLDER / ("markets" if layout.version else "reservoir")


def _version(layout: Layout, chosen: bool) -> int:
    return 0 if len(layout.site.plants) > 1 else v1_unless_chosen(layout, chosen)


PRETRAINED = Baseline(
    "pretrained",
    lambda layout, *_: load_agent(_folder(layout), layout),
    colour="#d55e00",
    version=_version,
    fallible=True,
    cached=True,
    agent_folder=_folder,
)
