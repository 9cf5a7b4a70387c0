"""This module tabulates the views and surgeries of each shape, when the recursion first needs them.

They depend only on the shape, so all states of that shape share them.
"""

import bisect
import itertools
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hybrid.closed_knots import surgery, workspace
from hybrid.closed_knots.gluing import NO_LEG, Gluing, Strands, gluings, marked_edges, strands
from hybrid.closed_knots.shapes import (
    CROSSED,
    EDGES,
    SQUARES,
    Shape,
    counterterms_on,
    kept_pairings,
    orbits,
    sigma,
    view,
)
from hybrid.closed_knots.workspace import NONE
from hybrid.jit.structs import Struct, Words

MIN_TANGENCY = 3  # An atom whose strands do not cross has at least this order.

# Shapes are numbered by holes, then legs, turn, flip and swap. A marker may have many holes, but only two legs on each.
_MAX_CHORDS = [max((workspace.HIGHEST + 1) // holes, 1) for holes in range(1, 2 * workspace.HIGHEST + 1)]
_FIRST_WITH_HOLES = np.cumsum([0, 0] + [chords * (chords + 1) for chords in _MAX_CHORDS])
SHAPE_NUMBERS = 4 * int(_FIRST_WITH_HOLES[-1])


def number_of(flip: Any, swap: Any, holes: Any, legs: Any, turn: Any) -> Any:
    """Number a shape. The arguments may be integers, or arrays of integers."""
    chords = legs // 2
    return 4 * (_FIRST_WITH_HOLES[holes] + chords * (chords - 1) + turn) + 2 * flip + swap


def shape_of(number: int) -> Shape:
    place, flags = divmod(number, 4)
    holes = bisect.bisect_right(_FIRST_WITH_HOLES, place) - 1
    place -= int(_FIRST_WITH_HOLES[holes])
    chords = (1 + isqrt(1 + 4 * place)) // 2
    return Shape(flags // 2, flags % 2, holes, 2 * chords, place - chords * (chords - 1))


def atom_number(square: Shape, pairing: int) -> int:
    return 3 * SQUARES.index(square) + pairing


def counterterm_number(edge: Shape) -> int:
    return workspace.FIRST_COUNTERTERM + EDGES.index(edge)


class _Growing:
    """This class grows several arrays of a struct together, as the columns of one table."""

    def __init__(self, struct: Struct, names: list[str] | None = None, dtype: type = np.int64) -> None:
        self._struct, self._names = struct, names or list(type(struct).__annotations__)
        self.rows = self._capacity = 0
        for name in self._names:
            setattr(struct, name, np.zeros(0, dtype))

    def append(self, rows: int, **columns: ArrayLike) -> int:
        """Append rows, and return the index of the first."""
        first, self.rows = self.rows, self.rows + rows
        if self.rows > self._capacity:
            self._capacity = self.rows * 3 // 2
            for name in self._names:
                old = getattr(self._struct, name)
                setattr(self._struct, name, np.zeros(self._capacity, old.dtype))
                getattr(self._struct, name)[:first] = old[:first]
        for name, values in columns.items():
            getattr(self._struct, name)[first : self.rows] = values
        return first


class Tabulator:
    def __init__(self, highest: int, flypes: bool) -> None:
        self._highest, self._flypes, self._split_finder = highest, flypes, surgery.SplitFinder()
        shapes = workspace.Shapes(
            **{name: np.zeros(SHAPE_NUMBERS, np.int64) for name in workspace.Shapes.__annotations__}
        )
        self.catalogue = catalogue = workspace.Catalogue(
            shapes=shapes,
            views=workspace.Views(),
            moves=workspace.Moves(),
            splits=workspace.SplitRows(),
            blocks=workspace.Blocks(),
            first_move=np.zeros(2 * SHAPE_NUMBERS, np.int64),
            end_move=np.full(2 * SHAPE_NUMBERS, -1, np.int64),
        )
        self._views, self._moves = _Growing(catalogue.views), _Growing(catalogue.moves)
        self._splits, self._blocks = _Growing(catalogue.splits), _Growing(catalogue.blocks)
        self._maps, self._sets = _Growing(catalogue, ["maps"], np.uint8), _Growing(catalogue, ["sets"])

    def _map(self, legs: ArrayLike) -> int:
        """Append a list of leg numbers to `maps`, and return where it starts. NO_LEG becomes NONE."""
        flat = np.asarray(legs, np.int64).ravel()
        return self._maps.append(len(flat), maps=flat)

    def add_shape(self, shape: Shape) -> None:
        """Tabulate a shape, and the shapes of all its views."""
        for direction, start in itertools.product((1, -1), range(shape.legs if shape.mirrors_a_hole else 1)):
            seen = view(shape, start, direction).shape
            if not self.catalogue.shapes.legs[number_of(*seen)]:
                self._add_one_shape(seen)

    def _add_one_shape(self, shape: Shape) -> None:
        leg_orbits = orbits(sigma(shape))
        firsts = [legs[0] for legs in leg_orbits]
        orbit, phase = [0] * shape.size, [0] * shape.size
        for number, legs in enumerate(leg_orbits):
            for power, leg in enumerate(legs):
                orbit[leg], phase[leg] = number, power
        hole, place = np.divmod(np.arange(shape.size), shape.legs)
        sign = 1 - 2 * (shape.flip * hole % 2)

        views = [view(shape, start, direction) for direction in (1, -1) for start in firsts]
        starts, directions = np.array([seen[:2] for seen in views]).T[:, :, None]
        members = hole * shape.legs + (sign * starts + directions * place) % shape.legs
        members_at, places_at = self._map(members), self._map(np.argsort(members))
        min_turn = min(seen.shape.turn for seen in views)
        rows = np.array([*range(len(firsts)), *(row for row, seen in enumerate(views) if seen.shape.turn == min_turn)])
        numbers = number_of(*shape[:4], np.array([seen.shape.turn for seen in views])[rows])
        offsets = rows * shape.size
        forward = self._views.append(len(rows), shape=numbers, members=members_at + offsets, places=places_at + offsets)

        (edge, copies), *middle = counterterms_on(shape)
        columns = {
            "flip": shape.flip,
            "swap": shape.swap,
            "holes": shape.holes,
            "legs": shape.legs,
            "order": shape.order,
            "orbits": len(firsts),
            "counterterm": counterterm_number(edge),
            "copies": copies,
            "middle": counterterm_number(shape) if middle else 0,
            "sigma": self._map(sigma(shape)),
            "orbit": self._map(orbit),
            "phase": self._map(phase),
            "firsts": self._map(firsts),
            "folded": self._map(sign * place % shape.legs),
            "odd": self._map((hole % 2 == 1) & (shape.holes % 2 == 0)),
            "forward": forward,
            "min_first": forward + len(firsts),
            "min_end": forward + len(rows),
        }
        number = number_of(*shape)
        for name, value in columns.items():
            getattr(self.catalogue.shapes, name)[number] = value

    def add_moves(self, shape: Shape, as_marker: bool) -> None:
        at = 2 * number_of(*shape) + as_marker
        if self.catalogue.end_move[at] >= 0:
            return
        self.catalogue.first_move[at] = self._moves.rows
        if as_marker:
            columns = self._surgery(marked_edges(shape), self._highest, as_marker)
            self._add_move(columns, Strands([], NO_LEG, (0, 1)), workspace.UNIT, 1, 0)
        else:
            for gluing in gluings(shape, self._highest):
                square, vertices = gluing.vertices.one_hole, gluing.vertices.holes
                columns = self._surgery(gluing, self._highest - vertices, as_marker)
                for pairing in kept_pairings(square) if self._flypes else [CROSSED]:
                    cheapest = 1 if pairing == CROSSED else MIN_TANGENCY
                    if vertices * cheapest <= self._highest:
                        weight = atom_number(square, pairing)
                        self._add_move(columns, strands(gluing, pairing), weight, vertices, cheapest)
        self.catalogue.end_move[at] = self._moves.rows

    def _add_move(self, columns: dict[str, int], paths: Strands, weight: int, vertices: int, cheapest: int) -> None:
        if columns:
            ends = {"needed_mate": paths.needed_mate, "arc_start": paths.arc[0], "arc_end": paths.arc[1]}
            ends = {name: NONE if leg == NO_LEG else leg for name, leg in ends.items()}
            through = self._map(paths.through)
            self._moves.append(
                1, weight=weight, vertices=vertices, cheapest=cheapest, through=through, **ends, **columns
            )

    def _surgery(self, gluing: Gluing, room: int, as_marker: bool) -> dict[str, int]:
        """Return the columns of a move that do not depend on its pairing. They are empty if it has no split."""
        first_split = self._splits.rows
        batches = [self._add_splits(batch, as_marker) for batch in self._split_finder.splits(gluing, room)]
        count, legs = self._splits.rows - first_split, len(gluing.sigma)
        if not count:
            return {}
        leg_orbits = orbits(gluing.sigma)
        firsts, length, opposite = [orbit[0] for orbit in leg_orbits], [0] * legs, [NO_LEG] * legs
        for orbit in leg_orbits:
            for power, leg in enumerate(orbit):
                length[leg] = len(orbit)
                if len(orbit) % 2 == 0:
                    opposite[leg] = orbit[power - len(orbit) // 2]

        labels = np.ascontiguousarray(np.concatenate(batches).T, np.uint8)
        together = np.zeros((len(firsts), legs, -(-count // 64) * 64), np.bool_)
        together[:, :, :count] = labels[firsts, None, :] == labels[None, :, :]
        sets = np.packbits(together, bitorder="little").view("<i8")
        return {
            "legs": legs,
            "orbits": len(firsts),
            "first_split": first_split,
            "splits": count,
            "together": self._sets.append(len(sets), sets=sets),
            "sigma": self._map(gluing.sigma),
            "firsts": self._map(firsts),
            "length": self._map(length),
            "opposite": self._map(opposite),
        }

    def _add_splits(self, batch: surgery.Splits, as_marker: bool) -> Words:
        """Tabulate a batch of splits, and return the labels of those that are kept.

        Around a marker, only the marker's own block may have just two legs.
        """
        count, legs = batch.labels.shape
        split, start, copies, flip, swap, holes, block_legs, turn = batch.blocks.T
        bounds = np.bincount(split, copies * (holes * block_legs // 2 + holes - 2), count)
        bare, kept = holes * block_legs == 2, np.ones(count, np.bool_)
        if as_marker:
            bare &= start > 0
            kept[split[bare]] = False
        listed = ~bare & kept[split]
        rows = split[listed] * legs
        first_block = self._blocks.append(
            len(rows),
            shape=number_of(flip, swap, holes, block_legs, turn)[listed],
            copies=copies[listed],
            members=self._map(batch.members) + rows + start[listed],
            places=self._map(batch.places) + rows,
        )
        sizes = np.bincount(split[listed], minlength=count)[kept]
        ends = first_block + np.cumsum(sizes)
        self._splits.append(len(ends), first_block=ends - sizes, end_block=ends, euler_bound=bounds[kept])
        return batch.labels[kept]
