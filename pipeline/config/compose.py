"""Composing one job's config with Hydra."""

import contextlib
import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode
from omegaconf import OmegaConf

from hcnsim.pipeline.config.hydra_errors import NO_PLUG_INS, explained, refuse_plug_ins
from hcnsim.pipeline.config.hydra_state import unused_hydra
from hcnsim.pipeline.config.interpolation import Interpolations, check_size, refuse_output_dir, resolvers
from hcnsim.pipeline.config.overrides import key_of, quoted, spelled_numbers
from hcnsim.pipeline.config.user_configs import FileValue, clean_copy, values_in
from hcnsim.pipeline.errors import InputError

HYDRA_VERSION = "1.3"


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
class Composed:
    """What Hydra made of one job."""

    config: dict[str, Any]
    overrides: Sequence[str]
    invocation: Invocation
    sweep_file: str | None
    interpolations: Interpolations
    in_files: Mapping[str, FileValue]  # what the user's own YAML files set, by key
    multirun: Sequence[str]  # further overrides that the config itself asks to sweep, in hydra.sweeper.params
    is_multirun_mode: bool

    @property
    def spellings(self) -> dict[str, set[str]]:
        """How the numbers for each name were typed. An override replaces those of the files."""
        typed, in_files = defaultdict(set), defaultdict(set)
        for name, text in (pair for override in self.overrides for pair in spelled_numbers(override)):
            typed[name].add(text)
        for name, text in (pair for value in self.in_files.values() for pair in value.numbers):
            in_files[name].add(text)
        return in_files | typed


def compose(overrides: Sequence[str], invocation: Invocation | None = None, job_number: int = 0) -> Composed:
    invocation = invocation or Invocation()
    with hydra_for(overrides, invocation):
        name, given = invocation.config_name or "config", [quoted(text) for text in overrides]
        config = hydra.compose(name, given, return_hydra_config=True)
        of_hydra = config.hydra
        if not all("basic" in plugin._target_ for plugin in (of_hydra.launcher, of_hydra.sweeper)):
            raise InputError(NO_PLUG_INS)
        of_hydra.job.num, of_hydra.job.id = job_number, str(job_number)
        with resolvers(config, invocation.began):
            job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
            check_size(job)
            refuse_output_dir(job)
            values: Any = OmegaConf.to_container(job, resolve=True, throw_on_missing=True)
            set_here = {key_of(text) for text in overrides}
            params = {
                key: value for key, value in (of_hydra.sweeper.params or {}).items() if key_of(key) not in set_here
            }
        in_files: dict[str, FileValue] = {}
        if invocation.config_dir or of_hydra.searchpath:
            folders = [Path(source.path) for source in of_hydra.runtime.config_sources if source.schema == "file"]
            for used in GlobalHydra.instance().config_loader().compute_defaults_list(name, given, RunMode.RUN).defaults:
                in_files |= values_in(folders, used.config_path or "", used.package or "")
        sweep_file = of_hydra.runtime.choices.get("sweep")
        return Composed(
            values,
            list(overrides),
            invocation,
            sweep_file and str(sweep_file).rpartition("/")[2],
            Interpolations(config, job, invocation.began),
            in_files,
            [f"{key}={value}" for key, value in params.items()],
            of_hydra.mode == RunMode.MULTIRUN,
        )


@contextlib.contextmanager
def hydra_for(overrides: Sequence[str], invocation: Invocation) -> Iterator[None]:
    """Hydra, set up as `hydra.main` would."""
    with (
        unused_hydra(),
        clean_copy(invocation.config_dir, [*overrides, *invocation.flags]) as copy,
        explained(copy, invocation.config_dir),
        hydra.initialize_config_module("hcnsim.conf", version_base=HYDRA_VERSION),
    ):
        refuse_plug_ins(overrides)
        # What --config-dir does. Hydra has no public way to say it.
        loader: Any = GlobalHydra.instance().config_loader()
        anchor = SearchPathQuery(provider="schema")
        loader.get_search_path().prepend("command-line", f"file://{copy}", anchor)
        loader.repository.initialize_sources(loader.get_search_path())
        yield
