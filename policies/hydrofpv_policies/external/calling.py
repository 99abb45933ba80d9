"""Calls a function, a torch module or an object with `predict` as its own library would."""

import contextlib
import copy
import functools
import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from hydrofpv_env.errors import InputError

LIBRARIES = ("stable_baselines3.", "sb3_contrib.")
# The words in which NumPy, torch, JAX, scikit-learn and Stable-Baselines3 refuse an input of another size.
SHAPE_ERROR = re.compile(r"shape|dimension|\bsize\b|out of bounds|features|values to unpack", re.IGNORECASE)


def each_array(function: Callable[..., Any], *observations: Any) -> Any:
    """`function` of the matching arrays in observations, which may be dictionaries or tuples of them."""
    first = observations[0]
    if isinstance(first, Mapping):
        return {key: each_array(function, *(each[key] for each in observations)) for key in first}
    if isinstance(first, tuple):
        return tuple(each_array(function, *parts) for parts in zip(*observations, strict=True))
    return function(*observations)


def row_of(batch: Any, index: int | slice) -> Any:
    return each_array(lambda array: array[index], batch)


def is_stable_baselines(agent: Any) -> bool:
    return any(kind.__module__.startswith(LIBRARIES) for kind in type(agent).__mro__)


def _is_module(value: Any) -> bool:
    return "torch" in sys.modules and isinstance(value, sys.modules["torch"].nn.Module)


def held_by(holder: Any, depth: int = 3) -> Iterator[Any]:
    """An agent, and the objects that it holds or refers to."""
    yield holder
    if not depth or _is_module(holder) or inspect.ismodule(holder) or isinstance(holder, type):
        return
    held: list[Any]
    if inspect.ismethod(holder):
        held = [holder.__self__]
    elif inspect.isfunction(holder):
        held = [holder.__globals__.get(name) for name in holder.__code__.co_names]
        held += holder.__defaults__ or ()
        for cell in holder.__closure__ or ():
            # A cell is empty until its name is assigned.
            with contextlib.suppress(ValueError):
                held.append(cell.cell_contents)
    elif isinstance(holder, functools.partial):
        held = [holder.func, *holder.args, *holder.keywords.values()]
    elif isinstance(holder, list | tuple):
        held = list(holder)
    else:
        held = list((holder if isinstance(holder, dict) else getattr(holder, "__dict__", {})).values())
    for each in held:
        yield from held_by(each, depth - 1)


@contextlib.contextmanager
def evaluation_mode(agent: Any) -> Iterator[None]:
    """Switches off dropout and freezes batch norm, and afterwards gives each module its own mode back."""
    held = filter(_is_module, held_by(agent)) if "torch" in sys.modules else ()
    modes = {module: module.training for each in held for module in each.modules()}
    # Stable-Baselines3 sets the mode anew in every `predict`, which takes a third of that call's time.
    policies = [each for each in modes if is_stable_baselines(each) and "set_training_mode" not in vars(each)]
    try:
        for module in modes:
            module.eval()
        for policy in policies:
            vars(policy)["set_training_mode"] = lambda mode: None
        yield
    finally:
        for policy in policies:
            vars(policy).pop("set_training_mode", None)
        for module, training in modes.items():
            module.training = training


def _numbers(action: Any) -> Any:
    return action.detach().cpu().numpy() if hasattr(action, "detach") else action


def _forward(module: Any, obs: Any) -> Any:
    import torch

    weight = next(module.parameters(), torch.empty(0))
    inputs = each_array(lambda array: torch.tensor(array).to(weight), obs)
    with torch.no_grad():
        if hasattr(module, "in_keys"):
            return _numbers(_forward_torchrl(module, inputs))
        output = module(inputs)
    if isinstance(output, tuple | dict) and not all(np.ndim(_numbers(each)) == 0 for each in output):
        raise InputError(
            f"{type(module).__name__} returns several values. Pass a function or an object that returns the "
            "action alone; one with memory needs reset()."
        )
    return _numbers(output)


def _forward_torchrl(module: Any, inputs: Any) -> Any:
    from tensordict import TensorDict
    from tensordict.nn import InteractionType, set_interaction_type

    entries = inputs if isinstance(inputs, dict) else {"observation": inputs}
    if missing := [key for key in module.in_keys if key not in entries]:
        raise InputError(
            f"The TorchRL module reads {missing}, which the environment does not give. Pass an object that "
            "applies its transforms and keeps its memory, with reset()."
        )
    with set_interaction_type(InteractionType.DETERMINISTIC):
        return module(TensorDict(entries, next(iter(entries.values())).shape[:-1]))["action"]


def _memory(module: Any) -> str:
    """What a module keeps beside its weights, in a form that shows any change."""
    own = [
        {name: value for name, value in vars(each).items() if name not in ("_modules", "_parameters")}
        for each in module.modules()
    ]
    return repr(own)


def _input_form(module: Any, batch: Any, count: int) -> str:
    """How a module takes observations: "batch", "row" for a batch of one, or "single".

    It is tried on a copy. A batch must give what its rows give alone, and leave no memory behind.
    """

    def attempt(obs: Any) -> Any:
        try:
            trial = copy.deepcopy(module)
            before, output = _memory(trial), np.asarray(_forward(trial, obs), float)
        except InputError:
            raise
        except (RuntimeError, ValueError, IndexError, TypeError, AssertionError):
            return None
        return output, _memory(trial) == before

    form, places = "single", (0, count // 2, count - 1)
    alone = [attempt(row_of(batch, at)) for at in places]
    if None in alone:
        form, alone = "row", [attempt(row_of(batch, slice(at, at + 1))) for at in places]
    if None in alone:
        return "single"
    output, forgets = attempt(batch) or (np.empty(0), False)
    agrees = (
        forgets
        and output.shape[:1] == (count,)
        and all(
            output[at].size == own.size and np.allclose(output[at].ravel(), own.ravel(), 1e-4, 1e-5)
            for at, (own, _) in zip(places, alone, strict=True)
        )
    )
    return "batch" if agrees else form


class Caller:
    """One agent, and how it is called. `shape` is that of one action, where it is known."""

    def __init__(self, agent: Any, shape: tuple[int, ...] | None = None) -> None:
        self.agent, self._shape = agent, shape
        self._predict = getattr(agent, "predict", None)
        self._takes = _parameters(self._predict)
        self._reset = getattr(agent.__self__ if inspect.ismethod(agent) else agent, "reset", None)
        if any(map(_required, _parameters(self._reset).values())):
            raise InputError("The agent's reset() is called before each episode, so it may need no argument.")
        from_library = getattr(self._predict, "__module__", None) or ""
        together = getattr(agent, "batched", from_library.startswith(LIBRARIES)) is True
        self.form = "batch" if together else "single"
        self.wants_masks = "action_masks" in self._takes
        self._state: Any = None
        self._starting = True

    def try_out(self, batch: Any, count: int) -> None:
        """Find out from these observations whether a torch module takes a batch."""
        if self.form != "batch" and self._predict is None and _is_module(self.agent):
            self.form = _input_form(self.agent, batch, count)
            if self.form == "batch" and (callable(self._reset) or hasattr(self.agent, "batched")):
                self.form = "row"

    def begin(self) -> None:
        self._state, self._starting = None, True
        if callable(self._reset):
            self._reset()

    def __call__(self, obs: Any, count: int = 1, masks: Any = None) -> Any:
        """The agent's answer to `obs`, which has its `form` and stands for `count` episodes."""
        try:
            return self._answer(obs, count, masks)
        except (ValueError, RuntimeError, IndexError, TypeError, AssertionError) as error:
            # What fails only in a later hour, or in other words, is the agent's own fault.
            if not (self._starting and SHAPE_ERROR.search(str(error))):
                raise
            raise InputError(
                "The agent seems to be built for another observation layout: it failed on an observation of "
                f"shape {each_array(np.shape, obs)}. Pass the env_id that it was trained on, and its "
                f"wrappers as wrap. Its own error was {type(error).__name__}: {error}"
            ) from error
        finally:
            self._starting = False

    def _answer(self, obs: Any, count: int, masks: Any) -> Any:
        if self._predict is None:
            return _forward(self.agent, obs) if _is_module(self.agent) else _numbers(self.agent(obs))
        offered = {
            "state": self._state,
            "episode_start": np.full(count, self._starting),
            "deterministic": True,
            "action_masks": masks,
        }
        names = self._takes.keys() & offered.keys()
        if any(each.kind is each.VAR_KEYWORD for each in self._takes.values()):
            names |= {"deterministic", "state"}
        if self._state is None and not _required(self._takes.get("state")):
            names -= {"state"}
        answer = self._predict(obs, **{name: offered[name] for name in names})
        if self._has_state(answer):
            answer, self._state = answer
        return _numbers(answer)

    def _has_state(self, answer: Any) -> bool:
        """Whether this is Stable-Baselines3's pair of an action and a state, and not two plants' actions."""
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            return False
        two_plants = self._shape == (2,) and np.ndim(_numbers(answer[0])) == 0
        return answer[1] is None or (isinstance(answer, tuple) and not two_plants)


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _required(parameter: inspect.Parameter | None) -> bool:
    if parameter is None or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return False
    return parameter.default is parameter.empty
