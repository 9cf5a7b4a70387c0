"""This module defines all that the engine knows of a counting method.

A run is a collection of weighted states. A state is a key in a *partition*. Its weight is a vector of *coefficients*,
and each coefficient is stored as one residue for each modulus. Expanding a state replaces it by weighted children, and
may add to the *totals*, from which the method computes its counts.

The engine relies on two rules: expansion is linear in the weight, and children lie at later steps than their parent.
"""

import abc
import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

from hybrid.interface.problem import Counts, Problem

if TYPE_CHECKING:
    from hybrid.interface.records import Records, Workspace
    from hybrid.system.mapping import Mappings

# The moduli are pairwise coprime, since gcd(2^a - 1, 2^b - 1) = 2^gcd(a, b) - 1. `weights.py` has their arithmetic.
MODULI = (2**64, 2**63 - 1, 2**62 - 1, 2**61 - 1)


class Partition(NamedTuple):
    """A partition holds the states of one step whose keys and weights have the same layout."""

    step: int
    # A key has at most 144 bits. Keys pack best when they are dense, as the digits of a mixed-radix number are.
    key_bits: int
    # Most coefficients fit in this many bytes, as signed numbers. A wider one only takes more memory.
    coefficient_bytes: int
    coefficients: int = 1  # A weight has this many coefficients.
    # A bridge expands partitions in the order of (place, step). A child's place is never less than its parent's.
    place: int = 0
    worth: float = 1.0  # A bridge multiplies a partition's size by this when it chooses where to recurse.
    is_wide: bool = False  # If this is set, few weights are small, so every slot holds all the residues.


@dataclass(frozen=True)
class Tuning:
    """These constants are fitted to a method's runs. They guide forecasts and the bridge, and never change a count."""

    growth: float = 2.5  # Each order multiplies the states by this, until pilots have measured the factor.
    max_alpha: float = 4.5  # The states grow like mu^p p^-alpha. Small pilots overstate alpha, so it is capped.
    min_alpha: float = 0.0
    is_growth_known: bool = True  # If it is not, as for a user's problem, the pilots alone decide its form.
    first_pilot: int = 4  # Pilots start at this order, unless the run itself is small.
    period: int = 2  # The growth is uneven, and its pattern repeats after this many orders.
    margin: float = 1.0  # Where forecasts err low, the states are multiplied by this for each order past the pilots.
    packed_share: float = 0.5  # A packed state takes this share of the bytes of its slot.
    wide_share: float = 0.02  # About this share of the states at the peak also need a wide slot.
    bridge_exponent: float = 1.8  # With a small share s of the memory, a bridge takes about s^-exponent times as long.
    bridge_reserve: float = 0.02  # A bridge reserves at least this share of the memory for its recursion,
    unreserved_share: float = 0.52  # and more if less than this share of the peak fits.
    moves_per_state: float = 2.0  # Expanding a state takes as long as this many moves, apart from its own moves.

    def work(self, states: float, moves: float) -> float:
        """Return a measure of work that follows the time, but is the same on every machine."""
        return moves + self.moves_per_state * states


class Rules(abc.ABC):
    """Rules are a method's compiled moves, together with the memo that all threads of a run share."""

    @abc.abstractmethod
    def attach(self, workspace: "Workspace") -> None:
        """Set the `kernel` and the `context` of one thread's workspace."""

    @abc.abstractmethod
    def start(self, workspace: "Workspace") -> None:
        """Put the start states in `workspace.out`, or the next of them while `has_more_starts` is true."""

    @property
    def has_more_starts(self) -> bool:
        return False

    def learn(self, workspace: "Workspace") -> None:  # noqa: B027
        """Compute what the kernel needed when it returned LATER or HALT. One thread calls this between rounds."""

    @property
    def memo_use(self) -> float:
        """Return the share of the memo that is in use, or 1 once the memo has had to refuse an entry."""
        return 0.0

    def describe(self, workspace: "Workspace", records: "Records", index: int) -> tuple[str, int]:
        """Return a record's state as readable text, and the number of tangencies that it has used."""
        return hex(records.rows.item(index, 0)), 0


class Method(abc.ABC):
    """A method describes its states and their moves to the engine. An instance is set up for one problem."""

    kernels: tuple[str, ...] = ()  # `rules` imports these modules, so their kernels are compiled before the run.
    tuning = Tuning()
    partitions: Sequence[Partition]
    peak_partitions: Sequence[Partition]  # This sample gives the mean size of a state at the peak.
    steps: int
    steps_per_order = 1  # Steps come in groups of this many, and the sizes within each group follow the same pattern.
    moduli: tuple[int, ...]  # Each column of a record has one. `residues.py` says which are allowed.
    totals: int  # The run keeps this many totals.
    max_records: int  # Expanding one state makes at most this many records.
    memo_bytes: int  # The method asks for a memo of this size.
    min_memo_bytes = 0  # A run fails with a smaller memo than this.
    thread_bytes = 0  # Each thread's kernel needs this much memory in addition to its series.
    setup_peak_rss = 0  # Setting the method up raised the RSS to this, which counts as a part of the run.
    obstacle = ""  # If the run is expected to fail whatever its resources, this says why.

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    def size(self) -> int:
        """Return the parameter with which the cost of a run grows."""
        return self.problem.order

    @property
    def has_one_partition_per_step(self) -> bool:
        """If it has, only a few partitions usually hold states at a time, and so only a few tables."""
        return len(self.partitions) == self.steps

    def obey(self, stop_cause: Callable[[], int]) -> None:  # noqa: B027
        """Take the function that says whether to stop. A method needs it only if one state can take long to expand."""

    def rough_cost(self) -> float:
        """Estimate the run's cost in moves of the arches method. Advice uses this when no pilot can be run."""
        return math.inf

    def at_order(self, order: int) -> Self:
        """Return the same method for the same problem at another order."""
        tangencies = min(self.problem.tangencies, order)
        return type(self)(dataclasses.replace(self.problem, order=order, tangencies=tangencies))

    @abc.abstractmethod
    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        """Load the kernels, and allocate a memo of the given size."""

    @abc.abstractmethod
    def counts(self, totals: Sequence[Sequence[int]], steps: int) -> Counts:
        """Turn the residues of the totals into the exact counts that are complete after this many steps."""
