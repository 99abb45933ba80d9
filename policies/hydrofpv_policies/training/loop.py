"""A training run from start to end: warm start, learning, checkpoints and the choice of the best."""

import json
import time
from pathlib import Path
from typing import Any, cast

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from safetensors import SafetensorError
from safetensors.numpy import load, save

from hydrofpv_env.errors import InputError
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.simulator import Simulator
from hydrofpv_env.support.arrays import Singles
from hydrofpv_env.support.files import write_atomic
from hydrofpv_policies.agents.agent import Agent
from hydrofpv_policies.registry import Policy, make_policy
from hydrofpv_policies.training import run_folder
from hydrofpv_policies.training.learner import Learner, agent_of
from hydrofpv_policies.training.ppo import NumpyPpo
from hydrofpv_policies.training.recipe import Recipe, scenario_of
from hydrofpv_policies.training.validation import Validation, with_validation


def train(
    recipe: Recipe,
    out: str | Path,
    overwrite: bool = False,
    progress: bool = True,
    command: str | None = None,
    scenario: Scenario | None = None,
    expert: Policy | None = None,
) -> dict[str, Any]:
    """Train into the folder `out`, and return what its run.json holds.

    `scenario` and `expert` are the recipe's scenario and warm start, already loaded, for a machine
    that does not have their files.
    """
    folder = Path(out)
    run_folder.require_writable(folder)
    if run_folder.holds_run(folder) and not overwrite:
        raise InputError(f"{folder} already holds a run. Pass --resume, --overwrite or another --out.")
    run = _Run(recipe, folder, run_folder.new_record(recipe, command), progress, scenario, expert)
    run_folder.clear(folder)
    run_folder.write_record(folder, run.record)
    return run.finish()


def resume(out: str | Path, progress: bool = True, steps: int | None = None) -> dict[str, Any]:
    """Go on from the last checkpoint in `out`, with the run's own settings, perhaps to more `steps`."""
    folder = Path(out)
    record, path = run_folder.read_record(folder), folder / run_folder.CHECKPOINT_FILE
    run_folder.require_writable(folder)
    tensors = None
    if path.exists():
        record, tensors = _read_checkpoint(path)
    elif record["finished"]:
        raise InputError(f"Cannot resume from {folder}: it has no {path.name}.")
    if steps is not None:
        record["settings"]["steps"] = steps
    run = _Run(Recipe(**record["settings"]), folder, record, progress)
    if tensors is not None:
        run.restore(tensors)
    return run.finish()


def _read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, Singles]]:
    """The record and the tensors, read into memory.

    safetensors maps a file that it opens itself, and Windows would then refuse the next checkpoint.
    """
    try:
        content = path.read_bytes()
        tensors = load(content)
        # The format starts with the length of its JSON header, in 8 bytes.
        header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
        return json.loads(header["__metadata__"]["record"]), tensors
    except (OSError, SafetensorError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"Cannot resume from {path}: {error}") from error


def _learner(recipe: Recipe, scenario: Scenario, lookahead: int) -> Learner:
    if recipe.learner == "numpy":
        return NumpyPpo(recipe, scenario, lookahead)
    # Torch takes seconds to import.
    from hydrofpv_policies.training.sb3_learner import Sb3Learner

    return Sb3Learner(recipe, scenario, lookahead)


class _Run:
    """Nothing is written until `finish`, so a recipe that cannot work fails before it does harm."""

    def __init__(
        self,
        recipe: Recipe,
        folder: Path,
        record: dict[str, Any],
        progress: bool,
        scenario: Scenario | None = None,
        expert: Policy | None = None,
    ) -> None:
        self.recipe, self.folder, self.record = recipe, folder, record
        self.clock_start = time.monotonic() - record["seconds"]
        scenario = scenario or scenario_of(recipe.scenario, recipe.env)
        self.scenario = with_validation(scenario, recipe.validation_episodes)
        rules = {key: recipe.env[key] for key in ("price_lookahead", "version") if key in recipe.env}
        self.layout = Simulator(1, self.scenario, **rules).layout
        teacher = expert or recipe.warm_start
        self.expert = (
            make_policy(teacher, self.layout, recipe.seed, scenario=self.scenario) if teacher else None
        )
        self.learner = _learner(recipe, self.scenario, self.layout.lookahead)
        self.validation = Validation(self.scenario, self.layout)
        columns = (*Progress.get_default_columns(), TimeElapsedColumn())
        self.bar = Progress(*columns, console=Console(stderr=True), disable=not progress)
        self.task = self.bar.add_task(
            f"Training {recipe.algo}", total=recipe.steps, completed=record["steps"]
        )

    def restore(self, tensors: dict[str, Singles]) -> None:
        self.learner.restore(tensors, self.record["steps"])
        self._publish()

    def finish(self) -> dict[str, Any]:
        # TensorBoard writes its own files, from inside the learner.
        with run_folder.refusals(self.folder):
            self.learner.open_log(self.folder / run_folder.LOG_FOLDER)
            try:
                with self.bar:
                    self._learn()
            finally:
                self.learner.close_log()
        return self.record

    def _learn(self) -> None:
        if not self.record["curve"]:
            if self.expert is not None:
                self._clone(self.expert)
            self._checkpoint()
        if self.learner.steps < self.recipe.steps:
            self.learner.learn(self._before_rollout)
            self._checkpoint()

    def _clone(self, expert: Policy) -> None:
        from hydrofpv_policies.training.cloning import clone
        from hydrofpv_policies.training.sb3_learner import Sb3Learner

        model = cast(Sb3Learner, self.learner).model
        task = self.bar.add_task("Cloning", total=self.recipe.cloning_rounds)
        clone(model, self.recipe, self.scenario, self.layout, expert, lambda: self.bar.advance(task))

    def _before_rollout(self) -> None:
        recipe, steps = self.recipe, self.learner.steps
        self.bar.update(self.task, completed=steps)
        if (
            steps * recipe.checkpoints // recipe.steps
            > self.record["steps"] * recipe.checkpoints // recipe.steps
        ):
            self._checkpoint()

    def _agent(self) -> Agent:
        return agent_of(self.learner.actor_layers(), self.recipe, self.layout)

    def _checkpoint(self) -> None:
        record, steps = self.record, self.learner.steps
        score = self.validation.score(self._agent())
        # An untrained agent under the action "planned" is mpc, which is a baseline and no result of training.
        rivals = record["curve"][1:] if self.recipe.action == "planned" else record["curve"]
        if all(score["capture"] > earlier["capture"] for earlier in rivals):
            record["best_steps"] = steps
        record["curve"].append({"steps": steps, **score})
        record["steps"], record["finished"] = steps, steps >= self.recipe.steps
        record["seconds"] = round(time.monotonic() - self.clock_start, 1)
        # One file holds all that resuming needs, so a kill at any moment leaves a consistent state.
        content = save(self.learner.state(), {"record": json.dumps(record)})
        write_atomic(self.folder / run_folder.CHECKPOINT_FILE, content)
        self._publish()
        title = f"Training {self.recipe.algo}, validation capture {score['capture']:.1%}"
        self.bar.update(self.task, description=title, completed=steps)
        self.learner.log("validation/capture", score["capture"])

    def _publish(self) -> None:
        """Bring the agent and run.json up to the checkpoint."""
        if self.record["best_steps"] == self.record["steps"]:
            self._agent().save(self.folder)
        run_folder.write_record(self.folder, self.record)
