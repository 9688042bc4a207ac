"""The tree of a band's nodes: searched in full for a proof, or sampled to foresee the cost of that.

A step is one look at a candidate. Nodes whose ceiling is low `enough` are not opened.
"""

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, step
from hcnsim.kernels.randomness.draws import uniform
from hcnsim.kernels.searching.proofs.band import Band, Priced
from hcnsim.kernels.searching.proofs.nodes import (
    Nodes,
    ceiling,
    note_member,
    open_child,
    open_root,
    room_for,
    take_branch,
)

_SAMPLE = 100  # nodes of each level
_SPENT_SHARE = 0.35  # of a candidate's part in a ceiling, where the flows have used up its net gain


def prove(priced: Priced, enough_bps: float, budget: int) -> tuple[float, int]:
    """A ceiling on the profit of any set, and the steps taken. With none left, open nodes count with their ceilings."""
    band = priced.band
    most, steps = _search(band, room_for(band, band.n_pairs + 2), priced.from_bps(enough_bps), budget)
    return float(priced.to_bps(most)) + priced.rounding_bps, steps


@entry
def _search(band: Band, nodes: Nodes, enough: float, budget: int) -> tuple[float, int]:
    """Depth first, with the pair in before it is out. A node's slot is the number of its pairs."""
    open_root(band, nodes, 0)
    for place in range(nodes.n_members[0]):
        note_member(band, nodes, 0, place)
    most, depth, steps = nodes.profit[0], 0, 0
    while depth >= 0:
        enough = max(enough, nodes.profit[depth])
        reach, hopeful = ceiling(band, nodes, depth, enough)
        steps += nodes.n_candidates[depth] + 1
        if reach <= enough or steps > budget:
            most, depth = max(most, reach), depth - 1
        elif open_child(band, nodes, depth, take_branch(band, nodes, depth, hopeful), depth + 1):
            depth += 1
            note_member(band, nodes, depth, nodes.n_members[depth] - 1)
    return most, steps


def foresee(priced: Priced, enough_bps: float, state: Words, budget: int) -> tuple[float, Floats, int]:
    """About how many steps a proof takes, each pair's mean part in its open ceilings, and the steps taken to say so."""
    band = priced.band
    return _sample(band, room_for(band, 4 * (_SAMPLE + 2)), priced.from_bps(enough_bps), state, budget)


@entry
def _sample(band: Band, nodes: Nodes, enough: float, state: Words, budget: int) -> tuple[float, Floats, int]:
    """Level by level, in the two halves of the slots by turns. Each node stands for `weight` of its level."""
    slots = len(nodes.profit)
    weight, excess, branch = np.ones(slots), np.zeros(slots), np.zeros(slots, np.int64)
    parts, level, start = np.zeros(band.n_pairs), np.zeros(slots, np.int64), 0
    foreseen, opened, steps, end = 0.0, 1e-9, 0, 1
    open_root(band, nodes, 0)
    while end > start and steps <= budget:
        for slot in range(start, end):
            foreseen += weight[slot] * (nodes.n_candidates[slot] + 1)
            steps += nodes.n_candidates[slot] + 1
            excess[slot], branch[slot] = _look(band, nodes, slot, enough, weight[slot], parts)
            opened += weight[slot] * (excess[slot] > 0)
        count = _thin_out(weight[start:end], excess[start:end], state, level)
        parents, start = start, slots // 2 - start
        end = start
        for turn in range(count):
            parent = parents + level[turn]
            _copy(nodes, parent, end)
            weight[end] = weight[end + 1] = weight[parent]
            end += 2 if open_child(band, nodes, parent, branch[parent], end + 1) else 1
    for pair in range(band.n_pairs):
        parts[pair] /= opened
    return foreseen, parts, steps


@step
def _look(band: Band, nodes: Nodes, slot: int, enough: float, weight: float, parts: Floats) -> tuple[float, int]:
    """By how much a node's ceiling is too high, and the pair that it branches on. An open node adds to `parts`."""
    for place in range(nodes.n_members[slot]):
        note_member(band, nodes, slot, place)
    reach, hopeful = ceiling(band, nodes, slot, enough)
    if reach <= enough or hopeful == 0:
        return 0.0, 0
    for pair in nodes.members[slot, band.n_links - band.n_pairs : nodes.n_members[slot]]:
        parts[pair] += weight
    for pair in nodes.hopeful[:hopeful]:
        parts[pair] += weight * (1.0 if nodes.unspent[pair] > 1e-5 else _SPENT_SHARE)
    return reach - enough, take_branch(band, nodes, slot, hopeful)


@step
def _thin_out(weight: Floats, excess: Floats, state: Words, kept: Ints) -> int:
    """Keep about _SAMPLE of the open nodes, rather those with much excess. Their weights rise to make up for it."""
    n_open, in_all = 0, 0.0
    for node in range(len(weight)):
        n_open += excess[node] > 0
        in_all += _promise(weight[node], excess[node])
    count, due = 0, uniform(state)
    for node in range(len(weight)):
        if excess[node] > 0 and count <= _SAMPLE:
            chance = 1.0 if n_open <= _SAMPLE else min(1.0, _SAMPLE * _promise(weight[node], excess[node]) / in_all)
            due += chance
            if due >= 1:
                kept[count], weight[node] = node, weight[node] / chance
                due, count = due - 1, count + 1
    return count


@step
def _promise(weight: float, excess: float) -> float:
    return weight * (0.04 + excess) ** 2 if excess > 0 else 0.0


@step
def _copy(nodes: Nodes, source: int, slot: int) -> None:
    nodes.profit[slot] = nodes.profit[source]
    nodes.n_members[slot], nodes.n_candidates[slot] = nodes.n_members[source], nodes.n_candidates[source]
    for link in range(nodes.members.shape[1]):
        nodes.members[slot, link] = nodes.members[source, link]
        nodes.candidates[slot, link] = nodes.candidates[source, link]
    for link in range(nodes.heard.shape[1]):
        nodes.heard[slot, link] = nodes.heard[source, link]
        nodes.margin[slot, link] = nodes.margin[source, link]
        nodes.harm[slot, link] = nodes.harm[source, link]
