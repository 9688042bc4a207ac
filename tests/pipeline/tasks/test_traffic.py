"""Packets, queues and link adaptation: against a list of packets, against theory, and through a run."""

import copy
import math
import pickle

import numpy as np
import polars as pl
import pytest
from support import SMALL, comparable, request_for, run, scenario

from hcnsim.kernels import allocators
from hcnsim.kernels.radio.arrivals import Arrivals
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.kernels.simulation.queues import Queues
from hcnsim.kernels.simulation.world import World
from hcnsim.pipeline import api

pytestmark = pytest.mark.filterwarnings("ignore:.*still wait")

BUSY = *SMALL, "scenario.slots=12", "scenario.traffic=poisson", "scenario.packet_bits=2e7"
BUSY += "scenario.packet_interval_s=0.002", "scenario.mmwave_fading=per_link", "scenario.slot_correlation=0.5"
LONE = "scenario=link_scheduling", "scenario.pairs_min=1", "scenario.pairs_max=1"
COLUMNS = "throughput_bps", "delivered_percent", "mean_delay_s", "backlog_bits"


def queues_of(drops=3, pairs=4, **changes):
    point = scenario(cells=1, pairs_min=pairs, pairs_max=pairs, packet_bits=1000.0, slots=2, **changes)
    arrivals: Arrivals = World(next(plan_batches(point, 0, range(drops)))).arrivals
    return point, Queues(point, arrivals, pairs)


def arrivals_of(slots, **changes):
    """(slot, drop, pair), seen as the growth of queues that nothing leaves."""
    _, queues = queues_of(**changes | {"deadline_s": None})
    waiting = []
    for _ in range(slots):
        waiting.append(queues.backlog.bits[:, 0] / 1000)
        queues.serve(np.zeros(queues.backlog.bits.shape))
    return np.diff(waiting, axis=0, prepend=0).astype(int)


def listed_queue(arrivals, capacities_bits, deadline_slots):
    """For each slot: bits waiting, age of the oldest, bits served, delays of the delivered, packets thrown away."""
    queue = []  # of [slot of arrival, bits left]
    for slot, (count, room) in enumerate(zip(arrivals, capacities_bits, strict=True)):
        queue += [[slot, 1000.0] for _ in range(count)]
        waiting, age, served, delays = sum(bits for _, bits in queue), slot - queue[0][0] if queue else 0, 0, []
        while queue and room > 0:
            sent = min(room, queue[0][1])
            room, served, queue[0][1] = room - sent, served + sent, queue[0][1] - sent
            if not queue[0][1]:
                delays.append(slot + 1 - queue.pop(0)[0])
        kept = [packet for packet in queue if slot + 1 - packet[0] < deadline_slots]
        yield waiting, age, served, delays, len(queue) - len(kept)
        queue = kept


@pytest.mark.parametrize("traffic", ["poisson", "periodic"])
@pytest.mark.parametrize("packet_interval_s", [0.0004, 0.001, 0.0035])
@pytest.mark.parametrize(("deadline_s", "deadline_slots"), [(None, math.inf), (0.001, 1), (0.003, 3), (0.0049, 4)])
def test_queues_against_a_list_of_packets(traffic, packet_interval_s, deadline_s, deadline_slots):
    changes = {"traffic": traffic, "packet_interval_s": packet_interval_s, "deadline_s": deadline_s}
    arrivals, (_, queues), rng = arrivals_of(60, **changes), queues_of(**changes), np.random.default_rng(0)
    rate_bps = rng.exponential(1.5e6, (60, 3, 2, 4)) * (rng.random((60, 3, 2, 4)) < 0.7)  # two policies
    steps = [(queues.backlog, queues.serve(rates)) for rates in rate_bps]
    totals = queues.totals()
    for drop, policy in np.ndindex(3, 2):
        delays = []
        for pair in range(4):
            twin = listed_queue(arrivals[:, drop, pair], rate_bps[:, drop, policy, pair] / 1000, deadline_slots)
            for slot, ((backlog, flow), (waiting, age, served, own, expired)) in enumerate(
                zip(steps, twin, strict=True)
            ):
                before, after = (drop, policy if slot else 0, pair), (drop, policy, pair)
                left_s = (deadline_slots - age) / 1000 if waiting else math.inf
                assert [one[before] for one in backlog] == pytest.approx([waiting, age / 1000, left_s])
                assert [one[after] for one in flow] == pytest.approx([served, len(own), expired], abs=1e-6)
                delays += own
        assert (totals.arrived[drop, policy], totals.delivered[drop, policy]) == (arrivals[:, drop].sum(), len(delays))
        assert totals.delay_s[drop, policy] == pytest.approx(sum(delays) / 1000)


def test_arrivals_are_poisson_and_independent_or_periodic_from_time_zero():
    counts = arrivals_of(2000, drops=10, traffic="poisson", packet_interval_s=0.0008)
    error = 4 / math.sqrt(counts.size)
    for count in range(5):
        assert np.mean(counts == count) == pytest.approx(
            1.25**count / math.factorial(count) / math.e**1.25, abs=error / 2
        )
    for axis in range(3):
        assert abs(np.corrcoef(counts.ravel(), np.roll(counts, 1, axis).ravel())[0, 1]) < error
    assert arrivals_of(10, traffic="periodic", packet_interval_s=0.003)[:, 0, 0].tolist() == [1, 0, 0] * 3 + [1]
    assert arrivals_of(4, traffic="periodic", packet_interval_s=0.0004)[:, 2, 3].tolist() == [3, 2, 3, 2]


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_a_pair_that_serves_a_packet_a_slot_has_the_delay_of_theory(load):
    exact = "scenario.max_bps_per_hz=0.3", "scenario.packet_bits=1500", "scenario.traffic=poisson"
    rows = run(
        *LONE,
        *exact,
        f"scenario.packet_interval_s={0.001 / load}",
        "scenario.slots=3000",
        "allocator=all_on",
        "drops=60",
    )
    slots = rows["mean_delay_s"] * 1000
    assert slots.mean() == pytest.approx(1 + load / (2 - 2 * load), abs=3.5 * slots.std() / math.sqrt(60))


@pytest.mark.parametrize("margin_db", [0, 6])
def test_a_lone_link_that_does_not_know_its_fading_fails_as_theory_says(margin_db):
    blind = "scenario.mmwave_fading=per_link", "scenario.fading_known=none", "scenario.slot_correlation=0"
    rule = "scenario.link_adaptation=estimated", f"scenario.rate_margin_db={margin_db}"
    failed = run(*LONE, *blind, *rule, "scenario.slots=100", "allocator=all_on", "drops=200")["failed_percent"] / 100
    assert failed.mean() == pytest.approx(1 - math.exp(-(10 ** (-margin_db / 10))), abs=3.5 * 0.5 / math.sqrt(20_000))


def test_a_link_earns_the_rate_that_it_planned_or_nothing():
    old = "scenario=link_scheduling", "scenario.gain_error_db=3", "scenario.link_adaptation=estimated"
    simulation = api.simulation([*old, "scenario.rate_margin_db=2"], drops=range(3))
    seen, answer = simulation.networks, api.allocators.fplinq(simulation.networks)
    planned = seen.link_sinr(answer) / 10**0.2
    holds = api.networks(old[:2], drops=range(3), scored=True).link_sinr(answer) >= planned
    np.testing.assert_allclose(simulation.step(answer).rate_bps, holds * 5e6 * np.log2(1 + planned / seen.snr_gap))
    np.testing.assert_allclose(simulation.result()["failed_percent"], 100 * (~holds).sum(1) / (planned > 0).sum(1))
    exact = run(old[0], old[2], "drops=5")
    assert exact["failed_percent"].max() == 0
    assert exact["system_rate_bps"].to_list() == pytest.approx(run(old[0], "drops=5")["system_rate_bps"].to_list())


def test_every_bit_is_delivered_thrown_away_or_waiting_and_a_run_stores_the_same():
    settings = [*BUSY, "scenario.deadline_s=0.004", "scenario.weights=queue", "scenario.user_weight=2.5"]
    simulation, arrived, delivered, expired, left_bits = api.simulation(settings, drops=range(8)), 0, 0, 0, 0
    while not simulation.is_over:
        seen = simulation.networks
        pairs = seen.pair_mask.shape[1]
        np.testing.assert_allclose(seen.weights[:, :pairs], seen.queue_bits / 2e7)
        assert (seen.weights[:, pairs:] == 2.5).all()
        outcome = simulation.step(api.allocators.greedy(seen))
        assert not outcome.power_w[:, :pairs][seen.queue_bits == 0].any()
        np.testing.assert_allclose(outcome.served_bits, np.minimum(outcome.rate_bps[:, :pairs] / 1000, seen.queue_bits))
        arrived += np.ceil(seen.queue_bits / 2e7) - np.ceil(left_bits / 2e7)
        delivered, expired = delivered + outcome.delivered, expired + outcome.expired
        left_bits = seen.queue_bits - outcome.served_bits
        left_bits = np.where(outcome.expired > 0, (np.ceil(left_bits / 2e7) - outcome.expired) * 2e7, left_bits)
        left_bits[left_bits < 1e-3] = 0
    assert delivered.sum() and expired.sum() and left_bits.sum()
    assert (arrived == delivered + expired + np.ceil(left_bits / 2e7)).all()
    result = simulation.result()
    np.testing.assert_allclose(result["backlog_bits"], left_bits.sum(axis=1))
    np.testing.assert_allclose(result["throughput_bps"], delivered.sum(axis=1) * 2e7 / 0.012)
    np.testing.assert_allclose(result["delivered_percent"], 100 * delivered.sum(axis=1) / arrived.sum(axis=1))
    rows = run(*settings, "allocator=[greedy,mmw]", "drops=8").filter(allocator="greedy").sort("drop")
    assert rows.select(COLUMNS).equals(result.select(COLUMNS))


def test_an_overloaded_queue_does_not_grow_in_memory():
    _, queues = queues_of(traffic="poisson", packet_interval_s=1e-8)
    before = len(pickle.dumps(queues))
    for _ in range(300):
        queues.serve(np.full((3, 1, 4), 1e9))
    assert len(pickle.dumps(queues)) < before + 10
    assert queues.backlog.bits.mean() == pytest.approx(1000 * (301 * 1e5 - 300 * 1e3), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "more", [(), ("scenario.weights=queue", "scenario.link_adaptation=estimated", "scenario.gain_error_db=2")]
)
@pytest.mark.parametrize("interval_s", [0.002, 1e6])
def test_every_allocator_serves_queues_even_empty_ones(more, interval_s):
    sizes = "scenario.cells=1", "scenario.pairs_min=0", "scenario.pairs_max=4", "scenario.slots=4"
    names = ",".join(allocators.BUILT_IN)
    rows = run(*BUSY, *sizes, *more, f"scenario.packet_interval_s={interval_s}", f"allocator=[{names}]", "drops=6")
    assert len(rows) == 6 * len(allocators.BUILT_IN) and rows["upper_bound_bps"].is_null().all()
    assert (rows["throughput_bps"] <= rows["d2d_rate_bps"] * (1 + 1e-9)).all()
    assert (rows["throughput_bps"].sum() > 0) == (rows["d2d_rate_bps"].sum() > 0) == (interval_s < 1)


def test_a_pair_with_nothing_to_send_disturbs_nobody_and_has_no_floor():
    settings = "scenario=link_scheduling", "scenario.pairs_min=6", "scenario.pairs_max=6"
    simulation = api.simulation([*settings, "scenario.traffic=poisson", "scenario.packet_interval_s=0.002"], drops=9)
    seen = simulation.networks
    assert 0 < (seen.queue_bits > 0).mean() < 1
    for network in seen:
        on_their_own = api.Allocation(np.zeros(6, int), network.queue_bits > 0)
        assert network.moves(np.zeros(6, int)).system_rate_bps == pytest.approx(network.system_rate_bps(on_their_own))
    outcome = copy.deepcopy(simulation).step(api.allocators.joint(seen, min_pair_rate_bps=1e4))
    assert ((outcome.rate_bps >= 1e4) == (seen.queue_bits > 0)).all()


@pytest.mark.slow
def test_summaries_precision_figures_inspect_and_ray(hcnsim):
    settings = *BUSY, "allocator=[greedy,mmw]", "scenario.weights=queue", "scenario.deadline_s=0.003"
    rows = run(*settings, "precision=0.05", "precision_metric=mean_delay_s", "drops=5000")
    assert 20 < len(rows) / 2 < 5000
    summary = api.summary("outputs").filter(allocator="mmw")
    assert summary["throughput_bps"].item() == pytest.approx(rows.filter(allocator="mmw")["throughput_bps"].mean())
    assert "Throughput" in api.plot("outputs").axes[0].get_xlabel()
    assert "exactly as stored\nthroughput_bps=" in hcnsim("inspect", *settings, "drop=3").out
    on_ray = api.run([*settings, "drops=20", "executor=ray", "output=other"], quiet=True)
    assert comparable(on_ray).equals(comparable(rows.filter(pl.col("drop") < 20)))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["scenario.weights=queue"], "needs queues"),
        (["scenario.traffic=poisson", "scenario.deadline_s=0.0005"], "shorter than scenario.slot_s"),
        (["scenario.traffic=periodic", "scenario.packet_interval_s=1e-9"], "limit is 100,000"),
    ],
)
def test_what_is_refused(settings, words):
    with pytest.raises(api.InputError, match=words):
        run(*settings)


def test_what_has_no_allocator_has_no_queues():
    for ask in (lambda: list(api.slots(BUSY, drops=1)), lambda: api.make_env(["scenario.traffic=poisson"])):
        with pytest.raises(api.InputError, match="traffic"):
            ask()
    with pytest.raises(ValueError, match="no packets"):
        simulation = api.simulation(drops=1)
        _ = simulation.step(api.allocators.mmw(simulation.networks)).delivered


@pytest.mark.parametrize(("bits", "warns"), [(1e9, True), (1e3, False)])
def test_packets_that_still_wait_are_spoken_of(hcnsim, bits, warns):
    said = hcnsim("run", *BUSY, "allocator=mmw", "drops=5", f"scenario.packet_bits={bits}", "executor=inline").err
    assert ("still wait" in said) == warns


def test_a_metric_and_a_scored_network_know_of_failures():
    def rate(network, allocation):
        return network.system_rate_bps(allocation)

    settings = *SMALL, "scenario.gain_error_db=3", "scenario.link_adaptation=estimated", "scenario.rate_margin_db=1"
    stored_bps = run(*settings, "allocator=greedy", "drops=6").sort("drop")["system_rate_bps"]
    measured = run(*settings, "allocator=greedy", "drops=6", metrics={"rate": rate}, table="metrics").sort("drop")
    seen, scored = (api.networks(settings, drops=range(6), scored=flag) for flag in (False, True))
    np.testing.assert_allclose(
        [measured["value"], scored.system_rate_bps(api.allocators.greedy(seen))], [stored_bps] * 2
    )


def test_a_sweep_with_any_traffic_plots_the_throughput():
    assert request_for("+sweep.over.traffic=[full_buffer,poisson]").origin.view.metric == "throughput_bps"
