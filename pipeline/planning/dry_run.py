"""What a command would compute, how long that would take and how much it would store. Stores nothing."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.series import table_of
from hcnsim.analysis.store.writing import Rows, rows_of
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.execution.job import Claims, Job
from hcnsim.pipeline.planning.plan import Piece
from hcnsim.pipeline.tasks.compute import Compute, Outcome
from hcnsim.pipeline.workers.dispatch import Scheduler
from hcnsim.pipeline.workers.pool import InlineExecutor

_SAMPLE_S = 0.3
_MOST_SAMPLES = 3  # points for each kind of workload, spread over its sizes


@dataclass
class Forecast:
    """For allocators that run together."""

    sweep: str
    allocators: str
    tables: str
    points: int
    drops: int  # over all its points
    cpu_s: float = 0.0
    size_bytes: float = 0.0


def forecasts(requests: Sequence[Request], console: Console) -> list[Forecast]:
    claims: Claims = {}
    jobs = {
        str(number): Job("", request, console, claims, lambda _: "").pieces() for number, request in enumerate(requests)
    }
    kinds: dict[tuple[str, ...], list[Piece]] = defaultdict(list)
    for pieces in Scheduler(console, lambda _: InlineExecutor()).run(jobs).values():
        for piece in pieces:
            kinds[str(piece.workload.destination.folder), *piece.workload.kind].append(piece)
    return [_forecast(sorted(pieces, key=_links), console) for pieces in kinds.values()]


def _links(piece: Piece) -> int:
    return piece.workload.series[0].most_links


def _forecast(pieces: Sequence[Piece], console: Console) -> Forecast:
    """A few points are sampled. Each other is taken to be like the one nearest in size, in proportion to its links."""
    work = pieces[0].workload
    forecast = Forecast(
        work.destination.folder.name,
        ", ".join(one.name for one in work.allocators),
        ", ".join(dict.fromkeys(map(table_of, work.parts))),
        len({(piece.workload.point.id, piece.workload.seed) for piece in pieces}),
        sum(len(piece.drops) for piece in pieces),
    )
    places = sorted({round(step * (len(pieces) - 1) / (_MOST_SAMPLES - 1)) for step in range(_MOST_SAMPLES)})
    samples = {place: _sample(pieces[place], console) for place in places}
    for place, piece in enumerate(pieces):
        nearest = min(places, key=lambda other: (abs(_links(pieces[other]) - _links(piece)), abs(other - place)))
        outcome, scale = samples[nearest], _links(piece) / _links(pieces[nearest])
        forecast.cpu_s += len(piece.drops) * (outcome.drop_s or 0) * scale
        for rows in outcome.unstored:
            shard_bytes, drop_bytes = _sizes(rows, piece)
            blocks = -(-len(piece.drops) // len(rows.series.block(rows.part, 0)))
            forecast.size_bytes += blocks * shard_bytes + len(piece.drops) * drop_bytes * (
                1 if rows.part == "drops" else scale
            )
    return forecast


def _sample(piece: Piece, console: Console) -> Outcome:
    work = piece.workload
    most = min(len(work.series[0].block(part, 0)) for part in work.parts)
    first = replace(piece, drops=range(min(most, len(piece.drops))))
    outcome = _attempt(Compute(first, None, _SAMPLE_S / 3))
    if (drop_s := outcome.drop_s) and drop_s < _SAMPLE_S / 50:  # quick drops are quicker still in large batches
        outcome = _attempt(Compute(replace(first, drops=first.drops[: int(2 * _SAMPLE_S / drop_s)]), drop_s, _SAMPLE_S))
    for text in outcome.warnings:
        console.warn(text)
    return outcome


def _attempt(task: Compute) -> Outcome:
    outcome = replace(task, is_sample=True)()
    if outcome.failure:
        raise RunError(outcome.failure[1])
    return outcome


def _sizes(rows: Rows, piece: Piece) -> tuple[int, float]:
    """The bytes of a shard with no rows, and those that a drop adds."""
    origin, table = piece.workload.destination.origin, table_of(rows.part)
    whole, first = (
        len(shards.encode(table, shards.Shard(rows.series, origin, rows_of(rows.rows, drops), drops)))
        for drops in (rows.drops, [range(1)])
    )
    count = sum(map(len, rows.drops))
    drop_bytes = (whole - first) / (count - 1) if count > 1 else rows.rows.nbytes
    return max(first - int(drop_bytes), 0), drop_bytes
