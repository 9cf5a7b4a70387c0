"""A quick look at a problem before it runs: how heavy its weights grow, and how many children a state has.

The interpreter runs the problem, but thins each step to a few states, chosen in proportion to their weights and made
heavier to stand for the rest. So the sum of the weights is right on average. This only sizes moduli, slots and
buffers, and no count rests on it. It also finds most slips before anything is compiled.
"""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass

from hybrid.custom.definition import State, Total
from hybrid.custom.instance import Instance, Move

_STATES_IN_ALL = 6000  # which take the interpreter about a tenth of a second
_FEWEST_KEPT, _MAX_KEPT = 8, 64  # at each step
_CROWDED = 8  # a step is thinned as soon as it has this many times the states to be kept


@dataclass
class Survey:
    masses: list[int]  # the sum of the absolute weights at each step
    mass: int = 0  # that of all the start states, children and totals, before any cancel
    max_children: int = 0
    signed: bool = False  # whether a negative weight was seen


def _thinned(weights: Counter[State], kept: int, chance: random.Random) -> Counter[State]:
    """Lay the weights end to end, and take the states under a comb with `kept` teeth."""
    if len(weights) <= kept:
        return weights
    gap = max(sum(map(abs, weights.values())) // kept, 1)
    covered, sample = chance.randrange(gap), Counter[State]()
    for state, weight in weights.items():
        teeth, covered = divmod(covered + abs(weight), gap)
        if teeth:
            sample[state] = teeth * gap if weight > 0 else -teeth * gap
    return sample


def survey(instance: Instance) -> Survey:
    """It is seeded, so every rank finds the same."""
    found, chance = Survey([0] * instance.steps), random.Random(0)
    kept = min(max(_STATES_IN_ALL // instance.steps, _FEWEST_KEPT), _MAX_KEPT)
    weights: defaultdict[int, Counter[State]] = defaultdict(Counter)

    def send(item: Move | Total, parent_weight: int) -> None:
        found.mass += abs(parent_weight * item.weight)
        found.signed |= item.weight < 0
        if isinstance(item, Move):
            weights[item.step][item.state] += parent_weight * item.weight
            if len(weights[item.step]) > _CROWDED * kept:
                weights[item.step] = _thinned(weights[item.step], kept, chance)

    for start in instance.starts():
        send(start, 1)
    for step in range(instance.steps):
        for state, weight in _thinned(weights.pop(step, Counter()), kept, chance).items():
            if not weight:
                continue
            found.masses[step] += abs(weight)
            for children, item in enumerate(instance.expand(step, state), 1):
                found.max_children = max(found.max_children, children)
                send(item, weight)
    return found
