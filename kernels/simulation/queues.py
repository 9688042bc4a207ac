"""The queue of each pair under each policy, served first in, first out. docs/model.md has the order of a slot."""

import math
from typing import Any, NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import entry, inlined
from hcnsim.kernels.radio.arrivals import Arrivals, packets
from hcnsim.kernels.radio.scenario import ROUNDING, Scenario

# The counts of one queue, in packets and slots. The oldest packets are those that are left of one slot's arrivals.
_WAITING, _OLDEST_SLOT, _OLDEST_LEFT, _ARRIVED, _DELIVERED = range(5)
# Its other numbers. Sums of delays could overflow a count.
_SENT_BITS, _DELAY_SLOTS, _LEFT_BITS = range(3)


class Backlog(NamedTuple):
    """The queues at the start of a slot, after its arrivals, (drop, policy, pair)."""

    bits: Floats
    waiting_s: Floats  # the age of the oldest packet, or 0
    time_left_s: Floats  # until that one expires, or infinity


class Flow(NamedTuple):
    """What left the queues in one slot, (drop, policy, pair)."""

    served_bits: Floats
    delivered: Ints  # packets
    expired: Ints


class TrafficTotals(NamedTuple):
    """Over the slots that have been served and all the pairs, (drop, policy)."""

    arrived: Ints  # packets
    delivered: Ints
    delay_s: Floats  # the sum over those delivered
    backlog_bits: Floats
    throughput_bps: Floats


class _Rules(NamedTuple):
    packet_bits: float
    slot_s: float
    deadline_slots: float  # a whole number, or infinity


class Queues:
    """Those of one batch. Until the first slot is served, all policies are alike, and that axis has one entry."""

    def __init__(self, s: Scenario, arrivals: Arrivals, n_pairs: int) -> None:
        self._rules = _Rules(float(s.packet_bits), float(s.slot_s), float(s.deadline_slots))
        self._arrivals, self._slots = arrivals, 0
        shape = len(arrivals.keys), 1, n_pairs
        self._counts, self._amounts = np.zeros((*shape, 5), np.int64), np.zeros((*shape, 3))
        self._step(-1, np.zeros(shape))  # in the slot before the first, nothing waits

    def serve(self, rate_bps: Floats) -> Flow:
        """Serves a slot at these rates, (drop, policy, link), and lets the packets of the next one arrive."""
        if not self._slots:
            policies = rate_bps.shape[1]
            self._counts, self._amounts = self._counts.repeat(policies, axis=1), self._amounts.repeat(policies, axis=1)
        self._slots += 1
        return self._step(self._slots - 1, rate_bps)

    def _step(self, slot: int, rate_bps: Floats) -> Flow:
        # Numba takes a plain tuple from Python several times as fast as a named one.
        numbers, counts = _serve(self._counts, self._amounts, tuple(self._rules), tuple(self._arrivals), slot, rate_bps)
        self.backlog = Backlog(numbers[0], numbers[1], numbers[2])
        return Flow(numbers[3], counts[0], counts[1])

    def totals(self) -> TrafficTotals:
        arrived, delivered = (self._counts[..., count].sum(axis=-1) for count in (_ARRIVED, _DELIVERED))
        delay_slots, left_bits = (
            np.ascontiguousarray(self._amounts[..., amount]).sum(axis=-1) for amount in (_DELAY_SLOTS, _LEFT_BITS)
        )
        packet_bits, slot_s, _ = self._rules
        throughput_bps = delivered * packet_bits / (self._slots * slot_s)
        return TrafficTotals(arrived, delivered, delay_slots * slot_s, left_bits, throughput_bps)


@entry
def _serve(
    counts: Ints, amounts: Floats, of_rules: tuple[Any, ...], of_arrivals: tuple[Any, ...], slot: int, rate_bps: Floats
) -> tuple[Floats, Ints]:
    """Gives the arrays of a `Backlog` and then those of a `Flow`, by their type."""
    rules, arrivals, (drops, policies, pairs, _) = _Rules(*of_rules), Arrivals(*of_arrivals), counts.shape
    numbers, gone = np.empty((4, drops, policies, pairs)), np.empty((2, drops, policies, pairs), np.int64)
    for drop in range(drops):
        for pair in range(pairs):
            arrived, arriving = (
                packets(arrivals, drop, pair, slot) if slot >= 0 else 0,
                packets(arrivals, drop, pair, slot + 1),
            )
            for policy in range(policies):
                here = drop, policy, pair
                count, amount = counts[here], amounts[here]
                count[_ARRIVED] += arrived
                numbers[3][here], gone[0][here] = _send(count, amount, rules, rate_bps[here])
                _take_oldest(count, amount, arrivals, drop, pair, slot, gone[0][here])
                gone[1][here] = _expire(count, amount, rules, arrivals, drop, pair, slot)
                amount[_LEFT_BITS] = count[_WAITING] * rules.packet_bits - amount[_SENT_BITS]

                if not count[_WAITING]:
                    count[_OLDEST_SLOT], count[_OLDEST_LEFT] = slot + 1, arriving
                count[_WAITING] += arriving
                age = slot + 1 - count[_OLDEST_SLOT]
                numbers[0][here] = count[_WAITING] * rules.packet_bits - amount[_SENT_BITS]
                numbers[1][here] = age * rules.slot_s
                numbers[2][here] = (rules.deadline_slots - age) * rules.slot_s if count[_WAITING] else math.inf
    return numbers, gone


@inlined
def _send(count: Ints, amount: Floats, rules: _Rules, rate_bps: float) -> tuple[float, int]:
    """The bits that are served in a slot, and the packets that end in it."""
    earlier_bits = amount[_SENT_BITS]
    bits = earlier_bits + rate_bps * rules.slot_s
    # A packet that exactly fills its slots must not wait for another because of rounding.
    ended = int(min(bits / rules.packet_bits + ROUNDING, count[_WAITING]))
    amount[_SENT_BITS] = max(bits - ended * rules.packet_bits, 0.0) if ended < count[_WAITING] else 0.0
    return ended * rules.packet_bits + amount[_SENT_BITS] - earlier_bits, ended


@inlined
def _take_oldest(count: Ints, amount: Floats, arrivals: Arrivals, drop: int, pair: int, slot: int, ended: int) -> None:
    """Delivers so many packets. One that ends in the slot of its arrival has a delay of one slot."""
    count[_DELIVERED] += ended
    while ended:
        taken = min(ended, count[_OLDEST_LEFT])
        amount[_DELAY_SLOTS] += taken * float(slot + 1 - count[_OLDEST_SLOT])
        _remove(count, arrivals, drop, pair, taken)
        ended -= taken


@inlined
def _expire(count: Ints, amount: Floats, rules: _Rules, arrivals: Arrivals, drop: int, pair: int, slot: int) -> int:
    """Throws away the packets whose age has reached the deadline by the end of this slot, and counts them."""
    if not count[_WAITING] or slot + 1 - count[_OLDEST_SLOT] < rules.deadline_slots:
        return 0
    expired, amount[_SENT_BITS] = int(count[_OLDEST_LEFT]), 0.0  # any that were older have gone in earlier slots
    _remove(count, arrivals, drop, pair, expired)
    return expired


@inlined
def _remove(count: Ints, arrivals: Arrivals, drop: int, pair: int, taken: int) -> None:
    """Removes some of the oldest packets. If those were all, it looks for the next slot that brought any."""
    count[_WAITING] -= taken
    count[_OLDEST_LEFT] -= taken
    while count[_WAITING] and not count[_OLDEST_LEFT]:
        count[_OLDEST_SLOT] += 1
        count[_OLDEST_LEFT] = packets(arrivals, drop, pair, count[_OLDEST_SLOT])
