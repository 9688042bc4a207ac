"""How work is cut into tasks, and who stores it."""

import pytest
from support import SMALL, request_for, shard_files

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.compute import Compute
from hcnsim.pipeline.tasks.task import Host
from hcnsim.pipeline.tasks.work import Destination, Piece, Workload
from hcnsim.pipeline.workers.backlog import Backlog
from hcnsim.pipeline.workers.timings import Timings


def one_piece(drops, seed=0):
    request = request_for(*SMALL, "allocator=mmw")
    destination = Destination(Folder.at("outputs/point"), "probe")
    return Piece(Workload(destination, request.cases[0], seed, {"drops": request.origin}), range(drops))


def backlog_of(*pieces):
    return Backlog(pieces, Timings())


@pytest.mark.parametrize(("shares_storage", "own_blocks"), [(True, {0}), (False, {0}), (True, set())])
def test_a_worker_stores_only_its_own_blocks_and_only_in_the_drivers_folder(shares_storage, own_blocks):
    if shares_storage:
        Folder.at("outputs/point").write("probe", b"")
    outcome = Compute(one_piece(50), None, 60.0, frozenset(own_blocks))(Host())
    expected = (1, 0) if shares_storage and own_blocks else (0, 50)
    assert (len(shard_files()), sum(len(part.rows) for part in outcome.unstored)) == expected


def test_a_task_that_runs_out_of_time_hands_back_the_later_drops():
    outcome = Compute(one_piece(5000), None, 1e-6)(Host())
    assert 0 < len(outcome.done) < 5000
    assert outcome.unstored[0].rows["drop"].to_pylist() == list(outcome.done)


@pytest.mark.parametrize(("drop_s", "drops"), [(5e-5, 10**6), (0.3, 500), (30.0, 9)])
def test_tasks_cover_the_work_once_and_suit_its_speed(drop_s, drops):
    backlog, taken = backlog_of(one_piece(drops)), []
    while backlog:
        task = backlog.take(Resources(), workers=8, task_s=4.0)
        taken.append(task.piece.drops if task.drop_s else task.piece.drops[:1])
        backlog.settle(task, len(taken[-1]), drop_s)
    assert [part.start for part in taken] == [0, *(part.stop for part in taken[:-1])] and taken[-1].stop == drops
    assert max(map(len, taken)) * drop_s <= max(4.5, drop_s)
    assert drop_s > 1e-3 or all(part.stop % 8192 == 0 for part in taken[1:-1])


@pytest.mark.parametrize(("blocks", "least_own"), [(40, 0.9), (2, 0.1)])
def test_with_slow_drops_a_block_has_one_writer_at_a_time(blocks, least_own):
    backlog, flying, taken = backlog_of(one_piece(blocks * 8192)), [], []
    while backlog or flying:
        while backlog and len(flying) < 8:
            flying.append(backlog.take(Resources(), workers=8, task_s=4.0))
        owned = [first for task in flying for first in task.owned_blocks]
        assert len(owned) == len(set(owned))
        task = flying.pop(0)
        taken.append((task.piece.drops if task.drop_s else task.piece.drops[:9], bool(task.owned_blocks)))
        backlog.settle(task, len(taken[-1][0]), 3e-3)
    assert sorted(drop for drops, _ in taken for drop in drops) == list(range(blocks * 8192))
    assert sum(len(drops) for drops, is_own in taken if is_own) > least_own * blocks * 8192
