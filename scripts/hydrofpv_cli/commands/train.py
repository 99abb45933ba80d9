import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from hydrofpv_cli import options


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the agent, its settings and logs.")
    ],
    algo: Annotated[str | None, typer.Option(metavar="ppo|sac|td3", help="[default: ppo]")] = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="[default: synthetic]")] = None,
    seed: Annotated[int | None, typer.Option(help="[default: 0]")] = None,
    steps: Annotated[int | None, typer.Option(help="Hours to learn from. Default: the tuned number.")] = None,
    warm_start: Annotated[str | None, typer.Option(metavar="POLICY", help="Copy this policy first.")] = None,
    settings: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="A TOML file of settings, over the tuned ones."),
    ] = None,
    changes: options.Set = None,
    env: options.Env = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint in --out.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run in --out.")] = False,
) -> None:
    """Train an agent, and keep the checkpoint that does best. No test episode is used."""
    # The networks are too small to share out among threads. NumPy reads this when it is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from hydrofpv_cli.leaderboard import percent
    from hydrofpv_cli.marks import mark_notes
    from hydrofpv_cli.output import say
    from hydrofpv_env.errors import InputError, unknown
    from hydrofpv_policies import train
    from hydrofpv_policies.agents.stored_runs import checkpoints_scored_on
    from hydrofpv_policies.training.recipe import Recipe
    from hydrofpv_policies.training.run_folder import read_record

    given = options.pairs("--set", changes)
    for key in given:
        if key in ("env", "settings"):
            raise InputError(f"Give {key} as --{key}, not through --set.")
        if key not in Recipe.model_fields:
            raise unknown("recipe key", key, Recipe.model_fields)
    flags = {"algo": algo, "scenario": scenario, "seed": seed, "steps": steps, "warm_start": warm_start}
    given |= {key: value for key, value in flags.items() if value is not None}
    try:
        agent = train(
            out=out,
            env=options.environment(env),
            settings=settings,
            resume=resume,
            overwrite=overwrite,
            command=shlex.join(["hydrofpv", *sys.argv[1:]]),
            **given,
        )
    except KeyboardInterrupt:
        say(f"Stopped. To go on: hydrofpv train --out {shlex.quote(str(out))} --resume")
        raise typer.Exit(130) from None
    record = read_record(out)
    best = next(point for point in record["curve"] if point["steps"] == record["best_steps"])
    scored_on = checkpoints_scored_on(record)
    print(
        f"Trained {record['steps']:,} steps in {record['seconds']:.0f} s. The agent in {out} is from step "
        f"{best['steps']:,}, with a mean capture of {percent(best['capture'])} on the {scored_on}."
    )
    for note in mark_notes([{"planner_inside": agent.planner_inside}]):
        print(note)
