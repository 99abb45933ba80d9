"""Stable-Baselines3's saved models and RL Baselines3 Zoo's folders. Loading either can run any code."""

import functools
import importlib
import importlib.util
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

from hydrofpv_env.envs.factory import divided, spec_of
from hydrofpv_env.errors import InputError, require_extra
from hydrofpv_env.scenario import TRAINING_SPLITS
from hydrofpv_env.wrappers.core import AnyEnv
from hydrofpv_policies.external.origin import Origin, origin_of
from hydrofpv_policies.provenance import Provenance, Source

# The module of a saved model's policy class tells which algorithm can load it.
ALGORITHMS = {
    "stable_baselines3.common.policies": "PPO",
    "stable_baselines3.dqn.policies": "DQN",
    "stable_baselines3.sac.policies": "SAC",
    "stable_baselines3.td3.policies": "TD3",
    "sb3_contrib.ars.policies": "ARS",
    "sb3_contrib.common.maskable.policies": "MaskablePPO",
    "sb3_contrib.common.recurrent.policies": "RecurrentPPO",
    "sb3_contrib.crossq.policies": "CrossQ",
    "sb3_contrib.qrdqn.policies": "QRDQN",
    "sb3_contrib.tqc.policies": "TQC",
}


def zoo_settings(path: Path) -> Path | None:
    """The folder of settings that the Zoo keeps within a run's folder, given that or a model in it."""
    folder = path if path.is_dir() else path.parent
    found = [each.parent for each in folder.glob("*/args.yml") if each.with_name("config.yml").is_file()]
    return found[0] if len(found) == 1 else None


def load_stored(path: Path, allow_pickle: bool) -> tuple[Any, Origin]:
    """The model in a file or a Zoo folder, and what is on record of its training."""
    if not allow_pickle:
        raise InputError(
            f"{path} is not a folder from `hydrofpv train`. A Stable-Baselines3 model is a pickle, "
            "which can run any code when loaded: if you trust this one, pass --allow-pickle."
        )
    require_extra("train", "stable_baselines3")
    settings = zoo_settings(path)
    if settings:
        return _load_zoo(path, settings)
    model = _load_model(path)
    return model, origin_of(model)


def _library(name: str, path: Path) -> Any:
    if importlib.util.find_spec(name) is None:
        raise InputError(f"Loading {path} needs {name}. Run: pip install {name}")
    return importlib.import_module(name)


def _load_model(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
        algorithm = ALGORITHMS[module]
    except (OSError, zipfile.BadZipFile, LookupError, ValueError) as error:
        raise InputError(
            f"{path} is not a model of Stable-Baselines3 or sb3-contrib with one of their own policy classes."
        ) from error
    return getattr(_library(module.partition(".")[0], path), algorithm).load(path, device="cpu")


def _load_zoo(path: Path, settings: Path) -> tuple[Any, Origin]:
    zoo, yaml = _library("rl_zoo3", path), _library("yaml", path)
    try:
        arguments, config = (
            dict(yaml.unsafe_load((settings / name).read_bytes())) for name in ("args.yml", "config.yml")
        )
        algorithm, env_id = zoo.ALGOS[arguments["algo"]], arguments["env"]
        for package in arguments.get("gym_packages") or ():
            importlib.import_module(package)
        wrap, vec_wrap = (
            zoo.utils.get_wrapper_class(config, key) for key in ("env_wrapper", "vec_env_wrapper")
        )
    except (
        OSError,
        ImportError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        yaml.YAMLError,
    ) as error:
        raise InputError(f"Cannot use the Zoo's settings in {settings}: {error!r}") from error
    final = settings.parent / f"{settings.name}.zip"
    file = final if path.is_dir() else path
    if not zipfile.is_zipfile(file):
        raise InputError(
            f"{file} is missing or damaged. If the run did not finish, name a checkpoint's file."
        )
    saved, normaliser, caveats = settings / "vecnormalize.pkl", None, []
    if config.get("normalize") or saved.exists():
        try:
            normaliser = saved.read_bytes()
            normalises = pickle.loads(normaliser).norm_obs
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise InputError(f"The run was normalised, and {saved} cannot be read: {error}") from error
        if normalises and file != final:
            caveats.append(
                f"The Zoo keeps only the run's last normalisation, which may not be {file.name}'s."
            )
    given = config.get("env_kwargs") or arguments.get("env_kwargs") or {}
    spec = spec_of(env_id, given)
    options = spec.kwargs | given
    split = options.get("split", "train")
    source = Source(
        scenario=str(options.get("scenario", spec.id)),
        options=divided(spec, options)[1],
        split=split,
        random_windows=split in TRAINING_SPLITS and options.get("random_windows") is not False,
    )
    # A run may have begun from another model, and its best one was selected in another environment.
    complete = not arguments.get("trained_agent") and file.name != "best_model.zip"
    origin = Origin(
        spec=spec,
        options=divided(spec, options)[0],
        scenario=Path(options["scenario"]).stem if "scenario" in options else None,
        scenario_options=divided(spec, options)[1],
        wrap=functools.partial(_wrap_as_zoo, wrap, vec_wrap, normaliser, config.get("frame_stack")),
        caveats=tuple(caveats),
        provenance=Provenance(complete=complete, sources=(source,)),
    )
    return algorithm.load(file, device="cpu"), origin


def _wrap_as_zoo(wrap: Any, vec_wrap: Any, normaliser: bytes | None, frames: int | None, env: AnyEnv) -> Any:
    from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

    venv: Any = DummyVecEnv([lambda: wrap(env) if wrap else env])
    venv = vec_wrap(venv) if vec_wrap else venv
    if normaliser:
        inner, venv = venv, pickle.loads(normaliser)
        try:
            venv.set_venv(inner)
        except AssertionError as error:
            raise InputError(f"The run was normalised for another observation layout: {error}") from error
    return VecFrameStack(venv, frames) if frames else venv
