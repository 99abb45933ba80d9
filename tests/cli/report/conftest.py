import dataclasses
import json
from types import SimpleNamespace

import pytest

from hydrofpv_env import load_scenario
from hydrofpv_env.support.files import write_atomic
from hydrofpv_policies import compare
from hydrofpv_policies.comparison import Result


@pytest.fixture(scope="session")
def names():
    """Names that a browser, plotly or a spreadsheet would act on if they were not kept as text."""
    return SimpleNamespace(
        site="</title><img src=site>{{ 7 * 7 }}",
        plant='=HYPERLINK("plant")</option><b>',
        episode="@day </script><i>one</i>",
        policy='+<a href="#policy">mine</a> & %{y}',
        currency="<b>zł</b>",
    )


@pytest.fixture(scope="session")
def cascade(names):
    """Three days of the small cascade, under those names."""
    scenario = load_scenario("prosumer-cascade")
    first, *others = scenario.split("test")[:3]
    plants = (scenario.site.plants[0].replace(name=names.plant, line_mw=0.004), *scenario.site.plants[1:])
    return scenario.replace(
        site=scenario.site.replace(name=names.site, currency=names.currency, plants=plants),
        episodes=(dataclasses.replace(first, label=names.episode), *others),
    )


@pytest.fixture(scope="session")
def write_run():
    """Writes the log of a training run, whose first checkpoint missed its contracts."""

    def write(folder, seed):
        curve = [{"steps": 1000 * at, "capture": each} for at, each in enumerate([-40.0, None, 0.8, 0.7])]
        record = {"format_version": 1, "seed": seed, "best_steps": 2000, "curve": curve}
        write_atomic(folder / "run.json", json.dumps(record))
        return folder

    return write


@pytest.fixture(scope="session")
def with_agent(cascade):
    """Compares baselines and an agent made from `sources`, whose seeds act as three baselines do."""
    seeds = compare(["mpc", "flat", "cascade"], cascade).results.values()

    def build(name, sources, baselines=("flat",)):
        found = compare(baselines, cascade)
        agent = Result(False, [seed.runs[0] for seed in seeds][: len(sources)], sources)
        return dataclasses.replace(found, results={name: agent, **found.results})

    return build


@pytest.fixture(scope="session")
def comparison(names, write_run, with_agent, tmp_path_factory):
    runs = [write_run(tmp_path_factory.mktemp("run"), seed) for seed in (7, 8, 9)]
    return with_agent(names.policy, runs, ("random", "flat", "cascade", "oracle"))
