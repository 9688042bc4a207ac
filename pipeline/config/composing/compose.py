"""One job's config, composed and resolved."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hcnsim.pipeline.config.composing.hydra_call import Invocation
from hcnsim.pipeline.config.composing.hydra_errors import explained
from hcnsim.pipeline.config.composing.interpolation import Interpolations
from hcnsim.pipeline.config.composing.sharing import composition_of
from hcnsim.pipeline.config.composing.user_configs import FileValue
from hcnsim.pipeline.config.overrides import key_of, spelled_numbers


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
    composition = composition_of(overrides, invocation, job_number)
    interpolations = Interpolations(composition.written, composition.with_hydra, invocation.began)
    with explained(Path(invocation.config_dir or "hcnsim.conf"), invocation.config_dir):
        config = interpolations.resolved()
    set_here = {key_of(text) for text in overrides}
    return Composed(
        config,
        list(overrides),
        invocation,
        composition.sweep_file,
        interpolations,
        composition.in_files,
        [f"{key}={value}" for key, value in composition.sweeper_params.items() if key_of(key) not in set_here],
        composition.is_multirun_mode,
    )
