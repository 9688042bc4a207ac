"""Checks of the Ray executor, each in a process of its own: `python executor_checks.py NAME [ADDRESS]`."""

import contextlib
import importlib
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from hcnsim.pipeline.config.settings import ExecutorSettings
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.workers.ray import ray_private
from hcnsim.pipeline.workers.ray.ray_session import ray_session

ADDRESS = sys.argv[2] if sys.argv[2:] else None
WARNINGS = []


@dataclass(frozen=True)
class Errand:
    work: Callable
    resources: Resources = field(default_factory=Resources)
    subject: str = "an errand"
    files = ()

    def __call__(self, host):
        return self.work()


@contextlib.contextmanager
def executors(**options):
    with ray_session(ExecutorSettings("ray", None, ADDRESS, True), **options) as runtime_env:
        from hcnsim.pipeline.workers.ray import ray_pool

        ray_pool.NO_NODE_S = 0
        yield lambda workers=None: ray_pool.RayPool(runtime_env, workers, WARNINGS.append)


def outcomes(executor, *tasks):
    """Hands them out as the runner does."""
    waiting, ended = list(tasks), []
    while waiting or executor.is_busy():
        while waiting and executor.has_room(waiting[0].resources):
            executor.submit(waiting.pop(0))
        ended += [outcome for _, outcome in executor.collect()]
    return ended


def held():
    import ray

    return ray.get_runtime_context().get_assigned_resources()


def span():
    began = time.time()
    time.sleep(0.3)
    return began, time.time()


def most_at_once(spans):
    return max(sum(began <= moment < ended for began, ended in spans) for moment, _ in spans)


def resources_on_a_cluster():
    """It has one CPU at first. Once this says so, it gets a node with 3 CPUs, a GPU and 4 GB."""
    large = Resources(cpus=2, gpus=0.25, memory_gb=1.5)
    with executors() as executor_with:
        executor = executor_with()
        executor.expect({large, Resources()})
        for task in [Errand(held, large)] * 3 + [Errand(held)]:
            assert executor.has_room(task.resources)
            executor.submit(task)
        while not (ended := executor.collect()):
            pass
        assert [outcome for _, outcome in ended] == [{"CPU": 1}]
        assert "it needs cpus=2, gpus=0.25, memory_gb=1.5, and none has more than cpus=1, gpus=0" in WARNINGS[0]
        print("waiting for a node", file=sys.stderr, flush=True)
        assert outcomes(executor) == [{"CPU": 2, "GPU": 0.25, "memory": 1.5e9}] * 3
        executor.expect({Resources(gpus=0.4), Resources()})
        assert executor.workers(Resources(gpus=0.4)) == 2
        # Each kind has a window of its own, whichever asks first. No node has two GPUs.
        for kind, window in ((Resources(gpus=1), 2), (Resources(gpus=2), 2), (Resources(), 6)):
            for _ in range(window):
                assert executor.has_room(kind)
                executor.submit(Errand(held, kind))
            assert not executor.has_room(kind)
        ended = []
        while len(ended) < 8:
            ended += executor.collect()
        executor.abandon()

        capped = executor_with(workers=2)
        assert most_at_once(outcomes(capped, *[Errand(span)] * 8)) <= 2
        assert most_at_once(outcomes(capped, Errand(span), Errand(span, Resources(cpus=2)))) == 1
        (refused,) = outcomes(capped, Errand(held, Resources(cpus=3)))
        assert "executor.workers=2 allows fewer CPUs" in str(refused.error)
        capped.abandon()


def fail():
    raise RunError("A plain message.")


def die():
    with Path(os.environ["DEATHS"]).open("a") as deaths:
        deaths.write("+")
    os._exit(1)


def failures_in_the_callers_session():
    Path("code/callers_module").mkdir(parents=True)
    Path("code/callers_module/__init__.py").write_text("ANSWER = 42")
    deaths = Path("deaths").absolute()
    with ray_private.guarded(loopback=True):
        import ray

        ray.init(ADDRESS, runtime_env={"py_modules": ["code/callers_module"], "env_vars": {"DEATHS": str(deaths)}})

    with executors() as executor_with:
        from hcnsim.pipeline.workers.ray import ray_failures, ray_pool

        executor, ray_failures.RETRIES = executor_with(), 1
        assert outcomes(executor, Errand(lambda: importlib.import_module("callers_module").ANSWER)) == [42]
        assert str(outcomes(executor, Errand(fail))[0].error) == "A plain message."
        (lacking,) = outcomes(executor, Errand(lambda: importlib.import_module("absent_library")))
        assert "(127.0.0.1) lacks the Python module absent_library" in str(lacking.error)
        assert "ZeroDivisionError" in str(outcomes(executor, Errand(lambda: 1 / 0))[0].error)
        assert "died, on the last of 2 tries" in str(outcomes(executor, Errand(die))[0].error)
        assert deaths.read_text() == "++"

        ray_pool.SILENCE_S = 0.1
        outcomes(executor, Errand(lambda: time.sleep(0.6), subject="a slow errand"))
        assert "No task has finished" in WARNINGS[-1] and "a slow errand" in WARNINGS[-1]
        executor.abandon()
    assert ray.is_initialized()


def too_large_for_this_machine():
    with executors(gpus=True) as executor_with:
        refused, fitting = outcomes(executor_with(), Errand(held, Resources(gpus=64)), Errand(held))
    assert "it needs cpus=1, gpus=64, memory_gb=0, and this machine offers" in str(refused.error)
    assert fitting == {"CPU": 1}


if __name__ == "__main__":
    globals()[sys.argv[1]]()
