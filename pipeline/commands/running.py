"""What `hcnsim run` and `hcnsim paper` share: running their jobs, or only saying what that would take."""

import datetime
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from hcnsim.pipeline.config.composing.jobs import ALONE, JobId
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import EXPECTED, InputError, exit_status

if TYPE_CHECKING:
    from hcnsim.analysis.report.publish import SweepReport
    from hcnsim.pipeline.workers.pool import Pool


def run_jobs(
    jobs: Mapping[JobId, Request | InputError], show: Callable[[list["SweepReport"], "Pool"], None], *, dry: bool
) -> int:
    """Run the jobs and return the exit status. A job that fails is named at once, and stops no other."""
    failed: dict[JobId, int] = {}

    def name_failure(job: JobId, error: Exception) -> None:
        if job != ALONE:  # the error of a command's only job is the command's own
            failed[job] = exit_status(error)
            cause = str(error) if isinstance(error, EXPECTED) else "".join(traceback.format_exception(error))
            print(f"error: {job} failed: {cause}", file=sys.stderr)

    for job, request in jobs.items():
        if isinstance(request, InputError):
            name_failure(job, request)
    requests = {job: request for job, request in jobs.items() if isinstance(request, Request)}
    if requests and dry:
        _show_forecast(requests)
    elif requests:
        # Imported on demand: bad input must not wait for what only a run needs.
        from hcnsim.analysis.report.publish import SweepReport
        from hcnsim.pipeline.run import run
        from hcnsim.pipeline.workers.pools import Pools

        console = Console()
        with Pools(requests.values(), console) as pools:
            outcome = run(requests, pools, console, name_failure)
            if ALONE in outcome.errors:
                raise outcome.errors[ALONE]
            if outcome.sweeps:
                show([SweepReport.of(selection, surveys) for selection, surveys in outcome.sweeps], pools.running())
    if failed:
        print(f"error: {len(failed)} of {len(jobs)} jobs failed: {', '.join(failed)}", file=sys.stderr)
    return min(failed.values(), default=0)


def _show_forecast(requests: Mapping[JobId, Request]) -> None:
    from hcnsim.analysis.labels import size_in_words
    from hcnsim.analysis.report.text_tables import Table
    from hcnsim.pipeline.planning.dry_run import forecasts

    def duration(seconds: float) -> str:
        return f"{seconds:.2g} s" if seconds < 60 else str(datetime.timedelta(seconds=round(seconds)))

    console = Console()
    for text in (text for request in requests.values() for text in request.warnings):
        console.warn(text)
    missing = forecasts(requests, console)
    if not missing:
        print("Everything is stored already.")
    else:
        rows = [
            (
                forecast.sweep,
                forecast.allocators,
                forecast.tables,
                f"{forecast.points:,}",
                f"{forecast.drops:,}",
                duration(forecast.cpu_s),
                size_in_words(forecast.size_bytes),
            )
            for forecast in missing
        ]
        print(
            Table(["Sweep", "Allocators", "Tables", "Points", "Missing drops", "CPU time", "Size"], rows, 3).as_text(60)
        )
        cpu_s, size_bytes = (
            sum(forecast.cpu_s for forecast in missing),
            sum(forecast.size_bytes for forecast in missing),
        )
        print(
            f"\nLikely {duration(cpu_s)} on one CPU like this one, and {size_in_words(size_bytes)}. Nothing was stored."
        )
    if any(request.settings.precision for request in requests.values()):
        print("That is for the cap of `drops`: with `precision`, a point may stop sooner.")
