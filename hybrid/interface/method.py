"""All that the engine knows of a counting method.

A run is a bag of weighted states. A state is a key in a *partition*, and its weight is a vector of *terms*, each kept as
one residue for each modulus. Expanding a state replaces it by weighted children, and may add to the *totals*. The
only law is that expanding is linear in the weight, and that children lie at later steps.
"""

import abc
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

from hybrid.interface.problem import Counts, Problem

if TYPE_CHECKING:
    from hybrid.interface.records import Records, Workspace
    from hybrid.system.mapping import Mappings

# Pairwise coprime, since gcd(2^a - 1, 2^b - 1) = 2^gcd(a, b) - 1. `weights.py` computes with them.
MODULI = (2**64, 2**63 - 1, 2**62 - 1, 2**61 - 1)
BLOCK_RECORDS = 8192  # the most records that go to or from a disk at once


class Partition(NamedTuple):
    """States of one step whose keys and weights have the same form."""

    step: int
    key_bits: int  # at most 144
    term_bytes: int  # enough for most terms, as signed numbers. A wider one costs room, never a count
    terms: int = 1
    place: int = 0  # a bridge takes partitions in this order, and then by step. No child has an earlier place
    worth: float = 1.0  # of a state, to a bridge that looks for a partition to recurse into


@dataclass(frozen=True)
class Tuning:
    """How a method's runs were measured to behave. These steer forecasts and the bridge, and never change a count."""

    growth: float = 2.5  # of the states with each order, until pilots have measured it
    max_alpha: float = 4.5  # totals grow like mu^p p^-alpha, and small pilots overstate alpha
    min_alpha: float = 0.0  # below 0 where totals may grow like a power of the order
    first_pilot: int = 4  # the order at which pilots start, unless the run itself is small
    period: int = 2  # in orders, of the unevenness of that growth
    margin: float = 1.0  # where forecasts err low: the factor to allow on the states, for each order past the pilots
    records_per_state: float = 4.5  # that wait on disk unmerged at the peak, if all is spilled
    wide_share: float = 0.02  # of the states at the peak, about this many need a wide slot too
    bridge_exponent: float = 1.65  # with a share s of the room, a bridge makes s^-this times the moves
    bridge_reserve: float = 0.02  # the least share of the room that a bridge leaves to its recursion


class Rules(abc.ABC):
    """A method's compiled moves, with the memo that all threads of one run share."""

    @abc.abstractmethod
    def attach(self, workspace: "Workspace") -> None:
        """Set the `kernel` and the `context` of one thread's workspace."""

    @abc.abstractmethod
    def start(self, workspace: "Workspace") -> None:
        """Put the start states in `workspace.out`."""

    def learn(self, workspace: "Workspace") -> None:  # noqa: B027
        """Between rounds, on one thread: compute what the kernel lacked when it answered LATER or HALT."""

    @property
    def memo_use(self) -> float:
        """The share of the memo that is taken, which is 1 once it has turned an entry away."""
        return 0.0

    def describe(self, workspace: "Workspace", records: "Records", index: int) -> tuple[str, int]:
        """A record's state for people to read, and the tangencies that it has used."""
        return hex(records.rows.item(index, 0)), 0


class Method(abc.ABC):
    """A method, set up for one problem."""

    kernels: tuple[str, ...] = ()  # the modules that `rules` imports, to be compiled ahead
    tuning = Tuning()
    partitions: Sequence[Partition]
    peak_partitions: Sequence[
        Partition
    ]  # a fair sample of those that the states are in at the peak, for their mean size
    steps: int
    steps_per_order = 1  # if more, the steps come in groups of so many, whose sizes follow one rhythm
    moduli: tuple[int, ...]  # the first few of MODULI
    totals: int  # how many there are
    max_records: int  # that one state makes
    memo_bytes: int  # that are wanted,
    min_memo_bytes = 0  # and without which a run fails
    thread_bytes = 0  # that each thread's kernel keeps for itself, beside its series

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    def size(self) -> int:
        """What the cost of a run grows with."""
        return self.problem.order

    def rough_cost(self) -> float:
        """About what the run costs, in moves of the paper's method, for advice where no pilot can be flown."""
        return math.inf

    def at_order(self, order: int) -> Self:
        tangencies = min(self.problem.tangencies, order)
        return type(self)(dataclasses.replace(self.problem, order=order, tangencies=tangencies))

    @abc.abstractmethod
    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        """Load the kernels."""

    @abc.abstractmethod
    def counts(self, totals: Sequence[Sequence[int]], steps: int) -> Counts:
        """The exact counts that are complete once this many steps are, from the residues of each total."""
