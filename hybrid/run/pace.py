"""The time that a move takes now, which the time left is forecast from."""

import collections
from typing import NamedTuple

_SAMPLES = 600  # about a minute's worth
_PAUSE = 4  # a sample that took this many times as long as the usual one has a pause in it


class Sample(NamedTuple):
    seconds: float
    moves: int


class Pace:
    """It is measured over the recent past, without the pauses: a suspended job, a checkpoint, a slow callback."""

    def __init__(self) -> None:
        self._samples: collections.deque[Sample] = collections.deque(maxlen=_SAMPLES)
        self._time = 0.0
        self._moves: int | None = None

    def note(self, time: float, moves: int) -> None:
        """To be called at even intervals. The time before the first move, as in restoring, does not count."""
        if self._moves is not None and (self._samples or moves > self._moves):
            self._samples.append(Sample(time - self._time, moves - self._moves))
        self._time, self._moves = time, moves

    def recent(self) -> Sample:
        """The seconds and the moves of the recent past."""
        if len(self._samples) < 2:  # a lone sample cannot be told from a pause
            return Sample(0.0, 0)
        durations = sorted(sample.seconds for sample in self._samples)
        longest = _PAUSE * durations[(len(durations) - 1) // 2]
        steady = [sample for sample in self._samples if sample.seconds <= longest]
        return Sample(sum(sample.seconds for sample in steady), sum(sample.moves for sample in steady))
