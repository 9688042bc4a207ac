"""A request: one sweep, checked in full and frozen. No Hydra object travels past here."""

import functools
import numbers
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from hcnsim.analysis.store.columns import AGAINST, EARLIER_VALUES, METRICS
from hcnsim.analysis.store.series import Origin, View, unnumbered
from hcnsim.kernels.allocators.traits import BUILT_IN, LARGE_PAIRS, Problem
from hcnsim.kernels.allowed_values import Rule, rules_of
from hcnsim.kernels.radio.channel.plausibility import doubts_of_settings
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.pipeline.config.axes import axis_name, combinations, sweep_axes
from hcnsim.pipeline.config.cases import Allocator, Case, CaseBuilder
from hcnsim.pipeline.config.composing.compose import Composed, compose
from hcnsim.pipeline.config.composing.interpolation import Key, with_values
from hcnsim.pipeline.config.composing.user_configs import packaged, shipped
from hcnsim.pipeline.config.empty_metrics import what_it_lacks
from hcnsim.pipeline.config.ignored_settings import ignored_settings
from hcnsim.pipeline.config.overrides import key_of, keys_set
from hcnsim.pipeline.config.points import RULES, Point, check_point
from hcnsim.pipeline.config.settings import MAX_DROPS, ExecutorSettings, RunSettings, SweepSettings
from hcnsim.pipeline.errors import InputError, suggest
from hcnsim.pipeline.plugins.plugin import Function, Plugin
from hcnsim.pipeline.plugins.resolver import Resolver
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.setting_warnings import gathering, warn_of_setting
from hcnsim.pipeline.value_checks import checked, checked_fields, section, shown, spelling_of

RATE = "system_rate_bps"
LIBRARIES = ("hcnsim", "numpy", "numba", "highspy", "pyarrow", "polars", "ray", "hydra-core")
_RESERVED_NAMES = ("report.html", "claims.csv", "claims.tex", "claims.png", "claims.pdf", "drops")

Functions = Mapping[tuple[str, str], Function]  # given as objects, by group and name: ("allocator", "mine")
_NO_ALLOCATOR = "allocator=[] names no allocator. Name one, such as allocator=hcn_heu."


@dataclass(frozen=True)
class Request:
    settings: RunSettings
    executor: ExecutorSettings
    cases: Sequence[Case]
    origin: Origin
    arguments: Sequence[str]  # of the command, less those that only say where it runs
    warnings: Sequence[str] = ()

    @property
    def tables(self) -> tuple[str, ...]:
        """The table `drops`, and those that a switch asks for."""
        return ("drops", *(table for table in ("links", "gain_tables") if getattr(self.settings, table)))

    @property
    def points(self) -> list[Point]:
        return [case.point for case in self.cases]

    @property
    def allocators(self) -> list[Allocator]:
        return list({allocator.id: allocator for case in self.cases for allocator in case.allocators}.values())

    @functools.cached_property
    def user_plugins(self) -> list[Plugin]:
        """The user's functions, each once."""
        return list({plugin.code_id: plugin for case in self.cases for plugin in case.user_plugins}.values())

    def with_plugins(self, by_code_id: Mapping[str, Plugin]) -> "Request":
        if not self.user_plugins:
            return self
        return replace(self, cases=[case.with_plugins(by_code_id) for case in self.cases])


def build_request(
    composed: Composed,
    resolver: Resolver | None = None,
    functions: Functions | None = None,
    *,
    pick_point: bool = False,
) -> Request:
    """Check a job's config in full.

    With `pick_point`, overriding a key that the sweep varies chooses that value instead of being an error.
    """
    resolver = resolver or Resolver(composed.invocation.code_folders)
    with gathering() as gathered:
        request = _build(composed, resolver, functions or {}, pick_point)
    return replace(request, warnings=list(dict.fromkeys([*gathered, *request.warnings])))


def _build(composed: Composed, resolver: Resolver, functions: Functions, pick_point: bool) -> Request:
    config = _sections(composed)
    if not pick_point and not config["allocator"] and not any(group == "allocator" for group, _ in functions):
        raise InputError(_NO_ALLOCATOR)
    settings = RunSettings(**checked_fields("", config, rules_of(RunSettings)))
    executor = _executor(config["executor"])
    sweep = SweepSettings(**checked_fields("sweep.", config["sweep"], rules_of(SweepSettings)))

    for (group, name), function in functions.items():
        entry = config[group].get(name)
        is_chosen = isinstance(entry, dict) and entry.get("_target_") == f"hcnsim.kernels.allocators.{name}"
        if is_chosen and BUILT_IN.get(name) is not function:
            raise InputError(f"{name} is the name of a built-in allocator of this run. Give your function another.")
    callable_config = with_values(config, {(*key, "_target_"): function for key, function in functions.items()})
    axes = sweep_axes(config["sweep"].get("over"), callable_config["allocator"])
    chosen = _combinations(axes, sweep.zip, config, composed, pick_point)
    builder = CaseBuilder(composed, callable_config, resolver)
    cases, differing = builder.cases(chosen)
    points, varied = [case.point for case in cases], [axis_name(key) for key in chosen[0]]
    for case in cases:
        check_point(case.point, functools.partial(_check_allocators, () if pick_point else case.allocators))
    if settings.gain_tables and any(point.values["slots"] > 1 for point in points):
        raise InputError(
            "gain_tables=true stores one slot of a drop, and does not go with scenario.slots. "
            "For the gains of every slot, use api.slots in Python."
        )
    idle_settings, without_routes = ignored_settings(composed, points, varied)
    idle_settings += dict.fromkeys(doubt for point in points for doubt in doubts_of_settings(point.outline))
    if without_routes:
        cases = [replace(case, point=replace(case.point, warnings_without_routes=(*without_routes,))) for case in cases]
    executor = _executor_for(cases, executor, idle_settings.append)
    idle_settings += dict.fromkeys(hint for case in cases for hint in _hints_for_size(case))

    name = _sweep_name(sweep.name or composed.sweep_file or "point")
    shown_axes = tuple(map(axis_name, axes))[: 1 if sweep.zip else None]
    # With one point nothing differs, but its keys must still join the curve of a longer run.
    following = [*axes, *composed.interpolations.following(axes)] if len(chosen) == 1 else []
    if points[0].values["layout_near"] and {"cells", "layout_near"} & set(map(axis_name, following)):
        following.append(("scenario", "layout"))
    tied = tuple(key for key in [*differing, *map(axis_name, following)] if key not in shown_axes)
    places = tuple(place for place in builder.places(chosen) if place[0] in shown_axes)
    if sweep.zip and not axes:
        idle_settings.append("sweep.zip=true has no effect without lists in sweep.over.")
    view = View(
        name,
        _title(sweep.title, name, composed),
        shown_axes,
        _plotted_metric(sweep, composed, points),
        sweep.against,
        tied,
        sweep.baseline,
        places,
        sweep.proposed,
    )
    _check_view(view, settings, cases[0])
    _check_precision(view, settings, composed, cases)

    of_results = [
        text
        for text in composed.overrides
        if key_of(text).split(".")[0] not in ("executor", "hydra", "recompute", "spot_check")
    ]
    arguments = [*composed.invocation.flags, *of_results]
    command = shlex.join(["hcnsim", "run", *(text for text in arguments if key_of(text) != "output")])
    if functions:
        command += f"  # through api.run, with the functions {', '.join(name for _, name in functions)}"
        config = with_values(config, {(*key, "_target_"): "a function given to api.run" for key in functions})
    return Request(settings, executor, cases, Origin(view, command, config, _libraries()), arguments, idle_settings)


def _plotted_metric(sweep: SweepSettings, composed: Composed, points: Sequence[Point]) -> str:
    """With traffic, rates are only what the links could carry."""
    is_named = sweep.metric != RATE or _is_set("sweep.metric", composed)
    return "throughput_bps" if not is_named and any(point.outline.has_traffic for point in points) else sweep.metric


def _sections(composed: Composed) -> dict[str, Any]:
    """The config, with every section there and no unknown key in one."""
    config = section(
        "", composed.config, [*rules_of(RunSettings), "scenario", "allocator", "metrics", "sweep", "executor"]
    )
    # A user's own primary config may be older than these keys.
    config = {"recompute": False, "spot_check": True, "precision_metric": RATE, **config}
    config["sweep"] = {"zip": False, "baseline": None, "proposed": None} | section(
        "sweep", config.get("sweep"), [*rules_of(SweepSettings), "over"]
    )
    config["executor"] = section("executor", config.get("executor"), rules_of(ExecutorSettings))
    # Hydra reads a sweep's file after the executor's, but the command line must have the last word.
    if "executor.kind" not in keys_set(composed.overrides):
        for text in composed.overrides:
            if key_of(text) == "executor" and (kind := text.partition("=")[2]) in packaged("executor"):
                config["executor"]["kind"] = kind
    config["scenario"] = section("scenario", config.get("scenario"), RULES)
    config["scenario"] = EARLIER_VALUES | config["scenario"]
    if missing := RULES.keys() - config["scenario"].keys():
        raise InputError(f"scenario.{min(missing)} is missing. Give it a value.")
    for group in ("allocator", "metrics"):
        config[group] = section(group, config.get(group) or {})
    for owner, key in ((config, "output"), (config["sweep"], "name"), (config["sweep"], "title")):
        if type(owner.get(key)) is float:
            owner[key] = spelling_of(key, owner[key], composed.spellings.get(key, ()))
    return config


def _combinations(
    axes: Mapping[Key, list[Any]], zipped: bool, config: Mapping[str, Any], composed: Composed, pick_point: bool
) -> list[dict[Key, Any]]:
    typed = keys_set(composed.overrides)
    picked = {
        key: functools.reduce(lambda part, name: part[name], key, config) for key in axes if ".".join(key) in typed
    }
    if picked and not pick_point:
        key, value = next(iter(picked.items()))
        raise InputError(
            f"{'.'.join(key)}={shown(value)} would be ignored: the sweep varies {axis_name(key)}. "
            f"Use 'sweep.over.{axis_name(key)}=[{shown(value)}]', or another sweep."
        )
    if not zipped or len(picked) in (0, len(axes)):
        return combinations({key: values for key, values in axes.items() if key not in picked}, zipped=zipped)
    fitting = [
        point for point in combinations(axes, zipped=True) if all(point[key] == value for key, value in picked.items())
    ]
    if not fitting:
        raise InputError(f"No point of the sweep has that value. Set all of {', '.join(map('.'.join, axes))}.")
    return [{key: value for key, value in point.items() if key not in picked} for point in fitting]


def _check_allocators(chosen: Sequence[Allocator], scenario: Scenario) -> None:
    for allocator in chosen:
        if not allocator.plugin.code:
            allocator.plugin.built_in().check(Problem.of_scenario(scenario), **allocator.plugin.params)


def _hints_for_size(case: Case) -> Iterator[str]:
    """Where a built-in has a faster form for large networks, which takes all the parameters that were changed."""
    pairs = case.point.values["cells"] * (case.point.values["pairs_min"] + case.point.values["pairs_max"]) / 2
    for allocator in (one for one in case.allocators if pairs >= LARGE_PAIRS and not one.plugin.code):
        built_in = allocator.plugin.built_in()
        changed = {name for name, value in allocator.plugin.params.items() if value != built_in.defaults[name]}
        if (faster := built_in.traits.get("when_large")) and changed <= BUILT_IN[faster].defaults.keys():
            yield f"allocator={faster} is faster than {built_in.__name__} from {LARGE_PAIRS} pairs on, and as good."


def _check_view(view: View, settings: RunSettings, case: Case) -> None:
    """Check the names of metrics and allocators. What a user's allocator reports is not known before it runs."""
    user_metrics = [metric.name for metric in case.metrics]
    for name in set(user_metrics) & set(view.axes):
        raise InputError(f"metrics.{name} has the name of the axis sweep.over.{name}. Give the metric another.")
    may_report = any(allocator.plugin.code for allocator in case.allocators)
    for key, value, known in (
        ("sweep.metric", view.metric, [*METRICS, *user_metrics]),
        ("precision_metric", settings.precision_metric, [*METRICS, *user_metrics]),
        ("sweep.against", view.against, [*AGAINST, *view.axes, *view.tied, *user_metrics]),
    ):
        if value is not None and value not in known and not (may_report and value.isidentifier()):
            raise InputError(f"{key}={value} is not known. {suggest(value, known, f'{key}=')}")
    for key, wish in (("baseline", view.baseline), ("proposed", view.proposed)):
        if wish is not None and wish not in [allocator.name for allocator in case.allocators]:
            warn_of_setting(f"sweep.{key}={wish} is not among the allocators, so it has no effect.")
    if view.metric in ("n_active_pairs", "n_mmwave_pairs") and case.point.values["slots"] > 1:
        warn_of_setting(
            f"sweep.metric={view.metric} counts a pair once for the whole drop, however few slots it spent so. "
            "For shares of the time, plot off_pair_percent or cellular_pair_percent."
        )


def _check_precision(view: View, settings: RunSettings, composed: Composed, cases: Sequence[Case]) -> None:
    metric = settings.precision_metric
    if settings.precision is None:
        if metric != RATE:
            warn_of_setting(f"precision_metric={metric} has no effect without precision.")
        return
    for case in cases:
        if need := what_it_lacks(metric, case):
            where = f" at {case.point.in_words}" if len(cases) > 1 else ""
            raise InputError(f"precision_metric={metric} has no value{where}: it needs {need}. Choose another.")
    if metric == RATE != view.metric and not _is_set("precision_metric", composed):
        warn_of_setting(
            f"precision holds the system rate, and not {view.metric}, which is plotted. "
            f"Set precision_metric={view.metric}, or precision_metric={RATE} to keep it so."
        )


def _is_set(key: str, composed: Composed) -> bool:
    """By the user, on the command line or in a file."""
    return key in {*keys_set(composed.overrides), *composed.in_files}


def build_one_point(composed: Composed, *, check_allocators: bool = True) -> Request:
    """A request for the one point of the sweep that the overrides pick."""
    request = build_request(composed, pick_point=True)
    if len(request.points) > 1:
        example = " ".join(request.points[0].overrides)
        raise InputError(f"The sweep has {len(request.points)} points. Pick one, as in {example}.")
    if check_allocators:
        if not request.allocators:
            raise InputError(_NO_ALLOCATOR)
        check_point(request.points[0], functools.partial(_check_allocators, request.allocators))
    if composed.multirun:
        unused = (
            f"hydra.sweeper.params has no effect on one drop. Pick a value for each of: {' '.join(composed.multirun)}"
        )
        return replace(request, warnings=[*request.warnings, unused])
    return request


def checked_drop(drop: Any) -> int:
    drop = int(drop) if isinstance(drop, numbers.Integral) else drop  # NumPy's integers too
    return int(checked("drop", drop, int, Rule("Index of a drop", 0, MAX_DROPS - 1)))


def checked_slot(slot: Any, point: Point) -> int:
    slot = int(slot) if isinstance(slot, numbers.Integral) else slot
    return int(checked("slot", slot, int, Rule("Index of a slot", 0, point.values["slots"] - 1)))


def _executor(values: Any) -> ExecutorSettings:
    executor = ExecutorSettings(**checked_fields("executor.", values, rules_of(ExecutorSettings)))
    problem = f"executor.address={executor.address}"
    if executor.address and executor.kind == "inline":
        raise InputError(f"{problem} would be ignored by executor=inline. Remove one of the two.")
    if "://" in (executor.address or ""):
        raise InputError(
            f"{problem} is for a client, but hcnsim must run on a node of the cluster. Send the command with "
            "`ray job submit`, or join this machine with `ray start --address=HOST:6379 --num-cpus=0` and use "
            "executor.address=auto."
        )
    port = re.fullmatch(r"(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", executor.address or "")
    if executor.address not in (None, "auto") and not (port and 0 < int(port[1]) < 65536):
        raise InputError(f"{problem} is not an address. Use the head's HOST:PORT, such as head:6379, or auto.")
    return executor


def _executor_for(cases: Sequence[Case], executor: ExecutorSettings, warn: Callable[[str], None]) -> ExecutorSettings:
    """`auto` becomes `ray` or `inline` where the request leaves no choice."""
    asking = [allocator.name for case in cases for allocator in case.allocators if allocator.resources != Resources()]
    if any(plugin.live for case in cases for plugin in case.plugins):
        if executor.kind == "ray" or executor.address:
            warn("A function that cannot be copied cannot be sent to Ray, so the run stays in this process.")
        executor = replace(executor, kind="inline", address=None)
    if asking and executor.kind == "inline":
        warn(f"allocator.{asking[0]}._resources_ has no effect with executor=inline.")
    return replace(executor, kind="ray") if executor.kind == "auto" and (asking or executor.address) else executor


def _sweep_name(name: str) -> str:
    if name.startswith(".") or "/" in name or "\\" in name or not name.isprintable() or len(name.encode()) > 200:
        raise InputError(
            f"sweep.name={name} is not one folder inside the output folder. "
            "Use a short name with no slash and no leading dot."
        )
    if name in _RESERVED_NAMES:
        raise InputError(f"sweep.name={name} is taken by hcnsim's own files. Use another name.")
    return name


def _title(title: str | None, name: str, composed: Composed) -> str | None:
    """A sweep with another name or scenario is no longer the paper's figure: its name replaces the number."""
    typed = {key_of(text) for text in composed.overrides}
    if title == unnumbered(title, name) or "sweep.title" in typed:
        return title
    if "sweep.name" in typed and name != composed.sweep_file:
        return unnumbered(title, name)
    may_differ = composed.invocation.flags or any(key.startswith(("scenario", "sweep.over", "hydra")) for key in typed)
    if may_differ and (sweep := _papers_sweep(title)):
        own, papers = composed.config, compose([f"sweep={sweep}"]).config
        if own["scenario"] != papers["scenario"] or list(own["sweep"]["over"] or {}) != list(papers["sweep"]["over"]):
            return unnumbered(title, name)
    return title


def _papers_sweep(title: str | None) -> str | None:
    """The shipped sweep of this title. A user's own figure keeps its number."""
    return next(
        (name for name in packaged("sweep") if f'"{title}"' in shipped(f"sweep/{name}.yaml").read_text("utf-8")), None
    )


@functools.cache
def _libraries() -> dict[str, str]:
    return {"python": sys.version.split()[0], **{name: metadata.version(name) for name in LIBRARIES}}
