"""A training run from start to end: warm start, learning, checkpoints and the choice of the best."""

import json
import time
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, cast

from safetensors import SafetensorError
from safetensors.numpy import load, save

from hydrofpv_env.errors import InputError
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Singles
from hydrofpv_env.support.files import write_atomic
from hydrofpv_policies.agents.agent import Agent
from hydrofpv_policies.agents.stored_runs import (
    VALIDATION_SPLIT,
    read_provenance,
    sources_of,
    write_provenance,
)
from hydrofpv_policies.progress import Tick, silent
from hydrofpv_policies.progress import progress as progress_bar
from hydrofpv_policies.provenance import Provenance
from hydrofpv_policies.registry import Policy, make_policy, provenance_of
from hydrofpv_policies.training import run_folder
from hydrofpv_policies.training.learner import Learner, agent_of, require_libraries
from hydrofpv_policies.training.older_runs import settings_of
from hydrofpv_policies.training.ppo import NumpyPpo
from hydrofpv_policies.training.recipe import Recipe, scenario_of
from hydrofpv_policies.training.validation import Validation, scored_on, with_validation


def start(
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
    require_libraries(recipe)
    folder = Path(out)
    run_folder.require_writable(folder)
    if run_folder.holds_run(folder) and not overwrite:
        raise InputError(f"{folder} already holds a run. Pass --resume, --overwrite or another --out.")
    run = _Run(recipe, folder, run_folder.new_record(recipe, command), progress, scenario, expert)
    run_folder.clear(folder)
    run_folder.write_record(folder, run.record)
    return run.finish()


def resume(
    out: str | Path, progress: bool = True, steps: int | None = None, scenario: Scenario | None = None
) -> dict[str, Any]:
    """Go on from the last checkpoint in `out`, with the run's own settings, perhaps to more `steps`."""
    folder = Path(out)
    record, path = run_folder.read_record(folder), folder / run_folder.CHECKPOINT_FILE
    run_folder.require_writable(folder)
    tensors = None
    # A run that was extended and then stopped has its new length only in run.json.
    wanted_steps = record["settings"]["steps"] if steps is None else steps
    if path.exists():
        record, tensors = _read_checkpoint(path)
    elif record["curve"]:
        raise InputError(f"Cannot resume from {folder}: it has no {path.name}.")
    record["settings"] = settings_of(record) | {"steps": wanted_steps}
    recipe = Recipe(**record["settings"])
    record["finished"] = record["steps"] >= recipe.steps
    require_libraries(recipe)
    run = _Run(recipe, folder, record, progress, scenario)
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


def _learner(recipe: Recipe, scenario: Scenario) -> Learner:
    if recipe.learner == "numpy":
        return NumpyPpo(recipe, scenario)
    # Torch takes seconds to import.
    from hydrofpv_policies.training.sb3_learner import Sb3Learner

    return Sb3Learner(recipe, scenario)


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
        self.recipe, self.folder, self.record, self._shows_progress = recipe, folder, record, progress
        self.clock_start = time.monotonic() - record["seconds"]
        scenario = scenario or scenario_of(recipe.scenario, recipe.env)
        self.scenario = with_validation(scenario, recipe.validation_episodes)
        self.layout = recipe.env_options.layout(self.scenario)
        teacher = expert or recipe.warm_start
        self.expert = (
            make_policy(teacher, self.layout, recipe.seed, scenario=self.scenario) if teacher else None
        )
        self.learner = _learner(recipe, self.scenario)
        self.validation = Validation(self.scenario, self.layout, recipe.chosen_options)
        record["scored_on"] = scored_on(scenario)
        self.provenance = self._provenance(scenario)

    def _provenance(self, scenario: Scenario) -> Provenance:
        """The run's own data, and what came before: that of its earlier part, or else of its teacher."""
        sources = tuple(source.read_from(scenario) for source in sources_of(self.record))
        own = Provenance(complete=True, sources=sources)
        if self.record["curve"]:
            return Provenance.joined([read_provenance(self.folder), own])
        taught = None if self.expert is None else provenance_of(self.recipe.warm_start, self.expert)
        return own if taught is None else Provenance.joined([own, taught])

    def _bar(self, title: str, total: int, unit: str) -> AbstractContextManager[Tick]:
        return progress_bar(title, total, unit) if self._shows_progress else nullcontext(silent)

    def restore(self, tensors: dict[str, Singles]) -> None:
        self.learner.restore(tensors, self.record["steps"])
        self._publish()

    def finish(self) -> dict[str, Any]:
        # TensorBoard writes its own files, from inside the learner.
        with run_folder.refusals(self.folder):
            self.learner.open_log(self.folder / run_folder.LOG_FOLDER)
            try:
                self._learn()
            finally:
                self.learner.close_log()
        return self.record

    def _learn(self) -> None:
        if not self.record["curve"]:
            # A run that is killed just after its first checkpoint must find this when it resumes.
            write_provenance(self.folder, self.provenance)
            if self.expert is not None:
                self._clone(self.expert)
            self._checkpoint()
        if self.learner.steps < self.recipe.steps:
            self._reinforce()
            self._checkpoint()

    def _clone(self, expert: Policy) -> None:
        from hydrofpv_policies.training.cloning import clone
        from hydrofpv_policies.training.sb3_learner import Sb3Learner

        model = cast(Sb3Learner, self.learner).model
        with self._bar("Cloning", self.recipe.cloning_rounds, "round") as tick:
            clone(model, self.recipe, self.scenario, self.layout, expert, lambda: tick(done=1))

    def _reinforce(self) -> None:
        recipe, shown = self.recipe, self.learner.steps

        def checkpoints_by(steps: int) -> int:
            return steps * recipe.checkpoints // recipe.steps

        with self._bar(f"Training {recipe.algo}", recipe.steps - shown, "step") as tick:

            def before_rollout() -> None:
                nonlocal shown
                steps = self.learner.steps
                if checkpoints_by(steps) > checkpoints_by(self.record["steps"]):
                    self._checkpoint()
                capture = self.record["curve"][-1]["capture"]
                tick(f"{capture:.1%} on the {self.record['scored_on']}", steps - shown)
                shown = steps

            self.learner.learn(before_rollout)

    def _agent(self) -> Agent:
        return agent_of(self.learner.actor_layers(), self.recipe, self.layout, self.provenance)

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
        group = "validation" if record["scored_on"] == VALIDATION_SPLIT else "training_windows"
        self.learner.log(f"{group}/capture", score["capture"])

    def _publish(self) -> None:
        """Bring the agent and run.json up to the checkpoint."""
        if self.record["best_steps"] == self.record["steps"]:
            self._agent().save(self.folder)
        run_folder.write_record(self.folder, self.record)
