"""Hydra's errors, in plain words about the user's own keys and files."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import yaml
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from hcnsim.kernels.allocators.traits import BUILT_IN
from hcnsim.kernels.allowed_values import rules_of
from hcnsim.pipeline.config.composing.user_configs import packaged
from hcnsim.pipeline.config.overrides import key_of
from hcnsim.pipeline.config.points import MODELS, RULES
from hcnsim.pipeline.config.settings import ExecutorSettings, RunSettings, SweepSettings
from hcnsim.pipeline.errors import InputError, suggest
from hcnsim.pipeline.value_checks import GROUPS

NO_PLUG_INS = (
    "Hydra's sweeper and launcher plug-ins, and their interval(...), do not work with hcnsim. For a grid, list the "
    "values or use range(...), with --multirun or sweep.over. For a cluster, use executor.address. To let Optuna or "
    "another optimiser choose the values, call api.run from it: see Tuning in docs/recipes.md."
)


def refuse_plug_ins(overrides: Iterable[str]) -> None:
    for override in overrides:
        key, value = key_of(override), override.partition("=")[2]
        chooses_one = key in ("hydra/sweeper", "hydra/launcher") and value != "basic"
        if chooses_one or re.match(r"(\w+\(.*)?interval\(", value):
            raise InputError(f"{override}: {NO_PLUG_INS}")


@contextlib.contextmanager
def explained(copy: Path, config_dir: str | None) -> Iterator[None]:
    """Turns what Hydra, OmegaConf and YAML raise into one message about the user's own files and keys."""
    try:
        yield
    except (
        HydraException,
        OmegaConfBaseException,
        yaml.YAMLError,
        ValueError,
        AssertionError,
        RecursionError,
    ) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(_explain(error, copy).replace(str(copy), config_dir or "")) from error


def _explain(error: Exception, copy: Path) -> str:
    text = re.sub(r"\nSee https?://\S+|\n\s+(full_key|object_type|reference_type)\W.*", "", str(error)).strip()
    if isinstance(error, RecursionError):
        return "An override or an interpolation is nested too deeply. Flatten it."
    if re.search(r"'hydra/(sweeper|launcher)/|hydra\.(sweeper|launcher)\.(?!params)", text):
        return NO_PLUG_INS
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
    if parts[0] == "allocator" and len(parts) == 3 and parts[1] in BUILT_IN and parts[2][:1] != "_":
        known = BUILT_IN[parts[1]].defaults
        if parts[2] in known:
            return f"{override} is for an allocator that is not chosen. Add it, as in allocator=[hcn_heu,{parts[1]}]."
        return f"{override} sets an unknown key. {suggest(parts[2], known, f'allocator.{parts[1]}.')}"
    is_model = len(parts) > 2 and parts[0] == "scenario" and parts[1] in MODELS
    if is_model and len(parts) == 3 and parts[2] != "_target_":
        whole = f"'+scenario.{parts[1]}={{_target_:NAME,{parts[2]}:{override.partition('=')[2]}}}'"
        return (
            f"{override} sets a key that is not there yet. Give the function with it, as in {whole}. "
            f"If a _target_ is given already, a plus is enough: +{override}."
        )
    if (
        is_model
        or (parts[0] in ("allocator", "metrics") and len(parts) > 2)
        or (key.startswith("sweep.over.") and parts[2] in (*RULES, "allocator"))
    ):
        return f"{override} sets a key that is not there yet. Add it with a plus: +{override}."
    sections = {
        "scenario.": RULES,
        "sweep.over.": RULES,
        "sweep.": [*rules_of(SweepSettings), "over"],
        "executor.": rules_of(ExecutorSettings),
        "": [*rules_of(RunSettings), *GROUPS, "metrics"],
    }
    prefix = key.removesuffix(parts[-1])
    elsewhere = [f"{other}{parts[-1]}" for other, names in sections.items() if parts[-1] in names]
    if elsewhere:
        return f"{override} sets an unknown key. Did you mean {elsewhere[0]}?"
    if prefix in sections:
        return f"{override} sets an unknown key. {suggest(parts[-1], sections[prefix], prefix)}"
    return f"{override} sets an unknown key. {suggest(parts[0], sections[''])}"
