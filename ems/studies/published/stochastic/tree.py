"""Merges paths, forward in time, into a tree that recombines once a day."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems.base.compiler import compiled
from ems.series.model import Floats, Ints
from ems.studies.published.stochastic.paths import Paths

_STAGES = 3
_MERGE_ON_H = 3  # the last hours of a day say most about the next


class Subtree(NamedTuple):
    """Nodes of equal length, parents first. A node's hours become known as it begins."""

    parent: Ints  # -1 for a first node
    probability: Floats  # given that the subtree is reached
    first_hour: Ints  # in the record
    wind_mw: Floats  # a row for each node
    price_eur_mwh: Floats
    next_state: Ints  # for a leaf, the subtree that follows on the next day; else -1

    @property
    def leaves(self) -> Ints:
        return np.flatnonzero(self.next_state >= 0)

    def from_node(self, node: int) -> "Subtree":
        """What remains once the node is reached."""
        place = {node: 0}
        for later in range(node + 1, len(self.parent)):
            if self.parent[later] in place:
                place[later] = len(place)
        kept = Subtree._make(each[list(place)] for each in self)
        parent = np.array([place.get(parent, -1) for parent in kept.parent])
        return kept._replace(parent=parent, probability=kept.probability / self.probability[node])


@dataclass(frozen=True)
class Tree:
    """For each day a subtree for each state. The first day has one state."""

    days: list[list[Subtree]]
    wind_scale_mw: float = 1.0
    price_scale_eur_mwh: float = 1.0

    @property
    def nodes(self) -> int:
        return sum(len(subtree.parent) for day in self.days for subtree in day)

    def nearest_child(self, subtree: Subtree, parent: int, wind: Floats, price: Floats) -> int:
        """The branch that these hours of wind and price resemble most."""
        children = np.flatnonzero(subtree.parent == parent)
        wind_miss = (subtree.wind_mw[children] - wind) / self.wind_scale_mw
        price_miss = (subtree.price_eur_mwh[children] - price) / self.price_scale_eur_mwh
        return int(children[(wind_miss**2 + price_miss**2).sum(axis=1).argmin()])


def build_tree(
    days: Iterable[Paths], first_day: int, states: int, scales: tuple[float, float]
) -> Tree:
    """Branch in two, three times a day, and merge each day's ends into `states` states.

    `scales` are the differences in wind and in price that count alike.
    """
    built: list[list[Subtree]] = []
    groups: list[Ints] = []
    for day, paths in enumerate(days, first_day):
        scaled = np.stack([paths.wind_mw / scales[0], paths.price_eur_mwh / scales[1]], axis=2)
        groups = groups or [np.arange(len(scaled))]
        grown = [_grow(paths, scaled, group, 24 * day) for group in groups]
        ends = [(tree, leaf, members[leaf]) for tree, members in grown for leaf in tree.leaves]
        centres = np.array([scaled[each, -_MERGE_ON_H:].mean(axis=0).ravel() for *_, each in ends])
        labels = _cluster(centres, np.array([float(len(each)) for *_, each in ends]), states)
        for (tree, leaf, _), label in zip(ends, labels, strict=True):
            tree.next_state[leaf] = label
        groups = [
            np.concatenate([ends[end][2] for end in np.flatnonzero(labels == state)])
            for state in range(labels.max() + 1)
        ]
        built.append([tree for tree, _ in grown])
    return Tree(built, *scales)


def _grow(paths: Paths, scaled: Floats, group: Ints, hour: int) -> tuple[Subtree, list[Ints]]:
    """One state's day, and the paths in each of its nodes. A node holds their mean."""
    width = 24 // _STAGES
    nodes: list[tuple[int, slice, Ints]] = []
    tips = [(-1, group)]
    for start in range(0, 24, width):
        hours, before = slice(start, start + width), len(nodes)
        for parent, members in tips:
            points = scaled[members, hours].reshape(len(members), -1)
            labels = _cluster(points, np.ones(len(members)), 2)
            nodes += [(parent, hours, members[labels == side]) for side in range(labels.max() + 1)]
        tips = [(node, nodes[node][2]) for node in range(before, len(nodes))]
    subtree = Subtree(
        np.array([parent for parent, _, _ in nodes]),
        np.array([len(members) / len(group) for *_, members in nodes]),
        np.array([hour + hours.start for _, hours, _ in nodes]),
        np.array([paths.wind_mw[members, hours].mean(axis=0) for _, hours, members in nodes]),
        np.array([paths.price_eur_mwh[members, hours].mean(axis=0) for _, hours, members in nodes]),
        np.array([0 if hours.stop == 24 else -1 for _, hours, _ in nodes]),
    )
    return subtree, [members for *_, members in nodes]


def _cluster(points: Floats, weights: Floats, count: int) -> Ints:
    """Labels from 0 by k-means, begun from equal slices along the main axis. None is empty."""
    centred = np.ascontiguousarray(points - weights @ points / weights.sum())
    if np.abs(centred).max() < 1e-9:
        return np.zeros(len(points), dtype=np.int64)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = np.argsort(centred @ axis * np.sign(axis[np.abs(axis).argmax()]), kind="stable")
    labels = np.empty(len(points), dtype=np.int64)
    labels[order] = count * (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    _settle(centred, weights, labels, np.empty((count, points.shape[1])), np.empty(count))
    renumbered: Ints = np.cumsum(np.bincount(labels) > 0) - 1
    return renumbered[labels]


def _lloyd(points: Floats, weights: Floats, labels: Ints, centres: Floats, masses: Floats) -> None:
    """Move each point to the nearest centre until none moves, or eight times."""
    for _ in range(8):
        for label in range(len(masses)):
            masses[label] = 0.0
            for axis in range(points.shape[1]):
                centres[label, axis] = 0.0
        for at in range(len(points)):
            masses[labels[at]] += weights[at]
            for axis in range(points.shape[1]):
                centres[labels[at], axis] += weights[at] * points[at, axis]
        moved = False
        for at in range(len(points)):
            nearest, least = 0, np.inf
            for label in range(len(masses)):
                if masses[label] > 0:
                    distance, share = 0.0, 1 / masses[label]
                    for axis in range(points.shape[1]):
                        distance += (points[at, axis] - share * centres[label, axis]) ** 2
                    if distance < least:
                        nearest, least = label, distance
            moved |= labels[at] != nearest
            labels[at] = nearest
        if not moved:
            return


_settle = compiled(_lloyd, _nrt=False)
