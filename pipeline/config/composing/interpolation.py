"""`${...}` in a config, resolved again for each point of a sweep."""

import contextlib
import copy
import datetime
import functools
import operator
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import setup_globals
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hcnsim.pipeline.config.composing.hydra_state import borrowed
from hcnsim.pipeline.errors import InputError

Key = tuple[str, ...]

_MOST_LOOK_UPS = 20_000


@contextlib.contextmanager
def resolvers(config: DictConfig, now: datetime.datetime) -> Iterator[None]:
    """Inside, ${hydra:...} is of this job, and ${now:...} is the one time of its command."""
    with borrowed(HydraConfig):
        HydraConfig.instance().cfg = cast(Any, config)
        setup_globals()
        OmegaConf.register_new_resolver("now", lambda pattern: now.strftime(pattern), replace=True)
        try:
            yield
        finally:
            setup_globals()


class Interpolations:
    """A config as it is written, and what it resolves to."""

    def __init__(self, written: Mapping[str, Any], with_hydra: DictConfig, now: datetime.datetime) -> None:
        self._written, self._with_hydra, self._now = written, with_hydra, now
        self.as_written: dict[Key, Any] = dict(leaves(written))
        self.keys = [key for key, value in self.as_written.items() if "${" in repr(value)]

    def resolved(self) -> dict[str, Any]:
        """A copy of the whole config."""
        if not self.keys and "???" not in repr(self._written):
            return copy.deepcopy(dict(self._written))
        _check_size(self.as_written)
        _refuse_output_dir(self.as_written)
        with resolvers(self._with_hydra, self._now):
            job = OmegaConf.create(with_values(self._written, self._only_on_axes()))
            return cast(dict[str, Any], OmegaConf.to_container(job, resolve=True, throw_on_missing=True))

    def _only_on_axes(self) -> dict[Key, Any]:
        """The first value of each axis that is referred to but has no key, as a user's parameter has none."""
        found, referring = {}, repr([self.as_written[key] for key in self.keys])
        for key, values in self.as_written.items():
            if key[:2] == ("sweep", "over") and isinstance(values, list) and values:
                axis = tuple(".".join(map(str, key[2:])).split("."))
                axis = axis if axis[0] == "allocator" else ("scenario", *axis)
                if len(axis) > 2 and axis not in self.as_written and f"{axis[-1]}}}" in referring:
                    found[axis] = values[0]
        return found

    def following(self, axes: Iterable[Key]) -> list[Key]:
        """The settings of a point that name one of these keys."""
        names = {axis[-1] for axis in axes}
        per_point = (key for key in self.keys if key[0] in ("scenario", "allocator"))
        return [key for key in per_point if names & set(re.findall(r"\w+", repr(self.as_written[key])))]

    def at(self, values: Mapping[Key, Any]) -> dict[Key, Any]:
        """What each interpolation gives when some keys take other values."""
        if not self.keys:
            return {}
        try:
            with resolvers(self._with_hydra, self._now):
                job = OmegaConf.create(with_values(self._written, values))
                kept = [key for key in self.keys if not any(key[: len(given)] == given for given in values)]
                found = {key: functools.reduce(operator.getitem, key, job) for key in kept}
                return {
                    key: OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
                    for key, value in found.items()
                }
        except OmegaConfBaseException as error:
            point = " ".join(f"{'.'.join(key)}={value}" for key, value in values.items())
            raise InputError(f"At the sweep's point {point}: {str(error).splitlines()[0]}") from error


def _check_size(as_written: Mapping[Key, Any]) -> None:
    """Refuse a config whose interpolations, like YAML's aliases, stand for billions of values."""
    written = {".".join(map(str, key)): repr(value) for key, value in as_written.items()}
    targets = {key: re.findall(r"\$\{([\w.]+)\}", text) for key, text in written.items() if "${" in text}
    look_ups = dict.fromkeys(targets, 0)

    def within(name: str) -> int:
        return sum(count for key, count in look_ups.items() if f"{key}.".startswith(f"{name}."))

    for _ in range(min(len(targets), 20)):  # each turn follows them one level deeper
        look_ups = {key: sum(1 + within(name) for name in names) for key, names in targets.items()}
        if look_ups[worst := max(look_ups, key=look_ups.__getitem__)] > _MOST_LOOK_UPS:
            raise InputError(f"{worst} refers to itself, or to over {_MOST_LOOK_UPS:,} values. Write them out.")


def _refuse_output_dir(as_written: Mapping[Key, Any]) -> None:
    """Refuse ${hydra:runtime.output_dir}, which would be null."""
    for key, value in as_written.items():
        if re.search(r"\$\{\s*hydra:\s*runtime\.output_dir", repr(value)):
            raise InputError(
                f"{'.'.join(key)} refers to ${{hydra:runtime.output_dir}}, but Hydra makes no folder under hcnsim. "
                "Results go to ${output}. For a new folder each time, use output=outputs/${now:%Y-%m-%d_%H-%M-%S}."
            )


def leaves(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every value that is no section, with its whole key."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from leaves(item, (*key, name))
    else:
        yield key, value


def with_values(config: Mapping[str, Any], values: Mapping[Key, Any]) -> dict[str, Any]:
    """A copy, which shares the sections that stay as they are."""
    changed = dict(config)
    for (first, *rest), value in values.items():
        changed[first] = with_values(_as_section(changed.get(first)), {tuple(rest): value}) if rest else value
    return changed


def _as_section(value: Any) -> Mapping[str, Any]:
    """A model that is given by its name alone is a section with only a target."""
    return value if isinstance(value, Mapping) else {"_target_": value} if value else {}
