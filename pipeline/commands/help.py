"""The help pages. Their prose is in `usage/`. Their lists come from the configs and the rules, and cannot go stale."""

import inspect
import textwrap
from collections.abc import Iterable, Mapping
from importlib import resources
from typing import Any

import yaml

from hcnsim.analysis.store.columns import METRICS
from hcnsim.kernels.allocators.traits import BUILT_IN
from hcnsim.kernels.allowed_values import rules_of
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.pipeline.config.composing.user_configs import packaged
from hcnsim.pipeline.config.settings import ExecutorSettings, RunSettings, SweepSettings
from hcnsim.pipeline.value_checks import shown


def help_text(command: str | None) -> str:
    usage = resources.files(__package__).joinpath(f"usage/{command or 'hcnsim'}.txt").read_text("utf-8").rstrip()
    if command in ("list", "merge"):
        return usage
    config = _load("config")
    allocators = []
    for name, allocator in sorted(BUILT_IN.items()):
        allocators.append((name, inspect.getdoc(allocator) or ""))
        allocators += _keys(f"  allocator.{name}.", allocator.function, _load(f"allocator/{name}")[name])
    sections = {
        "Settings": [
            *_keys("", RunSettings, config),
            ("executor=auto", "Ray unless the work is short; or always ray; or inline, in the calling process"),
            *_keys("executor.", ExecutorSettings, config["executor"])[1:],
            (
                "+sweep.over.KEY=[A,B]",
                "Vary a scenario key, or a parameter as in path_loss.exponent or allocator.search.effort",
            ),
            ("+metrics.NAME._target_=M.F", "A metric of your own"),
            *_keys("sweep.", SweepSettings, config["sweep"]),
        ],
        "Sweeps (sweep=NAME)": [(name, _describe_sweep(name)) for name in packaged("sweep")],
        "Allocators (allocator=NAME or allocator=[A,B])": allocators,
        f"Scenario keys (scenario.KEY=VALUE; scenario={'|'.join(packaged('scenario'))} sets several)": _keys(
            "", Scenario, _load("scenario/paper")
        ),
        "Metrics": [
            (name, metric.label + (f", {metric.unit}" if metric.unit else "")) for name, metric in METRICS.items()
        ],
    }
    return "\n\n".join([usage, *(f"{title}:\n{_columns(rows)}" for title, rows in sections.items())])


def _load(name: str) -> Any:
    return yaml.safe_load(resources.files("hcnsim.conf").joinpath(f"{name}.yaml").read_text("utf-8"))


def _keys(prefix: str, owner: Any, defaults: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (
            f"{prefix}{key}={shown(defaults[key])}",
            rule.help + (f": {', '.join(rule.choices)}" if 0 < len(rule.choices) < 5 else ""),
        )
        for key, (_, rule) in rules_of(owner).items()
    ]


def _describe_sweep(name: str) -> str:
    content = _load(f"sweep/{name}")
    sweep = content.get("sweep", content)
    axes = [f"{key} from {values[0]} to {values[-1]}" for key, values in sweep.get("over", {}).items()]
    return "; ".join([sweep.get("title", "One scenario, with no axis (the default)"), *axes])


def _columns(rows: Iterable[tuple[str, str]]) -> str:
    listed = list(rows)
    width = max(len(left) for left, _ in listed) + 4
    return "\n".join(
        textwrap.fill(right, 110, initial_indent=f"  {left}".ljust(width), subsequent_indent=" " * width)
        for left, right in listed
    )
