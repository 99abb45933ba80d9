from typing import Annotated

import typer

from hydrofpv_cli import options


def command(
    dataset_id: Annotated[str, typer.Argument(metavar="ID", help="A Minari id, such as hydrofpv/mpc-v0.")],
    policy: Annotated[str, options.policy("The policy to record.")],
    scenario: options.Scenario = "synthetic",
    split: options.Split = "train",
    episodes: Annotated[
        int | None,
        typer.Option(help="How many; random windows on the training split. Default: the split's own, once."),
    ] = None,
    noise: Annotated[float, typer.Option(help="Standard deviation of Gaussian noise on the actions.")] = 0.0,
    env: options.Env = None,
    seed: options.Seed = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a dataset with this id.")] = False,
    allow_pickle: options.AllowPickle = False,
    json_file: options.Json = None,
) -> None:
    """Record a policy as a Minari dataset, in MINARI_DATASETS_PATH or else ~/.minari/datasets."""
    from hydrofpv_cli.output import show
    from hydrofpv_env.errors import InputError
    from hydrofpv_policies.offline import write_dataset

    arguments = options.environment(env)
    for key in arguments.keys() & {"dataset_id", "policy", "episodes", "noise", "overwrite"}:
        raise InputError(f"--env cannot set {key}. See the command's own options.")
    dataset = write_dataset(
        dataset_id, policy, scenario, split, episodes, noise, seed, overwrite, allow_pickle, **arguments
    )
    metadata, folder = dataset.storage.metadata, dataset.storage.data_path.parent
    summary = {
        "dataset_id": dataset_id,
        "folder": str(folder),
        "episodes": int(dataset.total_episodes),
        "steps": int(dataset.total_steps),
        **{key: metadata[key] for key in ("ref_min_score", "ref_max_score")},
        **{key: metadata["hydrofpv"][key] for key in ("policy", "hindsight", "noise", "scenario", "split")},
    }
    show(
        summary,
        json_file,
        metadata["description"],
        f"Wrote {summary['episodes']:,} episodes, {summary['steps']:,} steps, to {folder}",
        "Reference returns: {ref_min_score:.2f} (flat), {ref_max_score:.2f} (oracle).".format(**metadata),
        f'Load it with minari.load_dataset("{dataset_id}").',
    )
