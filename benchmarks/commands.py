"""The whole command: throughput, memory and start-up."""

import statistics

from benchmarks.measure import Baseline, hcnsim, show

INLINE = ("run", "executor=inline")


def throughput(baseline: Baseline) -> None:
    """Drops per CPU second at the default point, whole command, against the baseline."""
    drops, drop_s, baseline_s = 200_000, [], [baseline.drop_s()]
    for _ in range(3):
        drop_s.append(hcnsim(*INLINE, f"drops={drops}").cpu_s / drops)
        baseline_s.append(baseline.drop_s())
    ratios = [statistics.mean(baseline_s[turn : turn + 2]) / own for turn, own in enumerate(drop_s)]
    show("baseline, one drop", 1e3 * statistics.median(baseline_s), "ms")
    show(f"hcnsim, one drop of {drops:,}", 1e6 * statistics.median(drop_s), "µs")
    show(
        f"ratio, median of {', '.join(f'{ratio:.0f}' for ratio in ratios)}",
        statistics.median(ratios),
        "×",
        at_least=400,
    )


def memory(baseline: Baseline) -> None:
    """Peak memory of the whole command, summary and figures included."""
    few, many = (hcnsim(*INLINE, f"drops={drops}").peak_mib for drops in (100_000, 1_000_000))
    show("100,000 drops", few, "MiB")
    show("1,000,000 drops", many, "MiB", at_most=1024)
    show("ratio", many / few, "×", at_most=1.3)
    show("50 cells, 3,000 drops", hcnsim(*INLINE, "scenario.cells=50", "drops=3000").peak_mib, "MiB", at_most=1024)


def startup(baseline: Baseline) -> None:
    """Wall time of commands that compute next to nothing, with a warm cache."""
    show("hcnsim --help", min(hcnsim("--help").wall_s for _ in range(3)), "s")
    show("a config error", min(hcnsim("run", "drops=0", status=2).wall_s for _ in range(3)), "s")
    show("one drop inline, with figures", min(hcnsim(*INLINE, "drops=1").wall_s for _ in range(3)), "s")
    show("one drop on a local Ray", hcnsim("run", "executor=ray", "drops=1").wall_s, "s")


def multirun_of(jobs: int) -> tuple[str, ...]:
    """Jobs of one drop, each at a beamwidth of its own, and drawn as one figure."""
    widths_deg = ",".join(f"{10 + job / 10:g}" for job in range(jobs))
    return "--multirun", "drops=1", f"scenario.beamwidth_deg={widths_deg}", "sweep.against=beamwidth_deg"


def multirun(baseline: Baseline) -> None:
    """CPU time of each further job of one drop, in a short multirun and in a long one."""
    one_s, few_s, many_s = (min(hcnsim(*INLINE, *multirun_of(jobs)).cpu_s for _ in range(3)) for jobs in (2, 60, 600))
    show("a job among 60, start-up and figures included", 1e3 * few_s / 60, "ms")
    show("a job among 600, the same", 1e3 * many_s / 600, "ms", at_most=round(1e3 * few_s / 60, 1))
    show("each further job, up to 60", 1e3 * (few_s - one_s) / 58, "ms")
    show("each further job, up to 600", 1e3 * (many_s - few_s) / 540, "ms")
