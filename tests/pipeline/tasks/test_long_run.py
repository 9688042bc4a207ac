"""Drops of many slots, from the settings to the stored rows."""

import inspect
import itertools
import shlex
import signal
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support import SMALL, Process, request_for, run, stored, wait_for, write

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.pipeline import api
from hcnsim.pipeline.tasks.simulation.simulate import simulate
from hcnsim.pipeline.tasks.work import Destination, Piece, Workload
from hcnsim.pipeline.workers.backlog import Backlog
from hcnsim.pipeline.workers.timings import Timings

pytestmark = pytest.mark.slow

FAIR = *SMALL, "scenario.slots=7", "scenario.weights=proportional_fair", "scenario.fair_memory=0.8"
FADING = "scenario.mmwave_fading=per_link", "scenario.fading=per_link", "scenario.slot_correlation=0.8"
LATE = "scenario.speed_mps=300", "scenario.allocation_age_s=0.001", "scenario.fading_known=aged"


def slow_twin(settings, drop, allocator):
    """Rates, powers and whether on, each (slot, link), by the definition."""
    both = (api.slots(settings, drops=[drop], scored=scored) for scored in (False, True))
    average, found = 0, []
    for (seen,), (scored,) in zip(*both, strict=True):
        weights = 1 / (average + np.ones(seen.n_links))
        answer = allocator(seen.with_weights(weights / weights.mean()) if seen.slot else seen)
        rate_bps = scored.link_rates_bps(answer)
        average = 0.8 * average + (1 - 0.8) * rate_bps
        found.append([rate_bps, scored.link_power_w(answer), scored.link_sinr(answer)])
    return *np.moveaxis(found, 1, 0), seen.n_pairs


@pytest.mark.parametrize("more", [(), FADING, (*FADING, *LATE, "scenario=urban_micro", "scenario.gain_error_db=2")])
def test_the_stored_rows_are_those_of_a_plain_loop(more):
    settings = *FAIR, *more
    rows = run(
        *settings, "drops=5", "links=true", "allocator=[hcn_heu,fplinq,certified]", "allocator.certified.budget=0"
    )
    assert rows["upper_bound_bps"].count() == 0
    for name, drop in itertools.product(("hcn_heu", "fplinq"), range(5)):
        rate_bps, power_w, sinr, n_pairs = slow_twin(settings, drop, getattr(api.allocators, name))
        mean_bps, row = rate_bps.mean(axis=0), rows.filter(allocator=name, drop=drop).row(0, named=True)
        links, pair_bps = stored(table="links").filter(allocator=name, drop=drop), mean_bps[:n_pairs]
        assert links["rate_bps"].to_list() == pytest.approx(mean_bps)
        sinr_db = np.ma.log10(sinr).mean(axis=0) * 10
        assert links["sinr_db"].to_list() == pytest.approx(sinr_db.tolist())
        expected = {
            "system_rate_bps": mean_bps.sum(),
            "min_pair_rate_bps": pair_bps.min(),
            "jain_index": pair_bps.sum() ** 2 / n_pairs / (pair_bps**2).sum(),
            "geometric_mean_rate_bps": pair_bps.prod() ** (1 / n_pairs),
            "pair_power_w": power_w[:, :n_pairs].sum(axis=1).mean(),
            "n_active_pairs": power_w[:, :n_pairs].any(axis=0).sum(),
        }
        assert {key: row[key] for key in expected} == pytest.approx(expected)


def test_one_slot_has_no_geometric_mean_and_floors_count_any_slot():
    assert run(*SMALL, "drops=2")["geometric_mean_rate_bps"].count() == 0
    floor = *SMALL, *FADING, "drops=20", "allocator=search_quick", "+allocator.search_quick.min_pair_rate_bps=9e9"
    one, many = (run(*floor, f"scenario.slots={slots}")["floor_violations"] for slots in (1, 5))
    assert (many >= one).all() and many.sum() > one.sum()


def counting(network, rng):
    """It is right only if its memory is its own, and holds no rehearsal."""
    memory = network.memory
    assert memory.setdefault("calls", 0) == network.slot and memory.setdefault("drop", network.drop) == network.drop
    memory["calls"] += 1
    memory["total_bps"] = memory.get("total_bps", 0) + network.last_rate_bps
    assert np.allclose(memory["total_bps"], network.mean_rate_bps * network.slot)
    numbers = {"slot": network.slot, "last": network.slot if network.slot == network.n_slots - 1 else None}
    return api.Allocation(api.allocators.greedy(network), iterations=2, metrics=numbers)


@api.batched
def counting_together(networks, rng):
    assert networks.memory.setdefault("drops", networks.drop.tolist()) == networks.drop.tolist()
    assert networks.memory.setdefault("calls", 0) == networks.slot
    networks.memory["calls"] += 1
    assert np.allclose(networks.weights.sum(axis=1), networks.n_links)
    assert all(
        np.array_equal(networks.mean_rate_bps[k][networks.cell[k] >= 0], one.mean_rate_bps)
        for k, one in enumerate(networks)
    )
    return api.allocators.greedy(networks)


def long_run(network, allocation):
    assert network.memory.setdefault("calls", 0) == network.slot
    network.memory["calls"] += 1
    assert np.array_equal(network.last_rate_bps, network.link_rates_bps(allocation))
    return network.mean_rate_bps.sum() if network.slot == network.n_slots - 1 else None


def test_users_functions_have_a_memory_and_rows_do_not_depend_on_the_cut(capsys, monkeypatch):
    write(
        "mine.py",
        "import numpy as np\nfrom hcnsim.pipeline import api\n"
        + "\n".join(map(inspect.getsource, (counting, counting_together, long_run))),
    )
    own = "+allocator.a._target_=mine.counting", "+allocator.b._target_=mine.counting_together"
    settings = *FAIR, *FADING, "allocator=greedy", *own, "+metrics.total._target_=mine.long_run"
    run(*settings, "drops=3")
    rows = run(*settings, "drops=12")  # after a spot check
    assert capsys.readouterr().err == ""
    rate_bps = [rows.filter(allocator=name)["system_rate_bps"].to_list() for name in ("greedy", "a", "b")]
    assert rate_bps[0] == rate_bps[1] == rate_bps[2] and set(rows.filter(allocator="a")["iterations"]) == {14}
    means = api.summary("outputs").filter(allocator="a").row(0, named=True)
    assert (means["slot"], means["last"], means["total"]) == pytest.approx((3, 6, means["system_rate_bps"]))

    monkeypatch.setattr("hcnsim.kernels.simulation.plans.BATCH_BYTES", 1)
    run(*settings, "drops=12", "output=cut")
    assert stored().equals(stored("cut")) and stored(table="metrics").equals(stored("cut", "metrics"))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def f(n, rng): return numpy.random.randint(1 + 5 * (n.slot > 2), size=n.n_pairs)", "two answers"),
        ("@api.batched\ndef f(n, rng): return (n.weights > n.weights[0, 0])[:, : n.n_pairs.max()] * 1", "in a batch"),
    ],
)
def test_a_fault_that_only_a_later_slot_shows_is_spoken_of(source, words, capsys):
    write("mine.py", f"import numpy\nfrom hcnsim.pipeline import api\n{source}")
    run(*FAIR, "drops=40", "allocator=[]", "+allocator.a._target_=mine.f")
    assert words in capsys.readouterr().err


COUNTER = """
    import time
    from hcnsim.pipeline import api

    class Counter:
        calls = 0
        def __call__(self, network, second):
            self.calls = 1 if network.slot == 0 else self.calls + 1
            calls, bands = self.calls, [0] * network.n_pairs
            self.total = getattr(self, "total", 0) + 1
            network.memory["calls"] = network.memory.get("calls", 0) + 1
            return {}
"""


@pytest.mark.parametrize(
    ("kind", "returned", "is_spoken_of"),
    [
        ("allocator", "api.Allocation(bands, metrics={'calls': calls})", True),
        ("allocator", "api.Allocation(bands, metrics={'calls': self.total})", True),
        ("allocator", "api.Allocation(bands, iterations=calls)", True),
        ("allocator", "[min(calls // 4, 5)] * network.n_pairs", True),
        ("metrics", "calls", True),
        ("metrics", "calls if network.slot == network.n_slots - 1 else None", True),
        (
            "allocator",
            "api.Allocation(bands, metrics={'calls': network.memory['calls'], 't': time.time_ns() % 999983})",
            False,
        ),
        ("metrics", "network.memory['calls'] if network.slot == network.n_slots - 1 else None", False),
    ],
)
def test_state_that_drops_share_is_spoken_of_but_a_memory_or_a_time_is_not(kind, returned, is_spoken_of, capsys):
    write("mine.py", COUNTER.replace("{}", returned))
    sizes = "scenario.cells=1", "scenario.pairs_min=3", "scenario.pairs_max=3"
    run(*sizes, "scenario.slots=10", "drops=30", "allocator=mmw", f"+{kind}.a._target_=mine.Counter")
    said = capsys.readouterr().err
    assert ("depends on the other drops" in said and "network.memory" in said) if is_spoken_of else said == ""


@pytest.mark.parametrize(("slots", "drop_s"), [(300, 0.06), (100_000, 20.0)])
def test_quick_drops_share_their_slots_however_long_they_are(slots, drop_s):
    def drops_in_a_task(slowness):
        request = request_for("scenario=link_scheduling", "allocator=fplinq", f"scenario.slots={slots}")
        work, timings = Workload(Destination(Folder.at("outputs")), request.cases[0], 0, {"drops": None}), Timings()
        timings.note(work, 1, slowness * drop_s)
        return len(Backlog([Piece(work, range(100))], timings).take(work.resources, 1, 3.0).piece.drops)

    assert drops_in_a_task(1) >= 10 and drops_in_a_task(100) == 1


@pytest.mark.parametrize(
    ("source", "setting"),
    [
        ("def f(n, rng): return [1 // (n.drop != 9 or n.slot != 4)] * n.n_pairs", "+allocator.a._target_"),
        (
            "@api.batched\ndef f(n, rng): return n.pair_mask * (1 // (9 not in n.drop or n.slot != 4))",
            "+allocator.a._target_",
        ),
        ("def f(n, allocation): return 1 // (n.drop != 9 or n.slot != 4)", "+metrics.a._target_"),
    ],
)
def test_an_error_names_its_drop_and_slot_and_inspect_replays_both(hcnsim, source, setting):
    write("mine.py", f"from hcnsim.pipeline import api\n{source}")
    said = hcnsim("run", *FAIR, "drops=30", "allocator=mmw", f"{setting}=mine.f", status=1).err
    replay = shlex.split(said.splitlines()[-1])[1:]
    assert "failed on drop 9, in slot 4" in said and replay[-2:] == ["drop=9", "slot=4"]
    assert "failed on drop 9, in slot 4" in hcnsim(*replay, status=1).err
    assert "in slot 3 alone" in hcnsim(*replay[:-1], "slot=3").out
    assert "exactly as stored" in hcnsim(*replay[:-2], "drop=8").out
    assert "0 to 6" in hcnsim(*replay[:-1], "slot=7", status=2).err


def test_what_cannot_work_is_refused_with_the_way_out(hcnsim):
    for setting, words in (
        ("gain_tables=true", "api.slots"),
        ("scenario.allocation_age_s=0.5", "Use 0, or scenario.slot_s"),
        ("allocator=search_fair", "scenario.weights=equal"),
        ("scenario.slots=1e8", "10,000,000"),
    ):
        assert words in hcnsim("run", *FAIR, setting, status=2).err
    with pytest.raises(api.InputError, match=r"api\.slots"):
        api.make_env(FAIR)
    assert "same in every slot" in hcnsim("run", "--dry-run", *FAIR, FADING[0], "drops=1").err
    assert "only one slot" in hcnsim("run", "--dry-run", FAIR[-2], "drops=1").err


def test_a_dry_run_of_many_slots_samples_a_few_and_precision_grows_by_drops(hcnsim, computed):
    assert " day" in hcnsim("run", "--dry-run", "scenario.slots=1e7", "drops=1e4").out
    rows = run(*FAIR, "allocator=mmw", "precision=0.04", "precision_metric=geometric_mean_rate_bps", "drops=9999")
    assert 100 < len(rows) < 9999


def test_memory_does_not_grow_with_the_slots():
    def peak_bytes(slots):
        case = request_for(*FAIR, *FADING, "allocator=mmw", f"scenario.slots={slots}").cases[0]
        tracemalloc.start()
        list(simulate(case, {}, 0, range(1)))
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak_bytes(2)
    # Python's free lists keep up to 0.4 MB. One array kept from each slot would take more.
    assert peak_bytes(6000)[0] < 600_000


def test_a_drop_of_a_million_slots_answers_ctrl_c():
    write("mine.py", "def f(network, allocation):\n if network.slot == 50: open('busy', 'w').close()")
    with Process("run", "scenario.slots=1e6", "drops=1", "+metrics.f._target_=mine.f") as process:
        wait_for(Path("busy").exists)
        process.popen.send_signal(signal.SIGINT)
        assert "Traceback" not in process.finish(130, seconds=30).err
