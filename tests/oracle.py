"""These slow, plain enumerators share no code with the kernel."""

import collections
import itertools

HEAD, TAIL = "head", "tail"
START = ((HEAD, TAIL),)


def _pairings(visits):
    if not visits:
        yield []
    for k in range(1, len(visits)):
        for rest in _pairings(visits[1:k] + visits[k + 1 :]):
            yield [(visits[0], visits[k]), *rest]


def drawings(vertices):
    """List every curve with this many double points on the sphere, as (tangencies, has a tadpole).

    It knows nothing of states. The curve's visits are paired in every way, each vertex gets every cyclic order
    of its four half-edges, and Euler's formula picks out the drawings that are planar.
    """
    size = 4 * vertices  # Half-edge 2v arrives at visit v, and 2v + 1 leaves it.
    along = [(half + 1 if half % 2 else half - 1) % size for half in range(size)]
    for pairs in _pairings(list(range(2 * vertices))):
        choices = [[(2 * a, *rest) for rest in itertools.permutations((2 * a + 1, 2 * b, 2 * b + 1))] for a, b in pairs]
        for cycles in itertools.product(*choices):
            turn = {cycle[k]: cycle[(k + 1) % 4] for cycle in cycles for k in range(4)}
            faces = 0
            while turn:
                half, faces = next(iter(turn)), faces + 1
                while half in turn:
                    half = along[turn.pop(half)]
            if faces == vertices + 2 or not vertices:
                yield sum(cycle[2] != cycle[0] + 1 for cycle in cycles), any(b == a + 1 for a, b in pairs)


# A state is a tuple of regions. The first starts with the head, and the ends of an arch are k and -k.


def code(state):
    """Return (tree, closes, tail) of the walk round a depth-first tree, or None if the state is dead."""
    where = {end: (region, region.index(end)) for region in state for end in region}
    entered, met, symbols, tail = [state[0]], set(), [], None

    def visit(entry):
        nonlocal tail
        region, place = where[entry]
        for end in region[place + 1 :] + region[:place]:
            if end == TAIL:
                tail = len(symbols)
            elif where[-end][0] not in entered:
                entered.append(where[-end][0])
                symbols.append("10")
                visit(-end)
                symbols.append("11")
            else:
                symbols.append("01" if -end in met else "00")
                met.add(end)

    visit(HEAD)
    if len(entered) < len(state):
        return None
    return *(int("0" + "".join(symbol[bit] for symbol in symbols), 2) for bit in (0, 1)), tail


def arches(state):
    return sum(map(len, state)) // 2 - 1


def children(state):
    """List (move, child) for every live child."""
    rest, others = state[0][1:], state[1:]
    new = 1 + max((end for region in state for end in region if isinstance(end, int)), default=0)
    yield "cross", ((HEAD, new, *rest, -new), *others)
    yield "touch", ((HEAD, new, -new, *rest), *others)
    yield "touch", ((HEAD, *rest, new, -new), *others)
    for k in range(0, len(rest), 2):
        if rest[k] != TAIL:
            regions = [region for region in (rest[:k], rest[k + 1 :], *others) if region]
            home = next(region for region in regions if -rest[k] in region)
            at = home.index(-rest[k])
            child = ((HEAD, *home[at + 1 :], *home[:at]), *(region for region in regions if region is not home))
            if code(child):
                yield "join", child


def weights_by_step(order):
    """Run the paper's algorithm with dictionaries, and give the sorted weights of each step's states."""
    table, steps = {(code(START), 0): (START, 1)}, []
    for step in range(2 * order + 1):
        steps.append(sorted(weight for _, weight in table.values()))
        following = collections.defaultdict(lambda: (None, 0))
        for state, weight in table.values():
            for move, child in children(state):
                if move == "join" or (move == "cross" and step + arches(state) < 2 * order):
                    name = code(child), arches(child)
                    following[name] = child, following[name][1] + weight
        table = following
    return steps


def random_state(rng, wanted):
    """Return a state with `wanted` arches, reached by random moves."""
    state = START
    while arches(state) != wanted:
        options = list(children(state))
        joins = [child for move, child in options if move == "join"]
        state = rng.choice(joins) if joins and rng.random() < 0.4 else rng.choice(options[:3])[1]
    return state
