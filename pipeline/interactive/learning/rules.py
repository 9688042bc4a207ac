"""What a policy observes and what its actions mean. Both environments and `as_allocator` share one such object."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.network.actions import decode
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.networks import Memory, Networks
from hcnsim.kernels.network.observation import observed
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.plugins.batching import batched

Observations = NDArray[np.float32]  # (drop, pair, feature)
Observe = Callable[[Networks], Any]
Act = Callable[[Networks, Any], Any]


# The names and fields of these two classes are part of the ids of stored rows.
@dataclass(frozen=True)
class Rules:
    most_pairs: int  # to which all drops are padded
    n_bands: int
    power_shares: tuple[float, ...]
    observe: Observe | None = None
    act: Act | None = None

    def observations(self, networks: Networks) -> Observations:
        """Finite, and 0 for the padding."""
        if self.observe is None:
            return networks._padding.joined(map(observed, networks._batches), "pair feature")
        values, mask = np.asarray(self.observe(networks)), networks.pair_mask
        if values.ndim != 3 or values.shape[:2] != mask.shape or values.dtype.kind not in "biuf":
            raise InputError(
                f"observe must return numbers of shape ({len(mask)}, {mask.shape[1]}, features), for each drop and "
                f"pair, but gave {values.dtype} of shape {values.shape}."
            )
        return checked_finite("observe", np.where(mask[..., None], values, 0).astype(np.float32))

    def allocation(self, networks: Networks, actions: Any) -> Any:
        """What the actions, (drop, pair), stand for. Those of the padding are ignored."""
        if self.act and isinstance(actions, dict | tuple):  # of a space with several parts
            return self.act(networks, actions)
        actions, mask = np.asarray(actions), networks.pair_mask
        if (actions.shape[:2] if self.act else actions.shape) != mask.shape:
            raise InputError(f"Give an action for each drop and pair, shape {mask.shape}, not {actions.shape}.")
        if self.act:
            return self.act(networks, actions)
        if actions.dtype.kind not in "biuf":
            raise InputError(f"Actions must be whole numbers, not {actions.dtype}.")
        bands, shares = np.zeros(mask.shape, np.int64), np.zeros(mask.shape)
        wrong = decode(actions.astype(float), mask, self.n_bands, np.array(self.power_shares), bands, shares)
        if wrong >= 0:
            last = self.n_bands * len(self.power_shares) - 1
            raise InputError(f"The action {actions.flat[wrong]} is not allowed. Use the whole numbers 0 to {last}.")
        return Allocation(bands, shares)


@batched
@dataclass(frozen=True)
class SlotPolicyAllocator:
    """A policy as a batched allocator. It meets the padding that it met in the environment."""

    policy: Callable[..., Any]
    rules: Rules

    def __call__(self, networks: Networks, rng: list[np.random.Generator]) -> Allocation:
        if networks.n_bands != self.rules.n_bands:
            raise InputError(
                f"The policy's environment has {self.rules.n_bands} bands, and this run {networks.n_bands}."
            )
        padding = networks._padding.widened(self.rules.most_pairs)
        wide = Networks(networks._batches, padding, Memory(networks.memory, networks._memory_of_drop))
        offered = {"rng": rng, "memory": networks.memory}
        actions = self.policy(self.rules.observations(wide), **{name: offered[name] for name in _wishes(self.policy)})
        answer = self.rules.allocation(wide, actions)
        answer = answer if isinstance(answer, Allocation) else Allocation(answer)
        pairs = np.s_[:, : networks.pair_mask.shape[1]]
        shares = None if answer.power_share is None else np.asanyarray(answer.power_share)[pairs]
        return replace(answer, bands=np.asanyarray(answer.bands)[pairs], power_share=shares)


def _wishes(policy: Callable[..., Any]) -> list[str]:
    """Which of `rng` and `memory` it has parameters for. Those of a PyTorch module stand on its `forward`."""
    try:
        parameters = inspect.signature(getattr(policy, "forward", policy)).parameters
    except ValueError:  # compiled code has no signature
        return []
    return [name for name in ("rng", "memory") if name in parameters]


def checked_finite(culprit: str, values: NDArray[Any]) -> NDArray[Any]:
    if not np.isfinite(values).all():
        raise InputError(
            f"{culprit} gave NaN or an infinite number, from which no learner recovers. Mind that gains can be 0, "
            "and that queue_bits and time_left_s can be infinite."
        )
    return values
