"""What a command would compute, how long that would take and how much it would store. Stores nothing."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.series import table_of
from hcnsim.analysis.store.versions import read_versions
from hcnsim.analysis.store.writing import Rows, rows_of
from hcnsim.pipeline.config.composing.jobs import JobId
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.planning.goals import goals_of, sweep_folder
from hcnsim.pipeline.planning.identities import Identities
from hcnsim.pipeline.planning.plan import plan
from hcnsim.pipeline.planning.stock import Stock
from hcnsim.pipeline.tasks.compute import Compute
from hcnsim.pipeline.tasks.results import TaskResult, UserFailure
from hcnsim.pipeline.tasks.task import Host, TaskError
from hcnsim.pipeline.tasks.work import Destination, Piece
from hcnsim.pipeline.workers.pool import InlinePool
from hcnsim.pipeline.workers.reading import read_blocks

_SAMPLE_S = 0.3
_MOST_SAMPLED_SLOTS = 10
_MOST_SAMPLES = 3  # points for each kind of workload, spread over its sizes


@dataclass
class Forecast:
    """The missing work of some allocators that run together."""

    sweep: str
    allocators: str
    tables: str
    points: int
    drops: int  # over all its points
    cpu_s: float = 0.0
    size_bytes: float = 0.0


def forecasts(requests: Mapping[JobId, Request], console: Console) -> list[Forecast]:
    folders = dict.fromkeys(map(sweep_folder, requests.values()))
    versions = [version for folder in folders for version in read_versions(folder).values()]
    identified = Identities(requests.values(), versions, console).applied_to(requests)
    goals = goals_of(identified, lambda job, request, case: request.settings.drops)
    stock = Stock(lambda questions: read_blocks(questions, InlinePool()))
    if problems := stock.refresh(goals):
        raise next(iter(problems.values()))
    kinds: dict[tuple[str, ...], list[Piece]] = defaultdict(list)
    for piece in plan(goals, stock.stored_for, lambda folder, job: Destination(folder)):
        kinds[piece.workload.destination.folder.path, *piece.workload.kind].append(piece)
    return [
        _forecast(sorted(pieces, key=lambda piece: piece.workload.most_links), console) for pieces in kinds.values()
    ]


def _forecast(pieces: Sequence[Piece], console: Console) -> Forecast:
    """A few points are sampled. Each other is taken to be like the one nearest in size, in proportion to its links."""
    work = pieces[0].workload
    forecast = Forecast(
        work.destination.folder.name,
        ", ".join(allocator.name for allocator in work.case.allocators),
        ", ".join(dict.fromkeys(map(table_of, work.parts))),
        len({(piece.workload.case.point.id, piece.workload.seed) for piece in pieces}),
        sum(len(piece.drops) for piece in pieces),
    )
    links = [piece.workload.most_links for piece in pieces]
    places = sorted({round(step * (len(pieces) - 1) / (_MOST_SAMPLES - 1)) for step in range(_MOST_SAMPLES)})
    samples = {place: _sample(pieces[place], console) for place in places}
    for place, piece in enumerate(pieces):
        nearest = min(places, key=lambda other: (abs(links[other] - links[place]), abs(other - place)))
        sample, scale = samples[nearest], links[place] / links[nearest]
        forecast.cpu_s += (
            len(piece.drops) * (sample.drop_s or 0) * scale * piece.workload.slots / _sampled_slots(pieces[nearest])
        )
        for rows in sample.unstored:
            shard_bytes, drop_bytes = _sizes(rows)
            if rows.part != "drops":
                drop_bytes *= scale
            shard_count = math.ceil(len(piece.drops) / len(rows.series.block(rows.part, 0)))
            forecast.size_bytes += shard_count * shard_bytes + len(piece.drops) * drop_bytes
    return forecast


def _sampled_slots(piece: Piece) -> int:
    return min(piece.workload.slots, _MOST_SAMPLED_SLOTS)


def _sample(piece: Piece, console: Console) -> TaskResult:
    point = piece.workload.case.point
    shorter = replace(point, values={**point.values, "slots": _sampled_slots(piece)})
    work = replace(piece.workload, case=replace(piece.workload.case, point=shorter))
    most = min(len(work.block(part, 0)) for part in work.parts)
    first = Piece(work, range(min(most, len(piece.drops))))
    sample = _measured(first, None, _SAMPLE_S / 3)
    if (drop_s := sample.drop_s) and drop_s < _SAMPLE_S / 50:  # quick drops are quicker still in large batches
        sample = _measured(replace(first, drops=first.drops[: int(2 * _SAMPLE_S / drop_s)]), drop_s, _SAMPLE_S)
    for text in sample.warnings:
        console.warn(text)
    return sample


def _measured(piece: Piece, drop_s: float | None, limit_s: float) -> TaskResult:
    result = Compute(piece, drop_s, limit_s, is_sample=True)(Host())
    match result.stop:
        case UserFailure(message=message):
            raise RunError(message)
        case TaskError(error):
            raise error
    return result


def _sizes(rows: Rows) -> tuple[int, float]:
    """The bytes of a shard with no rows, and those that a drop adds."""

    def encoded_bytes(drops: Sequence[range]) -> int:
        shard = shards.Shard(rows.series, rows.origin, rows_of(rows.rows, drops), drops)
        return len(shards.encode(table_of(rows.part), shard))

    whole, first, count = encoded_bytes(rows.drops), encoded_bytes([range(1)]), sum(map(len, rows.drops))
    drop_bytes = (whole - first) / (count - 1) if count > 1 else rows.rows.nbytes
    return max(first - int(drop_bytes), 0), drop_bytes
