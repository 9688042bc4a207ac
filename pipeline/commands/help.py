"""The help pages. Their lists come from the shipped configs and the rules, so they cannot go stale."""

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

_INTRODUCTIONS = {
    None: """\
hcnsim: Monte Carlo studies of D2D band allocation in multi-cell cellular and mm-wave networks.

Usage:
  hcnsim paper [overrides]            The paper's twelve sweeps, figures, claims and report
  hcnsim run [overrides]              One sweep; with -m, several
  hcnsim report DIR                   Summaries, figures and report.html from stored results
  hcnsim inspect [overrides] drop=K   Replay one drop: its links and a map
  hcnsim list DIR                     The versions that a folder holds; their code; removing one
  hcnsim merge FROM... INTO           The union of results folders
  hcnsim --version

Examples:
  hcnsim paper drops=200
  hcnsim run sweep=beamwidth drops=5000 'allocator=[hcn_heu,search]'

Exit status: 0 done, 2 bad input, 130 interrupted, 1 anything else.""",
    "run": """\
Usage: hcnsim run [-m] [--dry-run] [--config-dir DIR] [--cfg job] [overrides]

Runs one sweep and writes its results, summary and figures. Only what is not yet stored is computed.

  -m, --multirun      One job for each combination of comma-separated values, all sharing the workers
  --dry-run           Say what is missing, with its likely time and size, and store nothing
  --config-dir DIR    Also look in DIR/sweep, DIR/scenario and DIR/allocator for YAML files
  --cfg job           Show the composed config and stop; --resolve, --package and --info work too
  -sc install=bash    Tab completion: eval "$(hcnsim -sc install=bash)"

Examples:
  hcnsim run sweep=beamwidth drops=5000 'allocator=[hcn_heu,search]'
  hcnsim run -m sweep=cells scenario.beamwidth_deg=15,30,60 seed=0,1
  hcnsim run '+sweep.over.cells=[2,4]' '+sweep.over.blockage_per_m=[0.01,0.1]'
  hcnsim run +allocator.mine._target_=my_module.greedy +allocator.mine.passes=3""",
    "paper": """\
Usage: hcnsim paper [--dry-run] [--config-dir DIR] [overrides]

Runs the sweeps of Figs. 2a to 11b, and writes their figures, claims.csv and report.html.
Overrides apply to all twelve.

Examples:
  hcnsim paper drops=200
  hcnsim paper allocator.hcn.draw=mode_first output=outputs/mode_first
  hcnsim paper executor.address=head:6379 output=s3://bucket/study""",
    "report": """\
Usage: hcnsim report DIR [choices]

Rebuilds summaries and figures from all that is stored in DIR, an output folder or one sweep's folder,
and writes DIR/report.html. Nothing is simulated.

  --metric METRIC      Plot this instead of each sweep's own metric
  --against KEY        Plot it against this scenario key, or against another metric
  --baseline NAME      Give gains over this allocator
  --proposed NAME      Give this allocator's gains over each of the others
  --allocators A,B     Draw only these, in this order
  --label NAME=TEXT    Call an allocator something else; may be repeated
  --where KEY=VALUE    Keep one value of a key, or one kind of link (kind=d2d); may be repeated
  --log x|y|xy         Logarithmic axes
  --style column       For a journal: 3.5 inches wide, 8 pt text, no title

Examples:
  hcnsim report outputs
  hcnsim report outputs/blockage --metric cellular_pair_percent
  hcnsim report outputs/blockage --style column --allocators hcn_heu,mmw --label hcn_heu=Proposed""",
    "list": """\
Usage: hcnsim list DIR [--code ID FOLDER | --remove ID]

Lists each version of an allocator, metric or channel model that has rows in DIR, oldest first.

  --code ID FOLDER   Write that version's source files into FOLDER
  --remove ID        Delete its rows, in every sweep under DIR. This cannot be undone""",
    "merge": """\
Usage: hcnsim merge FROM... INTO

Adds the rows of the FROM folders, which are only read, to INTO. Each may be a path or s3://bucket/folder.
Where two folders disagree on a drop, INTO keeps its own, the drop is named, and the exit status is 1.

Example:
  hcnsim merge laptop/outputs outputs""",
    "inspect": """\
Usage: hcnsim inspect [--config-dir DIR] [overrides] drop=K

Replays drop K in this process, checks it against the stored row, prints its links and draws a map.
Give the overrides of the run. To pick a point of a sweep, set the key that the sweep varies.

Examples:
  hcnsim inspect drop=7
  hcnsim inspect sweep=cells scenario.cells=3 'allocator=[hcn_heu,search]' drop=7""",
}


def help_text(command: str | None) -> str:
    if command in ("list", "merge"):
        return _INTRODUCTIONS[command]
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
    return "\n\n".join([_INTRODUCTIONS[command], *(f"{title}:\n{_columns(rows)}" for title, rows in sections.items())])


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
