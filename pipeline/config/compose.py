"""Composing configs with Hydra, and expanding a multirun into its jobs."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import hydra
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from hcnsim.pipeline.config.hydra_errors import explained
from hcnsim.pipeline.config.overrides import key_of, quoted, unquoted
from hcnsim.pipeline.config.settings import MAX_JOBS
from hcnsim.pipeline.config.user_configs import clean_copy
from hcnsim.pipeline.errors import InputError

HYDRA_VERSION = "1.3"


@dataclass(frozen=True)
class Sources:
    """Where the config comes from, besides the overrides."""

    config_dir: str | None = None
    config_name: str | None = None

    @property
    def flags(self) -> list[str]:
        given = {"--config-dir": self.config_dir, "--config-name": self.config_name}
        return [word for flag, value in given.items() if value for word in (flag, value)]


@dataclass(frozen=True)
class Composed:
    """What Hydra made of one job."""

    config: dict[str, Any]
    overrides: Sequence[str]
    sources: Sources
    sweep_file: str | None
    multirun: Sequence[str]  # further overrides that the config itself asks to sweep, in hydra.sweeper.params


PACKAGED_ONLY = Sources()


def compose(overrides: Sequence[str], sources: Sources = PACKAGED_ONLY, job_number: int = 0) -> Composed:
    with _hydra(overrides, sources):
        name = sources.config_name or "config"
        config = hydra.compose(name, [quoted(text) for text in overrides], return_hydra_config=True)
        own = config.hydra
        if not all("basic" in plugin._target_ for plugin in (own.launcher, own.sweeper)):
            raise InputError("Hydra's launcher and sweeper plug-ins do not go with hcnsim. Use executor.address.")
        own.job.num, own.job.id = job_number, str(job_number)
        HydraConfig.instance().set_config(config)  # for ${hydra:...}
        job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        values: Any = OmegaConf.to_container(job, resolve=True, throw_on_missing=True)
        sweep_file = own.runtime.choices.get("sweep")
        set_here = {key_of(text) for text in overrides}
        multirun = [
            f"{key}={value}" for key, value in (own.sweeper.params or {}).items() if key_of(key) not in set_here
        ]
    return Composed(values, list(overrides), sources, sweep_file and str(sweep_file).rpartition("/")[2], multirun)


def expand(overrides: Sequence[str], sources: Sources) -> list[list[str]]:
    """The overrides of each job of a multirun, in Hydra's order."""
    choices = []
    with _hydra(overrides, sources):
        parser = OverridesParser.create(GlobalHydra.instance().config_loader())
        for text in overrides:
            override = parser.parse_override(quoted(text, multirun=True))
            if override.is_sweep_override():
                values = itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1)
                choices.append([unquoted(f"{override.get_key_element()}={value}") for value in values])
            else:
                choices.append([text])
    if not 0 < math.prod(map(len, choices)) <= MAX_JOBS:
        count = "no jobs. Check that no range is empty" if [] in choices else f"over {MAX_JOBS:,} jobs. Split it"
        raise InputError(f"{' '.join(overrides)} makes {count}.")
    return [list(job) for job in itertools.product(*choices)]


@contextlib.contextmanager
def _hydra(overrides: Sequence[str], sources: Sources) -> Iterator[None]:
    """Hydra, set up as `hydra.main` would. Its state is global: the caller's is put back afterwards."""
    callers = GlobalHydra.instance().hydra, HydraConfig.instance().cfg
    GlobalHydra.instance().clear()
    try:
        with (
            clean_copy(sources.config_dir, [*overrides, *sources.flags]) as copy,
            explained(copy, sources.config_dir),
            hydra.initialize_config_module("hcnsim.conf", version_base=HYDRA_VERSION),
        ):
            # What --config-dir does. Hydra has no public way to say it.
            loader: Any = GlobalHydra.instance().config_loader()
            anchor = SearchPathQuery(provider="schema")
            loader.get_search_path().prepend("command-line", f"file://{copy}", anchor)
            loader.repository.initialize_sources(loader.get_search_path())
            yield
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg = callers
