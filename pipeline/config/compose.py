"""Composing configs with Hydra, and its errors in plain words."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hcnsim.kernels import allocators
from hcnsim.kernels.rules import rules_of
from hcnsim.pipeline.config.overrides import key_of, quoted, unquoted
from hcnsim.pipeline.config.points import MODELS, RULES
from hcnsim.pipeline.config.request import Composed
from hcnsim.pipeline.config.settings import ExecutorSettings, RunSettings, SweepSettings
from hcnsim.pipeline.config.user_configs import clean_copy, packaged
from hcnsim.pipeline.config.values import GROUPS
from hcnsim.pipeline.errors import InputError, suggest

HYDRA_VERSION = "1.3"


def compose(overrides: Sequence[str], config_dir: str | None = None) -> Composed:
    """The config that `hcnsim run` would make. A Hydra that the caller has set up is left as it was."""
    callers, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
    try:
        with (
            clean_copy(config_dir, overrides) as copy,
            explained(copy, config_dir),
            hydra.initialize_config_module("hcnsim.conf", version_base=HYDRA_VERSION),
        ):
            search_path = f"hydra.searchpath=['file://{copy}']"
            config = hydra.compose("config", [*map(quoted, overrides), search_path], return_hydra_config=True)
            return frozen(config, config.hydra, config_dir)
    finally:
        GlobalHydra.instance().hydra = callers


def typed_overrides(hydra_config: Any) -> list[str]:
    """A job's overrides as they would be typed, with no interpolation resolved."""
    return [unquoted(str(text)) for text in OmegaConf.to_container(hydra_config.overrides.task) or []]


def frozen(config: DictConfig, hydra_config: Any, config_dir: str | None, flags: Sequence[str] = ()) -> Composed:
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    values: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
    sweep_file = hydra_config.runtime.choices.get("sweep")
    flags = [*(["--config-dir", config_dir] if config_dir else []), *flags]
    return Composed(
        values, typed_overrides(hydra_config), sweep_file and str(sweep_file).rpartition("/")[2], config_dir, flags
    )


@contextlib.contextmanager
def explained(copy: Path, config_dir: str | None) -> Iterator[None]:
    """Turns what Hydra, OmegaConf and YAML raise into one message about the user's own files and keys."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, AssertionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(_explain(error, copy).replace(str(copy), config_dir or "")) from error


def _explain(error: Exception, copy: Path) -> str:
    text = re.sub(r"\nSee https?://\S+|\n\s+(full_key|object_type|reference_type)\W.*", "", str(error)).strip()
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        known = [*(packaged(group) if group in GROUPS else []), *(file.stem for file in (copy / group).glob("*.yaml"))]
        return f"{group or '--config-name'}={name} is not known. {suggest(name, known, f'{group}=' if group else '')}"
    if unknown := re.search(r"To append to your config use \+(.*)", text):
        return _explain_unknown(unknown[1])
    if ambiguous := re.match(r"Ambiguous value for argument '(.*)'", text):
        return f"{ambiguous[1]} has several values. Add --multirun for one job each, or write a list as [a,b]."
    if isinstance(error, OverrideParseException):
        return (
            f"{error.override} cannot be read as key=value. "
            "Write lists as [1,2] with no spaces, and put other unusual values in single quotes."
        )
    key = getattr(error, "full_key", None)
    cause = (
        f" ({str(error.__cause__).splitlines()[0]})"
        if str(error.__cause__ or "") and isinstance(error, HydraException)
        else ""
    )
    return f"{f'{key}: ' if key else ''}{' '.join(text.split())}{cause}"


def _explain_unknown(override: str) -> str:
    key = key_of(override)
    parts = key.split(".")
    if parts[0] == "allocator" and len(parts) == 3 and parts[1] in allocators.BUILT_IN:
        known = rules_of(allocators.BUILT_IN[parts[1]].for_batch)
        if parts[2] in known:
            return f"{override} is for an allocator that is not chosen. Add it, as in allocator=[hcn_heu,{parts[1]}]."
        return f"{override} sets an unknown key. {suggest(parts[2], known, f'allocator.{parts[1]}.')}"
    is_model = len(parts) > 2 and parts[0] == "scenario" and parts[1] in MODELS
    if (
        is_model
        or (parts[0] == "allocator" and len(parts) > 2)
        or (key.startswith("sweep.over.") and parts[2] in RULES)
    ):
        return f"{override} sets a key that is not there yet. Add it with a plus: +{override}."
    sections = {
        "scenario.": RULES,
        "sweep.over.": RULES,
        "sweep.": [*rules_of(SweepSettings), "over"],
        "executor.": rules_of(ExecutorSettings),
        "": [*rules_of(RunSettings), *GROUPS],
    }
    prefix = key.removesuffix(parts[-1])
    elsewhere = [f"{other}{parts[-1]}" for other, names in sections.items() if parts[-1] in names]
    if elsewhere:
        return f"{override} sets an unknown key. Did you mean {elsewhere[0]}?"
    if prefix in sections:
        return f"{override} sets an unknown key. {suggest(parts[-1], sections[prefix], prefix)}"
    return f"{override} sets an unknown key. {suggest(parts[0], sections[''])}"
