"""`hcnsim run`: one sweep, or a multirun of them."""

import os
import re
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING
from unittest import mock

import hydra

from hcnsim.pipeline.commands.arguments import Parser
from hcnsim.pipeline.commands.running import run_jobs
from hcnsim.pipeline.config.composing.hydra_call import HYDRA_VERSION, Invocation
from hcnsim.pipeline.config.composing.hydra_errors import explained
from hcnsim.pipeline.config.composing.hydra_state import unused_hydra
from hcnsim.pipeline.config.composing.jobs import checked_jobs, expand
from hcnsim.pipeline.config.composing.user_configs import clean_copy
from hcnsim.pipeline.config.overrides import quoted
from hcnsim.pipeline.config.request import build_request
from hcnsim.pipeline.plugins.resolver import Resolver

if TYPE_CHECKING:
    from hcnsim.analysis.report.publish import SweepReport
    from hcnsim.pipeline.workers.pool import Pool


def main(arguments: Sequence[str]) -> int:
    parser = Parser("run")
    parser.add_argument("--multirun", "-m", action="store_true")
    parser.add_argument("--dry-run", action="store_true")
    parser.add_argument("--cfg", "-c", choices=("job", "hydra", "all"))
    parser.add_argument("--package", "-p")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("--info", "-i", nargs="?", const="all")
    parser.add_argument("--shell-completion", "-sc", action="store_true")
    options = parser.with_overrides(arguments)
    if options.shell_completion:
        _complete(options.overrides)
        return 0
    if options.cfg or options.info:
        flags = [f"--{name}={value}" for name in ("cfg", "package", "info") if (value := getattr(options, name))]
        flags += ["--resolve"] if options.resolve else []
        jobs_overrides = expand(options.overrides, options.invocation) if options.multirun else [options.overrides]
        for number, overrides in enumerate(jobs_overrides, start=1):
            if options.multirun:
                print(f"--- # job {number} ({' '.join(overrides)})")
            _let_hydra_show(overrides, options.invocation, flags)
        return 0
    resolver = Resolver(options.invocation.code_folders)
    jobs = checked_jobs(
        options.overrides, options.invocation, lambda job: build_request(job, resolver), multirun=options.multirun
    )
    return run_jobs(jobs, _show, dry=options.dry_run)


def _show(sweeps: list["SweepReport"], pool: "Pool") -> None:
    from hcnsim.pipeline.commands.closing_output import show_sweeps

    show_sweeps(sweeps, pool)


def _let_hydra_show(overrides: Sequence[str], invocation: Invocation, flags: Sequence[str]) -> None:
    with (
        unused_hydra(),
        clean_copy(invocation.config_dir, [*overrides, *invocation.flags]) as copy,
        explained(copy, invocation.config_dir),
        mock.patch.object(sys, "argv", ["hcnsim", *map(quoted, overrides), f"--config-dir={copy}", *flags]),
        mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),  # or Hydra prints its errors and exits
    ):
        hydra.main("pkg://hcnsim.conf", invocation.config_name or "config", HYDRA_VERSION)(lambda config: None)()


def _complete(action: Sequence[str]) -> None:
    """Hydra's tab completion, which knows neither our commands nor our flags."""
    line = os.environ.get("COMP_LINE", "")
    folder = re.search(r"(?:--config-dir|-cd)[= ](\S+) ", line)
    line = re.sub(r" (?:(?:run|paper|inspect|--dry-run)(?= )|(?:--config-dir|-cd)[= ]\S+(?= ))", "", line)
    with mock.patch.dict(os.environ, COMP_LINE=line):
        _let_hydra_show(action, Invocation(folder[1] if folder else None), ["--shell-completion"])
