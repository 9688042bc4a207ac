"""What Hydra makes of one job's overrides and files, before any `${...}` is resolved."""

import contextlib
import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from hcnsim.pipeline.config.composing.hydra_errors import NO_PLUG_INS, explained, refuse_plug_ins
from hcnsim.pipeline.config.composing.hydra_state import has_structured_configs, unused_hydra
from hcnsim.pipeline.config.composing.interpolation import leaves, resolvers
from hcnsim.pipeline.config.composing.user_configs import (
    FileValue,
    clean_copy,
    uncover,
    values_in,
    with_later_files_removable,
)
from hcnsim.pipeline.config.overrides import key_of, quoted
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.value_checks import GROUPS

HYDRA_VERSION = "1.3"
_USUAL_PROVIDERS = ("hydra", "main", "command-line", "schema")


@dataclass(frozen=True)
class Invocation:
    """What all the jobs of one command share."""

    config_dir: str | None = None
    config_name: str | None = None
    began: datetime.datetime = field(default_factory=datetime.datetime.now)  # the time of ${now:...}

    @property
    def flags(self) -> list[str]:
        given = {"--config-dir": self.config_dir, "--config-name": self.config_name}
        return [word for flag, value in given.items() if value for word in (flag, value)]

    @property
    def code_folders(self) -> list[Path]:
        return [Path.cwd(), *([Path(self.config_dir).absolute()] if self.config_dir else [])]


@dataclass(frozen=True)
class Composition:
    written: dict[str, Any]  # the job's config, with each `${...}` as it is written
    with_hydra: DictConfig  # the same with Hydra's own section, for ${hydra:...}
    sweep_file: str | None
    in_files: Mapping[str, FileValue]  # what the user's own YAML files set, by key
    sweeper_params: Mapping[str, Any]
    is_multirun_mode: bool
    may_be_shared: bool  # it rests only on the overrides, the shipped files and those of --config-dir


def composed_by_hydra(overrides: Sequence[str], invocation: Invocation, job_number: int) -> Composition:
    with hydra_for(overrides, invocation) as copy:
        name, given = (
            invocation.config_name or "config",
            [quoted(text) for text in with_later_files_removable(overrides)],
        )
        config = hydra.compose(name, given, return_hydra_config=True)
        sources = config.hydra.runtime.config_sources
        folders = [Path(source.path) for source in sources if source.schema == "file"]
        if config.hydra.searchpath and uncover(folders, copy):
            config = hydra.compose(name, given, return_hydra_config=True)
        of_hydra = config.hydra
        if not all("basic" in plugin._target_ for plugin in (of_hydra.launcher, of_hydra.sweeper)):
            raise InputError(NO_PLUG_INS)
        of_hydra.job.num, of_hydra.job.id = job_number, str(job_number)
        written: Any = OmegaConf.to_container(config)
        hydras_keys = written.pop("hydra")
        with resolvers(config, invocation.began):
            sweeper_params = dict((of_hydra.sweeper.params or {}).items())

        in_files: dict[str, FileValue] = {}
        if invocation.config_dir or of_hydra.searchpath:
            for used in GlobalHydra.instance().config_loader().compute_defaults_list(name, given, RunMode.RUN).defaults:
                in_files |= values_in(folders, used.config_path or "", used.package or "")

        has_other_sources = has_structured_configs() or any(
            source.provider not in _USUAL_PROVIDERS for source in sources
        )
        asks_hydra = any("${" in repr(value) and "hydra" in repr(value) for _, value in leaves(written))
        hydra_asks = "${" in repr([hydras_keys["sweeper"], hydras_keys["mode"]])
        # What looks like a plain value may choose a file of a user's group.
        has_own_group = any(key_of(text) in set(of_hydra.runtime.choices) - set(GROUPS) for text in overrides)
        sweep_file = of_hydra.runtime.choices.get("sweep")
        return Composition(
            written,
            config,
            sweep_file and str(sweep_file).rpartition("/")[2],
            in_files,
            sweeper_params,
            of_hydra.mode == RunMode.MULTIRUN,
            may_be_shared=not (has_other_sources or asks_hydra or hydra_asks or has_own_group),
        )


@contextlib.contextmanager
def hydra_for(overrides: Sequence[str], invocation: Invocation) -> Iterator[Path]:
    """Hydra, set up as `hydra.main` would. Gives the copy of the user's --config-dir that it reads."""
    with (
        unused_hydra(),
        clean_copy(invocation.config_dir, [*overrides, *invocation.flags]) as copy,
        explained(copy, invocation.config_dir),
        hydra.initialize_config_module("hcnsim.conf", version_base=HYDRA_VERSION),
    ):
        refuse_plug_ins(overrides)
        # What --config-dir does, but ahead of the shipped files. Hydra has no public way to say it.
        loader: Any = GlobalHydra.instance().config_loader()
        anchor = SearchPathQuery(provider="main")
        loader.get_search_path().prepend("command-line", f"file://{copy}", anchor)
        loader.repository.initialize_sources(loader.get_search_path())
        yield copy
