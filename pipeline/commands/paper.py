"""`hcnsim paper`: the paper's twelve sweeps, its claims beside ours, and the report."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from hcnsim.pipeline.commands.arguments import Parser
from hcnsim.pipeline.commands.running import run_jobs
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.composing.hydra_call import Invocation
from hcnsim.pipeline.config.composing.jobs import checked_jobs
from hcnsim.pipeline.config.overrides import key_of
from hcnsim.pipeline.config.request import Request, build_request
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.plugins.resolver import Resolver

if TYPE_CHECKING:
    from hcnsim.analysis.report.publish import SweepReport
    from hcnsim.pipeline.workers.pool import Pool

SWEEPS = (
    "optimality_bands",
    "optimality_cells",
    "cells",
    "cellular_bands",
    "mmwave_bands",
    "mmwave_power",
    "blockage",
    "beamwidth",
    "cell_radius",
    "misalignment",
    "convergence_cells",
    "convergence_bands",
)


def main(arguments: Sequence[str]) -> int:
    parser = Parser("paper")
    parser.add_argument("--dry-run", action="store_true")
    options = parser.with_overrides(arguments)
    return run_jobs(_requests(options.overrides, options.invocation), _show, dry=options.dry_run)


def _show(sweeps: list["SweepReport"], pool: "Pool") -> None:
    from hcnsim.pipeline.commands.closing_output import say_what_is_replaced, show_report

    say_what_is_replaced(sweeps)
    print("Drawing the figures", file=sys.stderr)
    outputs = {sweep.selection.folder.path.rpartition("/")[0]: sweep.selection.folder for sweep in sweeps}
    for path, folder in outputs.items():
        sweeps_here = [sweep for sweep in sweeps if sweep.selection.folder.path.rpartition("/")[0] == path]
        show_report(replace(folder, path=path or "/"), sweeps_here, pool=pool)


def _requests(overrides: Sequence[str], invocation: Invocation) -> dict[str, Request]:
    for override in overrides:
        if key_of(override).split(".")[0] == "sweep":
            raise InputError(f"{override} does not go with hcnsim paper, which runs twelve sweeps. Use hcnsim run.")
    # A parameter of an allocator applies to the sweeps that have that allocator.
    tuning = {text: key_of(text).split(".")[1] for text in overrides if text.startswith("allocator.")}
    unused, requests, resolver = dict(tuning), dict[str, Request](), Resolver(invocation.code_folders)
    if all("hcn_heu" in text for text in overrides if key_of(text) == "allocator"):
        overrides = ["++sweep.proposed=hcn_heu", *overrides]  # as the paper states its gains
    for sweep in SWEEPS:
        untuned = [f"sweep={sweep}", *(text for text in overrides if text not in tuning)]
        present = compose(untuned, invocation).config["allocator"] if tuning else {}
        of_sweep = [f"sweep={sweep}", *(text for text in overrides if text not in tuning or tuning[text] in present)]
        unused = {text: name for text, name in unused.items() if name not in present}
        try:
            for name, job in checked_jobs(of_sweep, invocation, lambda job: build_request(job, resolver)).items():
                if isinstance(job, InputError):
                    raise job
                requests[f"sweep {sweep} {name}".rstrip()] = job
        except InputError as error:
            raise InputError(f"In sweep {sweep}: {error}" if requests else str(error)) from error
    if unused:
        compose(overrides, invocation)  # fails, and says why
    return requests
