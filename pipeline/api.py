"""hcnsim from Python. The names in `__all__` are the public API; every other module is internal.

Overrides are those of the command line. Nothing here installs a signal handler, and a Ray session that
the caller has started is used and left running.
"""

from hcnsim.pipeline.errors import InputError, RunError, unsupported_platform

if _problem := unsupported_platform():  # before the imports that would fail with a riddle
    raise RunError(_problem)

import contextlib
import numbers
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from hcnsim.analysis.estimates.link_tallies import QUANTITIES
from hcnsim.analysis.estimates.summary import published, summarise
from hcnsim.analysis.figures.look import Look
from hcnsim.analysis.store.columns import ROWS, giving_way
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.selection import Selection, select_stored
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.kernels import allocators
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.moves import Moves
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.network.networks import Networks
from hcnsim.kernels.radio.channel.path_loss import Paths
from hcnsim.kernels.radio.geometry.places import Places
from hcnsim.kernels.simulation.outcome import Outcome
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.composing.hydra_call import Invocation
from hcnsim.pipeline.config.composing.jobs import checked_jobs
from hcnsim.pipeline.config.request import build_one_point, build_request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import suggest
from hcnsim.pipeline.guest import ONE_RUN_AT_A_TIME, before_using_polars
from hcnsim.pipeline.interactive.choices import chosen
from hcnsim.pipeline.interactive.drops import Drops
from hcnsim.pipeline.interactive.stepping import Simulation
from hcnsim.pipeline.plugins.batching import batched
from hcnsim.pipeline.plugins.resolver import Resolver
from hcnsim.pipeline.run import run as run_requests
from hcnsim.pipeline.workers.pools import Pools

if TYPE_CHECKING:
    from gymnasium import Space
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from hcnsim.pipeline.interactive.environment import BandEnv
    from hcnsim.pipeline.interactive.learning.parallel import ParallelEnv
    from hcnsim.pipeline.interactive.learning.vector import VectorEnv

__all__ = [
    "Allocation",
    "InputError",
    "Moves",
    "Network",
    "Networks",
    "Outcome",
    "Paths",
    "Places",
    "RunError",
    "Simulation",
    "StoreError",
    "allocators",
    "batched",
    "draw",
    "load",
    "make_env",
    "network",
    "networks",
    "parallel_env",
    "plot",
    "run",
    "simulation",
    "slots",
    "summary",
    "vector_env",
]

Location = str | os.PathLike[str]
TableName = Literal["drops", "links", "gain_tables", "metrics"]
Style = Literal["screen", "column"]
Functions = Mapping[str, Callable[..., Any]]


def run(
    overrides: Sequence[str] = (),
    *,
    allocators: Functions | None = None,
    metrics: Functions | None = None,
    table: TableName = "drops",
    config_dir: Location | None = None,
    quiet: bool = False,
) -> pl.DataFrame:
    """Run a sweep, or the part of it that is not stored yet, and return exactly the rows asked for.

    `allocators` and `metrics` are functions of your own, by name, which join those of the overrides.
    Asking for the table `links` or `gain_tables` stores it too. No figures are drawn.
    """
    before_using_polars()
    _check_table(table)
    functions = _functions("allocator", allocators) | _functions("metrics", metrics)
    invocation = _invocation(overrides, config_dir)
    resolver, more = Resolver(invocation.code_folders), [f"{table}=true"] if table in ("links", "gain_tables") else []
    requests = {}
    for name, job in checked_jobs(
        [*overrides, *more], invocation, lambda composed: build_request(composed, resolver, functions)
    ).items():
        if isinstance(job, InputError):
            raise InputError(f"In {name}: {job}") from job
        requests[name] = job
    console = Console(quiet=quiet)
    with ONE_RUN_AT_A_TIME, Pools(requests.values(), console) as pools:
        outcome = run_requests(requests, pools, console)
    if outcome.errors:
        raise next(iter(outcome.errors.values()))
    frames = [frame for selection, _ in outcome.sweeps if len(frame := selection.load(table))]
    if not frames and table == "metrics":
        raise InputError("The run has no metrics of your own. Give some, as in metrics={'outage': outage}.")
    return pl.concat(frames) if frames else pl.DataFrame()


def load(folder: Location, *, table: TableName = "drops") -> pl.DataFrame:
    """Every stored row in an output folder or one sweep's folder. A damaged shard raises StoreError."""
    _check_table(table)
    frames = [frame for selection in _stored(folder, [table]) if len(frame := selection.load(table))]
    if not frames:
        remedy = "a metric of your own" if table == "metrics" else f"{table}=true"
        raise StoreError(f"{folder} holds no {table} table. Run the sweep again with {remedy}.")
    return pl.concat(frames)


def summary(folder: Location) -> pl.DataFrame:
    """The rows of summary.csv for all that is stored in a folder: means and paired gains, with intervals."""
    summaries = [summarise(selection) for selection in _stored(folder, ["metrics"])]
    taken = {name for one in summaries for name in one.own_metrics}
    frames = [
        published(one.means).rename(giving_way(published(one.means).columns, taken - set(one.own_metrics)))
        for one in summaries
    ]
    return pl.concat(frames, how="diagonal_relaxed")


def plot(
    folder: Location,
    *,
    metric: str | None = None,
    against: str | None = None,
    baseline: str | None = None,
    proposed: str | None = None,
    allocators: Sequence[str] = (),
    labels: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    log: Literal["x", "y", "xy"] | None = None,
    style: Style = "screen",
    ax: "Axes | None" = None,
) -> "Figure":
    """A figure of what one sweep's folder holds. The choices are those of `hcnsim report`. No file is written.

    `metric` may also be `gain_percent`, `gain` for the gain in the folder's own metric, or `sinr_db` or `rate_bps`
    for a CDF over the pairs.
    """
    from hcnsim.pipeline.interactive.plotting import main_figure

    selections = _stored(folder, ["metrics", *(["links"] if metric in QUANTITIES else [])])
    if len(selections) > 1:
        raise InputError(f"{folder} holds several sweeps. Name one, such as {selections[0].folder}.")
    look = Look(
        style, [allocators] if isinstance(allocators, str) else allocators, labels or {}, log or "", where or {}
    )
    shown = {
        "metric": None if metric == "gain" else metric,
        "against": against,
        "baseline": baseline,
        "proposed": proposed,
    }
    (selection,), look = chosen(selections, look, shown)
    return main_figure(selection, look, ax, of_gain=metric == "gain")


def network(
    overrides: Sequence[str] = (),
    *,
    drop: int = 0,
    slot: int = 0,
    config_dir: Location | None = None,
    scored: bool = False,
) -> Network:
    """The network that an allocator meets on one drop of a run with these overrides.

    With `scored`, the one that scores its answer, which differs where devices move or gains are misjudged.
    A later `slot` has that slot's channel, and no past.
    """
    return _drops(overrides, config_dir).views(drop, slot)[bool(scored)]


def networks(
    overrides: Sequence[str] = (),
    *,
    drops: int | Sequence[int] = 256,
    config_dir: Location | None = None,
    scored: bool = False,
) -> Networks:
    """Many drops as arrays. A number gives training drops, which no ordinary run scores; a range gives those drops.

    `scored` is as for `network`.
    """
    return _drops(overrides, config_dir).networks(drops, scored=scored)


def slots(
    overrides: Sequence[str] = (),
    *,
    drops: int | Sequence[int] = 256,
    config_dir: Location | None = None,
    scored: bool = False,
) -> Iterator[Networks]:
    """The channel of each slot in turn, for the drops that `networks` gives. No allocator runs, so weights are 1."""
    return _drops(overrides, config_dir).slots(drops, scored=scored)


def simulation(
    overrides: Sequence[str] = (), *, drops: int | Sequence[int] = 64, config_dir: Location | None = None
) -> Simulation:
    """Drops that you step a slot at a time, with answers of your own. `drops` is as for `networks`."""
    return Simulation(_drops(overrides, config_dir), drops)


def draw(network: Network, allocation: Any, *, style: Style = "screen", ax: "Axes | None" = None) -> "Figure":
    """The map of one drop, with an `Allocation` or with plain bands."""
    from hcnsim.pipeline.interactive.plotting import map_figure

    before_using_polars()
    return map_figure(network, allocation, style, ax)


def make_env(
    overrides: Sequence[str] = (),
    *,
    config_dir: Location | None = None,
    scaled: bool = False,
    power_shares: Sequence[float] | None = None,
    render_mode: Literal["rgb_array"] | None = None,
) -> "BandEnv":
    """A Gymnasium environment in which an episode is a drop, and a step gives the next pair its band.

    With `scaled`, an episode's rewards add up to about 1; otherwise they are in bit/s, which few learners can use.
    With `power_shares`, action a is band a // len(power_shares), at share a % len(power_shares).
    """
    with _needing("make_env", "gymnasium"):
        from hcnsim.pipeline.interactive.environment import BandEnv

    drops = _drops(overrides, config_dir)
    if drops.scenario.slots > 1:
        raise InputError(
            f"An episode of make_env is one slot, so scenario.slots={drops.scenario.slots} does not go with it. "
            "Remove it, or use api.vector_env, api.simulation or api.slots."
        )
    if drops.scenario.has_traffic or drops.scenario.rate_margin:
        raise InputError("make_env knows no scenario.traffic and no link_adaptation. Use api.vector_env.")
    env = BandEnv(drops, scaled, power_shares, render_mode)
    if drops.scenario.cellular_bands + drops.scenario.mmwave_bands == 1 and len(env.power_shares) == 1:
        Console().warn("This scenario has only one band, so there is nothing to learn. Add power_shares=(0, 1).")
    return env


def parallel_env(
    overrides: Sequence[str] = (),
    *,
    power_shares: Sequence[float] | None = None,
    observe: Callable[[Networks], Any] | None = None,
    reward: Callable[[Networks, Outcome], Any] | None = None,
    act: Callable[[Networks, Any], Any] | None = None,
    action_space: "Space[Any] | None" = None,
    config_dir: Location | None = None,
) -> "ParallelEnv":
    """A PettingZoo environment in which an episode is a drop, a step is a slot, and each pair is an agent.

    Actions are numbered as in `make_env`. `observe`, `reward` and `act` replace the default observation, reward and
    meaning of an action. `action_space` is then that of one pair.
    """
    with _needing("parallel_env", "pettingzoo"):
        from hcnsim.pipeline.interactive.learning.episodes import Episodes
        from hcnsim.pipeline.interactive.learning.parallel import ParallelEnv

    return ParallelEnv(Episodes(_drops(overrides, config_dir), 1, power_shares, observe, reward, act, action_space))


def vector_env(
    overrides: Sequence[str] = (),
    *,
    num_envs: int = 256,
    power_shares: Sequence[float] | None = None,
    observe: Callable[[Networks], Any] | None = None,
    reward: Callable[[Networks, Outcome], Any] | None = None,
    act: Callable[[Networks, Any], Any] | None = None,
    action_space: "Space[Any] | None" = None,
    config_dir: Location | None = None,
) -> "VectorEnv":
    """The same for Gymnasium, as a vector of `num_envs` drops. Observations have the shape (env, pair, feature)."""
    with _needing("vector_env", "gymnasium"):
        from hcnsim.pipeline.interactive.learning.episodes import Episodes
        from hcnsim.pipeline.interactive.learning.vector import VectorEnv

    if isinstance(num_envs, bool) or not isinstance(num_envs, numbers.Integral) or num_envs < 1:
        raise InputError(f"num_envs={num_envs!r} is not allowed. Give a whole number from 1.")
    episodes = Episodes(_drops(overrides, config_dir), num_envs, power_shares, observe, reward, act, action_space)
    return VectorEnv(episodes, int(num_envs))


@contextlib.contextmanager
def _needing(function: str, library: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise RunError(f"{function} needs {error.name}. Install it: pip install {library}") from error


def _invocation(overrides: Sequence[str], config_dir: Location | None) -> Invocation:
    if isinstance(overrides, str):
        raise InputError(f"Overrides go in a list, as in {overrides.split()!r}.")
    return Invocation(None if config_dir is None else os.fspath(config_dir))


def _functions(group: str, given: Functions | None) -> dict[tuple[str, str], Callable[..., Any]]:
    is_right = isinstance(given or {}, Mapping) and all(
        isinstance(name, str) and callable(function) for name, function in (given or {}).items()
    )
    if not is_right:
        raise InputError(f"Give your {group.rstrip('s')}s as functions by name, as in {{'mine': mine}}, not {given!r}.")
    return {(group, name): function for name, function in (given or {}).items()}


def _drops(overrides: Sequence[str], config_dir: Location | None) -> Drops:
    """Those of one point. No allocator is run, so none can object to the scenario."""
    request = build_one_point(compose(overrides, _invocation(overrides, config_dir)), check_allocators=False)
    for text in request.warnings:
        Console().warn(text)
    return Drops(request.points[0], request.settings.seed)


def _check_table(table: str) -> None:
    if table not in ROWS:
        raise InputError(f"table={table!r} is not known. {suggest(table, ROWS)}")


def _stored(folder: Location, tables: Collection[str]) -> list[Selection]:
    before_using_polars()
    selections, damage = select_stored(Folder.at(folder).remembering(), tables)
    if damage:
        raise StoreError("\n".join([*map(str, damage), "Run the sweep again to recompute what is damaged."]))
    return selections
