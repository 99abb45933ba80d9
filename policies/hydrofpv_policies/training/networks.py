"""PPO's actor and critic in NumPy, with their gradients and Adam.

The parameters have the names and the order that they have in Stable-Baselines3's `MlpPolicy`.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hydrofpv_env.support.arrays import Singles
from hydrofpv_policies.agents.agent import Layers

ADAM_DECAYS, ADAM_EPSILON = (0.9, 0.999), 1e-5
HIDDEN_GAIN, ACTION_GAIN, VALUE_GAIN = 2**0.5, 0.01, 1.0

Shapes = dict[str, tuple[int, ...]]


def _orthogonal(shape: tuple[int, ...], rng: np.random.Generator) -> Singles:
    q, r = np.linalg.qr(rng.standard_normal((max(shape), min(shape))))
    q *= np.sign(np.diag(r))
    return (q if shape[0] >= shape[1] else q.T).astype(np.float32)


def _views(flat: Singles, shapes: Shapes) -> dict[str, Singles]:
    parts = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes.values()])[:-1])
    return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}


class Perceptron:
    """Layers, and the places of their gradients. `backward` follows the last `forward`."""

    def __init__(self, layers: Layers, gradients: Layers, activation: str) -> None:
        self.layers, self._gradients, self._tanh = layers, gradients, activation == "tanh"
        self._fed: list[Singles] = []

    def forward(self, signal: Singles) -> Singles:
        self._fed = []
        for index, (weight, bias) in enumerate(self.layers):
            if index:
                signal = np.tanh(signal, out=signal) if self._tanh else np.maximum(signal, 0, out=signal)
            self._fed.append(signal)
            signal = signal @ weight.T
            signal += bias
        return signal

    def backward(self, slope: Singles) -> None:
        """Write the gradients, given the loss's slope in each output."""
        # BLAS sums rows several times as fast as `sum` does.
        ones = np.ones(len(slope), np.float32)
        for index in reversed(range(len(self.layers))):
            fed, (of_weight, of_bias) = self._fed[index], self._gradients[index]
            np.matmul(slope.T, fed, out=of_weight)
            np.matmul(ones, slope, out=of_bias)
            if index:
                slope = np.dot(slope, self.layers[index][0])
                slope *= 1 - fed * fed if self._tanh else fed > 0


class ActorCritic:
    """Two networks and the actions' log standard deviation, in one vector that Adam updates at once."""

    def __init__(
        self, inputs: int, hidden: Sequence[int], outputs: int, activation: str, rng: np.random.Generator
    ) -> None:
        sizes = [inputs, *hidden]
        actor, critic = (
            {f"mlp_extractor.{net}.{2 * at}": (b, a) for at, (a, b) in enumerate(pairwise(sizes))}
            for net in ("policy_net", "value_net")
        )
        heads = {"action_net": (outputs, sizes[-1]), "value_net": (1, sizes[-1])}
        self._shapes: Shapes = {"log_std": (outputs,)}
        for name, shape in (actor | critic | heads).items():
            self._shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
        size = sum(int(np.prod(shape)) for shape in self._shapes.values())
        self._values, self._gradient, self._mean, self._square = np.zeros((4, size), np.float32)
        self._updates = 0

        values, gradients = _views(self._values, self._shapes), _views(self._gradient, self._shapes)
        gains = {"action_net": ACTION_GAIN, "value_net": VALUE_GAIN}
        for name, shape in (actor | critic | heads).items():
            values[f"{name}.weight"][:] = gains.get(name, HIDDEN_GAIN) * _orthogonal(shape, rng)

        def network(*names: str) -> Perceptron:
            own, slopes = (
                [(each[f"{name}.weight"], each[f"{name}.bias"]) for name in names]
                for each in (values, gradients)
            )
            return Perceptron(own, slopes, activation)

        self.actor, self.critic = network(*actor, "action_net"), network(*critic, "value_net")
        self.log_std, self.log_std_gradient = values["log_std"], gradients["log_std"]

    def descend(self, rate: float, largest_norm: float) -> None:
        """One step of Adam along the gradient, which is first shortened to `largest_norm`."""
        gradient, (first, second) = self._gradient, ADAM_DECAYS
        gradient *= min(largest_norm / (float(np.linalg.norm(gradient)) + 1e-6), 1.0)
        self._updates += 1
        self._mean += (1 - first) * (gradient - self._mean)
        self._square += (1 - second) * (gradient * gradient - self._square)
        # The moments of an idle unit fade towards subnormal numbers, on which processors are slow.
        self._mean[np.abs(self._mean) < 1e-30] = 0.0
        spread = np.sqrt(self._square / (1 - second**self._updates)) + ADAM_EPSILON
        self._values -= rate / (1 - first**self._updates) * self._mean / spread

    def _tensors(self) -> dict[str, Singles]:
        tensors = {f"network/{name}": each for name, each in _views(self._values, self._shapes).items()}
        for kind, flat in (("exp_avg", self._mean), ("exp_avg_sq", self._square)):
            moments = _views(flat, self._shapes).values()
            tensors |= {f"policy/{index}/{kind}": each for index, each in enumerate(moments)}
        return tensors

    def state(self) -> dict[str, Singles]:
        """Every weight and moment, under the names that `models.state_of` gives them."""
        counts = {f"policy/{at}/step": np.array(self._updates, np.float32) for at in range(len(self._shapes))}
        return {name: each.copy() for name, each in self._tensors().items()} | counts

    def restore(self, tensors: dict[str, Singles]) -> None:
        """The inverse of `state`. An optimiser that has made no step may have left no moments."""
        self._updates = int(tensors.get("policy/0/step", 0))
        for name, each in self._tensors().items():
            each[...] = tensors[name] if self._updates or name.startswith("network/") else 0.0
