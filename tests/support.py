"""Small scenarios, reading results as a user would, and the command as a real process."""

import contextlib
import dataclasses
import functools
import itertools
import os
import subprocess
import sys
import textwrap
import time
import uuid
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import polars as pl
import psutil

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.kernels.simulation.world import World
from hcnsim.pipeline import api
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.request import build_request
from hcnsim.pipeline.tasks.simulation.trial import scenario_of

ROOT = Path(__file__).parents[1]
HCNSIM = str(Path(sys.executable).with_name("hcnsim"))
KEY = ["scenario_id", "allocator_id", "seed", "drop"]
SMALL = ("scenario.cells=2", "scenario.pairs_max=4")
WIDE = {"cellular_bandwidth_hz": 6e8}  # cellular bands that matter


class Result(NamedTuple):
    status: int
    out: str
    err: str


@functools.cache
def request_for(*overrides):
    return build_request(compose(overrides))


def scenario(*overrides, **changes):
    return dataclasses.replace(scenario_of(request_for(*overrides).points[0]), **changes)


def over_slots(plan):
    """Each slot of a batch as an allocator sees it, and as it is scored."""
    world = World(plan)
    return [(world.seen(slot), world.true(slot)) for slot in range(plan.scenario.slots)]


def one_drop(point, seed, drop):
    return World(next(plan_batches(point, seed, [drop]))).seen(0)


def network(drop=0, *overrides, **changes):
    return Network(one_drop(scenario(*overrides, **changes), 0, drop))


def run(*overrides, **options):
    return api.run(["executor=inline", *overrides], quiet=True, **options)


def stored(folder="outputs", table="drops"):
    """What a plain glob finds, in order, without the one column that may differ between runs."""
    frame = pl.read_parquet(f"{folder}/*/{table}/**/*.parquet")
    return comparable(frame)


def comparable(frame):
    return frame.drop("runtime_s", strict=False).sort(*KEY, maintain_order=True)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(textwrap.dedent(text))


def shard_files(folder="outputs"):
    return sorted(Path(folder).rglob("*.parquet"))


def small_blocks(series, table, drop):
    """In place of `Series.block`, so that a few drops fill several shards."""
    size = 8 if table in ("links", "gain_tables") else 32
    return range(drop // size * size, drop // size * size + size)


class Kill(BaseException):
    pass


@contextlib.contextmanager
def killed_at(change):
    """Raises Kill in place of that change to a file, and of every later one. None never does."""
    changes = itertools.count()

    def dying(real):
        def method(folder, *arguments):
            if change is not None and next(changes) >= change:
                raise Kill
            real(folder, *arguments)

        return method

    with mock.patch.multiple(Folder, write=dying(Folder.write), remove=dying(Folder.remove)):
        yield


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


class Process:
    """A command, marked through its environment so that all that it starts can be found."""

    def __init__(self, *arguments, program=(HCNSIM,), env=None, **options):
        self._mark = uuid.uuid4().hex
        self._out, self._err = (Path(os.environ["PYTEST_LOGS"], f"{self._mark}.{name}") for name in ("out", "err"))
        environment = os.environ | {"HCNSIM_TEST_MARK": self._mark, "SPT_NOENV": "1"} | (env or {})
        with self._out.open("w") as out, self._err.open("w") as err:
            self.popen = subprocess.Popen(
                [*program, *map(str, arguments)],
                stdout=out,
                stderr=err,
                env={name: value for name, value in environment.items() if value is not None},
                start_new_session=True,
                **options,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.popen.wait()

    @property
    def err(self):
        return self._err.read_text()

    def family(self):
        found = psutil.process_iter(["environ", "status"])
        return [
            process
            for process in found
            if (process.info["environ"] or {}).get("HCNSIM_TEST_MARK") == self._mark
            and process.info["status"] != "zombie"
        ]

    def finish(self, status=0, seconds=240):
        self.popen.wait(seconds)
        assert self.popen.returncode == status, self.err
        return Result(status, self._out.read_text(), self.err)


def command(*arguments, status=0, **options):
    with Process(*arguments, **options) as process:
        return process.finish(status)


def answer(allocator, point, drop, **params):
    batch = one_drop(point, 0, drop)
    return Network(batch), allocator.for_batch(batch.tables, batch.streams, **params)
