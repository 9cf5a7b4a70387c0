"""A survey estimates, before a run, how large the weights grow and how many children a state has.

The interpreter runs the problem, but thins each step to a few states. These are chosen in proportion to their weights,
and made heavier to stand for the rest, so the sum of the weights is right on average. The survey only sizes moduli,
slots and buffers, and no count depends on it. It also finds most mistakes before anything is compiled.
"""

import contextlib
import itertools
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hybrid.custom.definition import State, Total
from hybrid.custom.instance import Instance, Move, Weight
from hybrid.custom.packing import WORD_BITS, Field, unpack
from hybrid.custom.starts import Starts
from hybrid.custom.watchdog import TooSlow, Watchdog

Weights = dict[State, Weight]


@dataclass
class Survey:
    step_bits: list[int]  # These are the bits of the sum of the absolute weights, for each step that was reached.
    bits: int = 0  # These are the bits of the mass, as `proof.py` defines it.
    kept: int = 1  # This many states were kept at each step.
    max_children: int = 0


# The interpreter expands this many states in about 0.05 s, with int weights and with polynomials.
_STATES_IN_ALL, _POLYNOMIALS_IN_ALL = 3000, 600
_MIN_KEPT, _MAX_KEPT = 4, 64
# Slow or endless moves end a survey after this much CPU time, in all and for each step.
_SECONDS, _SECONDS_PER_STEP = 0.5, 0.0002


def survey(instance: Instance, fields: Sequence[Sequence[Field]], starts: Starts, watchdog: Watchdog) -> Survey:
    states = _POLYNOMIALS_IN_ALL if instance.degree else _STATES_IN_ALL
    found = Survey([], kept=min(max(states // instance.steps, _MIN_KEPT), _MAX_KEPT))
    sample = _Sample(instance, found, starts.mass)
    for move in _some_starts(starts, fields):
        sample.add(move, (instance.one * move.weight) << move.power)
    with contextlib.suppress(TooSlow):
        watchdog.call("trying the moves", sample.run, _SECONDS + _SECONDS_PER_STEP * instance.steps)
    # If the survey was cut short, the weights are taken to go on growing as they did.
    first, reached = starts.mass.bit_length(), max(len(found.step_bits), 1)
    found.bits = first + (sample.mass.bit_length() - first) * instance.steps // reached
    return found


_STARTS_KEPT = 256


def _some_starts(starts: Starts, fields: Sequence[Sequence[Field]]) -> Iterator[Move]:
    """Take evenly spaced start states, each with the weight of those that it stands for."""
    stride = max(starts.count // _STARTS_KEPT, 1)
    for batch in starts:
        for row in range(0, len(batch.steps), stride):
            step, (low, high, top) = int(batch.steps[row]), batch.keys[row].tolist()
            state = unpack(fields[step], low | (high << WORD_BITS) | (top << (2 * WORD_BITS)))
            rows = range(len(batch.steps))[row : row + stride]
            weight = sum(batch.weights[row : row + stride]) if batch.weights else len(rows)
            yield Move(step, state, weight, int(batch.powers[row]))


class _Sample:
    _CROWDED = 8  # A step is thinned as soon as it has this many times the states to be kept.
    _MAX_CHILDREN = 4096  # Only this many children of a state are followed. The kernel counts them faster.

    def __init__(self, instance: Instance, found: Survey, mass: int) -> None:
        self._instance, self._found, self.mass = instance, found, mass
        self._weights: defaultdict[int, Weights] = defaultdict(dict)
        self._random = random.Random(0)

    def run(self) -> None:
        instance, found = self._instance, self._found
        for step in range(instance.steps):
            weights = self._thinned(self._weights.pop(step, {}))
            for state, weight in weights.items():
                if weight:
                    self._expand(step, state, weight)
            found.step_bits.append(sum(map(abs, weights.values())).bit_length())

    def _expand(self, step: int, state: State, weight: Weight) -> None:
        found, size = self._found, abs(weight)
        for children, item in enumerate(itertools.islice(self._instance.expand(step, state), self._MAX_CHILDREN), 1):
            found.max_children = max(found.max_children, children)
            self.mass += size * abs(item.weight)
            if not isinstance(item, Total):
                self.add(item, (weight * item.weight) << item.power)

    def add(self, move: Move, weight: Weight) -> None:
        weights = self._weights[move.step]
        weights[move.state] = weights.get(move.state, 0) + weight
        if len(weights) > self._CROWDED * self._found.kept:
            self._weights[move.step] = self._thinned(weights)

    def _thinned(self, weights: Weights) -> Weights:
        """Sample systematically: lay the weights end to end, and take the states at evenly spaced points."""
        if len(weights) <= self._found.kept:
            return weights
        sizes = list(map(abs, weights.values()))
        gap = max(sum(sizes) // self._found.kept, 1)
        covered, sample = self._random.randrange(gap), {}
        for (state, weight), size in zip(weights.items(), sizes, strict=True):
            points, covered = divmod(covered + size, gap)
            if points:
                sample[state] = weight * (points * gap) // size
        return sample
