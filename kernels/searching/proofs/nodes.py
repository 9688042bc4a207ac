"""A node of the search for a band's most profitable set: its ceiling, and how it branches.

A node has members, and candidates that may still join them. With g a link's signal, w its width, p its price, and h
what it hears from the noise and the members:

    margin     = w log2(1 + g / h) − p
    loss(h, q) = w log2(1 + g q / (h (h + q + g)))        the rate that it loses to q more

Dominance. Margins only fall as a set grows, and whoever leaves a set helps the others. So the best set holds no pair
with a margin below 0: such a candidate is dropped, and a node with such a member is closed.

The ceiling. Let the candidates join in turn, and note what each receiver loses to each. A loss falls as h rises, so if
only some of them join, each does at least that harm. With x_k = 1 for those that join, a_k for k's margin less its
harm to the members, and d_kj for its harm to candidate j:

    profit ≤ members' margins + Σ a_k x_k − Σ d_kj x_k x_j

Choose any flows 0 ≤ f_kj ≤ d_kj, such that the flows from and to each k add up to no more than max(a_k, 0).
Since x_k x_j ≥ x_k + x_j − 1, whoever joins,

    profit ≤ members' margins + Σ max(a_k, 0) − Σ f_kj
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import inlined, step
from hcnsim.kernels.native.elementary_functions import narrow_log2
from hcnsim.kernels.native.lanes import (
    NARROW_WIDTH,
    Lanes,
    exponent,
    larger,
    load,
    mantissa,
    multiply_add,
    smaller,
    spread,
    store,
    total,
)
from hcnsim.kernels.searching.proofs.band import Band, Narrow, narrow_rows

Links = NDArray[np.uint32]  # Numba does not ask whether these count from the end

_HARM_WEIGHT = 0.8  # of a pair's harm beside its margin, where only the order is at stake
_ZERO = np.float32(0)


class Nodes(NamedTuple):
    """Room for some nodes, by slot, and for the work on one of them."""

    profit: Floats  # (slot,) the members' margins
    members: Links  # (slot, place); the band's users come first
    n_members: Ints
    candidates: Links  # (slot, turn)
    n_candidates: Ints
    heard: Narrow  # (slot, link)
    margin: Narrow
    harm: Narrow  # a crude measure of what the link would do to the members

    to_members: Narrow  # (candidate, place) its gain to each member of the node in hand
    of_members: Narrow  # (3, place) their signals, widths and what they hear
    net: Narrow  # (link,) a_k, or 0
    unspent: Narrow  # (link,) what the flows leave of that
    hopeful: Links  # the candidates with a_k > 0
    heard_in_turn: Narrow
    scratch: Narrow


def room_for(band: Band, slots: int) -> Nodes:
    padded = len(band.signal)
    return Nodes(
        profit=np.zeros(slots),
        members=np.zeros((slots, band.n_links), np.uint32),
        n_members=np.zeros(slots, np.int64),
        candidates=np.zeros((slots, band.n_links), np.uint32),
        n_candidates=np.zeros(slots, np.int64),
        heard=narrow_rows(slots, padded),
        margin=narrow_rows(slots, padded),
        harm=narrow_rows(slots, padded),
        to_members=narrow_rows(padded, padded),
        of_members=narrow_rows(3, padded),
        net=narrow_rows(padded),
        unspent=narrow_rows(padded),
        hopeful=np.zeros(band.n_links + 1, np.uint32),
        heard_in_turn=narrow_rows(padded),
        scratch=narrow_rows(padded),
    )


@step
def open_root(band: Band, nodes: Nodes, slot: int) -> None:
    """The users are its members, and every pair is a candidate."""
    heard = nodes.heard[slot]
    for rx in range(len(heard)):
        heard[rx] = band.noise[rx]
    nodes.n_members[slot] = band.n_links - band.n_pairs
    for place, user in enumerate(range(band.n_pairs, band.n_links)):
        nodes.members[slot, place] = user
        _add_sender(band, user, heard, heard)
    for pair in range(band.n_pairs):
        nodes.hopeful[pair] = pair
    _settle(band, nodes, slot, nodes.hopeful[: band.n_pairs])


@step
def open_child(band: Band, nodes: Nodes, parent: int, pair: int, slot: int) -> bool:
    """The parent with one more member. False if dominance closes it."""
    count = nodes.n_members[parent]
    for place in range(count):
        nodes.members[slot, place] = nodes.members[parent, place]
    nodes.members[slot, count], nodes.n_members[slot] = pair, count + 1
    _add_sender(band, pair, nodes.heard[parent], nodes.heard[slot])
    return _settle(band, nodes, slot, nodes.candidates[parent, : nodes.n_candidates[parent]])


@inlined
def _add_sender(band: Band, tx: int, before: Narrow, after: Narrow) -> None:
    for rx in range(0, len(before), NARROW_WIDTH):
        store(after, rx, load(before, rx) + load(band.sent[tx], rx))


@step
def _settle(band: Band, nodes: Nodes, slot: int, offered: Links) -> bool:
    """Work out a node's margins, and order those of the offered candidates that dominance leaves."""
    heard, margin, rank = nodes.heard[slot], nodes.margin[slot], nodes.scratch
    members, candidates = nodes.members[slot, : nodes.n_members[slot]], nodes.candidates[slot]
    for link in range(0, len(heard), NARROW_WIDTH):
        bits = narrow_log2(1.0 + load(band.signal, link) / load(heard, link))
        store(margin, link, load(band.width, link) * bits - load(band.price, link))
    profit = 0.0
    for member in members:
        if margin[member] < 0 and member < band.n_pairs:
            return False
        profit += margin[member]
    nodes.profit[slot] = profit

    for tx in range(0, len(heard), NARROW_WIDTH):
        harm = spread(_ZERO)
        for member in members:
            harm += _crude_harm(band, member, heard[member], tx)
        store(nodes.harm[slot], tx, harm)
        store(rank, tx, load(margin, tx) - _HARM_WEIGHT * harm)
    count = 0
    for pair in offered:
        if margin[pair] > 0:
            turn = np.uint64(count)
            while turn > 0 and rank[candidates[turn - np.uint64(1)]] < rank[pair]:
                candidates[turn] = candidates[turn - np.uint64(1)]
                turn -= np.uint64(1)
            candidates[turn] = pair
            count += 1
    nodes.n_candidates[slot] = count
    return True


@inlined
def note_member(band: Band, nodes: Nodes, slot: int, place: int) -> None:
    """`ceiling` needs this of each member. A node that shares a member with the one before can keep its note."""
    received = band.received[nodes.members[slot, place]]
    for pair in nodes.candidates[slot, : nodes.n_candidates[slot]]:
        nodes.to_members[pair, np.uint64(place)] = received[pair]


@step
def ceiling(band: Band, nodes: Nodes, slot: int, enough: float) -> tuple[float, int]:
    """On the profit of any set of the node, and how many candidates are hopeful. It stops once it is low `enough`."""
    count, most = _charge_for_members(band, nodes, slot), nodes.profit[slot]
    unspent, heard, offers = nodes.unspent, nodes.heard_in_turn, nodes.scratch
    for link in range(0, len(heard), NARROW_WIDTH):
        store(unspent, link, load(nodes.net, link))
        store(heard, link, load(nodes.heard[slot], link))
        most += total(load(nodes.net, link))

    for pair in nodes.hopeful[:count]:
        if most <= enough:
            break
        offered = spread(np.float32(1e-30))
        for rx in range(0, len(heard), NARROW_WIDTH):
            before, more = load(heard, rx), load(band.sent[pair], rx)
            offer = smaller(
                _loss(load(band.signal, rx), load(band.cautious_width, rx), before, more), load(unspent, rx)
            )
            store(heard, rx, before + more)
            store(offers, rx, offer)
            offered += offer
        # The pair pays for as much of each offer as it can. Its own is 0, as it does not disturb itself.
        in_all = np.float32(total(offered))
        flow = min(in_all, unspent[pair])
        left, taken = unspent[pair] - flow, flow / in_all
        for rx in range(0, len(heard), NARROW_WIDTH):
            store(unspent, rx, larger(load(unspent, rx) - taken * load(offers, rx), 0.0))
        unspent[pair] = left
        most -= flow
    return most, count


@inlined
def _charge_for_members(band: Band, nodes: Nodes, slot: int) -> int:
    """Fill in `net` and `hopeful`, and return the length of the latter."""
    candidates, net = nodes.candidates[slot, : nodes.n_candidates[slot]], nodes.net
    signals, widths, heards = nodes.of_members[0], nodes.of_members[1], nodes.of_members[2]
    for link in range(0, len(net), NARROW_WIDTH):
        store(net, link, spread(_ZERO))
        store(widths, link, spread(_ZERO))  # lanes beyond the last member lose nothing
        store(heards, link, spread(np.float32(1)))
    for place, member in enumerate(nodes.members[slot, : nodes.n_members[slot]]):
        signals[place], widths[place] = band.signal[member], band.cautious_width[member]
        heards[place] = nodes.heard[slot, member]
    for pair in candidates:
        net[pair] = nodes.margin[slot, pair]
    for place in range(0, nodes.n_members[slot], NARROW_WIDTH):
        signal, width, heard = load(signals, place), load(widths, place), load(heards, place)
        for pair in candidates:
            more = load(nodes.to_members[pair], place)
            net[pair] -= np.float32(total(_loss(signal, width, heard, more)))
            heard += more
    count = 0
    for pair in candidates:
        nodes.hopeful[np.uint64(count)], net[pair] = pair, max(net[pair], _ZERO)
        count += net[pair] > 0
    return count


@step
def take_branch(band: Band, nodes: Nodes, slot: int, count: int) -> int:
    """After its `ceiling`, remove from the node the candidate that matters most, in or out. Any choice is valid."""
    weight, best, heaviest = nodes.scratch, nodes.hopeful[0], -math.inf
    for tx in range(0, len(weight), NARROW_WIDTH):
        at_stake = multiply_add(_HARM_WEIGHT, load(nodes.harm[slot], tx), load(nodes.margin[slot], tx))
        for other in nodes.hopeful[:count]:
            at_stake += smaller(_crude_harm(band, other, nodes.heard[slot, other], tx), nodes.net[other])
        store(weight, tx, at_stake)
    for pair in nodes.hopeful[:count]:
        if weight[pair] > heaviest:
            best, heaviest = pair, weight[pair]
    candidates, kept = nodes.candidates[slot], 0
    for pair in candidates[: nodes.n_candidates[slot]]:
        candidates[np.uint64(kept)] = pair
        kept += pair != best
    nodes.n_candidates[slot] = kept
    return int(best)


@inlined
def _loss(signal: Lanes, width: Lanes, heard: Lanes, more: Lanes) -> Lanes:
    """At most loss(heard, more): the cubic lies below log2(1 + m) from 0 to 1, by no more than 0.003."""
    ratio = 1.0 + signal * more / (heard * (heard + more + signal))
    m = mantissa(ratio) - 1.0
    return width * multiply_add(m - m * m, multiply_add(-0.16, m, 0.418), exponent(ratio) + m)


@inlined
def _crude_harm(band: Band, rx: int, heard: float, tx: int) -> Lanes:
    """About what a strong link would lose to each of these transmitters."""
    ratio = multiply_add(load(band.received[rx], tx), np.float32(1) / heard, 1.0)
    return band.width[rx] * (exponent(ratio) + mantissa(ratio) - 1.0)
