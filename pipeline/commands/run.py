"""`hcnsim run`: one sweep, or a multirun of them, as a Hydra app."""

import argparse
import os
import sys
import traceback
from collections.abc import Sequence
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from hcnsim.pipeline.commands.arguments import Parser
from hcnsim.pipeline.config.compose import HYDRA_VERSION, explained, frozen, typed_overrides
from hcnsim.pipeline.config.overrides import quoted
from hcnsim.pipeline.config.request import Request, build_request
from hcnsim.pipeline.config.user_configs import clean_copy
from hcnsim.pipeline.errors import EXPECTED, InputError, exit_status

# Hydra's flags, and how many values each takes.
_HYDRA_FLAGS = {
    ("--multirun", "-m"): 0,
    ("--run", "-r"): 0,
    ("--resolve",): 0,
    ("--hydra-help",): 0,
    ("--cfg", "-c"): 1,
    ("--package", "-p"): 1,
    ("--config-name", "-cn"): 1,
    ("--info", "-i"): "?",
}


def main(arguments: Sequence[str]) -> int:
    parser = Parser("run")
    for names, values in _HYDRA_FLAGS.items():
        parser.add_argument(*names, nargs=values, action=_PassOn, dest="flags", default=[])  # type: ignore[arg-type]
    options = parser.with_overrides(arguments)
    jobs, is_multirun = _collect_jobs(options)
    if is_multirun:
        return _run_all(jobs)
    for request in jobs.values():
        if isinstance(request, InputError):
            raise request
        return _run_all({"": request}, alone=True)
    return 0  # Hydra has shown the config


class _PassOn(argparse.Action):
    def __call__(self, parser: object, options: argparse.Namespace, values: object, flag: str | None = None) -> None:
        given = values if isinstance(values, list) else [values or "all"]
        options.flags = [*options.flags, self.option_strings[0], *given]


def _collect_jobs(options: argparse.Namespace) -> tuple[dict[str, Request | InputError], bool]:
    """Let Hydra expand the command, and check every job that it makes before any runs."""
    jobs: dict[str, Request | InputError] = {}
    flags: list[str] = options.flags
    is_multirun = "--multirun" in flags
    name_flag = flags[flags.index("--config-name") :][:2] if "--config-name" in flags else []

    with clean_copy(options.config_dir, [*options.overrides, *flags]) as copy:

        @hydra.main(config_path="pkg://hcnsim.conf", config_name="config", version_base=HYDRA_VERSION)
        def collect(config: DictConfig) -> None:
            nonlocal is_multirun
            own = HydraConfig.get()
            is_multirun = own.mode == RunMode.MULTIRUN
            name = f"job {len(jobs) + 1} ({' '.join(typed_overrides(own))})"
            try:
                with explained(copy, options.config_dir):
                    composed = frozen(config, own, options.config_dir, name_flag)
                jobs[name] = build_request(composed)
            except InputError as error:
                jobs[name] = error

        overrides = [quoted(override, multirun=is_multirun) for override in options.overrides]
        hidden = [f"hydra.sweep.dir='{copy}/.multirun'"] if "--cfg" not in flags else []
        with (
            mock.patch.object(sys, "argv", ["hcnsim run", *overrides, *hidden, "--config-dir", str(copy), *flags]),
            mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),  # or Hydra prints its errors and exits
            explained(copy, options.config_dir),
        ):
            collect()
    if is_multirun and not jobs:
        raise InputError(f"{' '.join(options.overrides)} makes no jobs. Check that no range is empty.")
    return jobs, is_multirun


def _run_all(jobs: dict[str, Request | InputError], *, alone: bool = False) -> int:
    failed: dict[str, int] = {}

    def fail(name: str, error: Exception) -> None:
        if alone:
            raise error
        failed[name] = exit_status(error)
        cause = str(error) if isinstance(error, EXPECTED) else "".join(traceback.format_exception(error))
        print(f"error: {name} failed: {cause}", file=sys.stderr)

    for name, job in jobs.items():
        if isinstance(job, InputError):
            fail(name, job)
    requests = {name: job for name, job in jobs.items() if isinstance(job, Request)}
    if requests:
        from hcnsim.pipeline.commands.results import show_sweeps
        from hcnsim.pipeline.execution.progress import Console
        from hcnsim.pipeline.execution.runner import Runner

        selections, console = [], Console()
        with Runner(console) as runner:
            for name, request in requests.items():
                if not alone:
                    console.say(f"Starting {name}")
                try:
                    selections.append(runner.run(request))
                except Exception as error:
                    fail(name, error)
        show_sweeps(selections)
    if failed:
        print(f"error: {len(failed)} of {len(jobs)} jobs failed: {', '.join(failed)}", file=sys.stderr)
    return min(failed.values(), default=0)
