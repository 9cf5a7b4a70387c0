"""This module reads and writes sizes and durations in the forms that people and batch systems use."""

import math
import numbers
import re
from fractions import Fraction

from hybrid.errors import InputError, Option

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
_UNITS = "bkmgtp"
_NUMBER = r"([0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"


def parse_size(size: str | int, name: str | Option) -> int:
    """Read bytes from `512M`, `512mb`, `512 MiB` or `1.5G`, all in powers of 1024. An int is bytes."""
    if isinstance(size, numbers.Integral) and not isinstance(size, bool) and int(size) >= 0:
        return int(size)
    match = re.fullmatch(_NUMBER + r"\s*(?:(b)|([kmgtp])(?:i?b|i)?)", str(size).strip().lower())
    if not match:
        raise InputError(name, f" {size!r} is not a size with a unit: write, for example, 512M or 1.5G")
    return int(Fraction(match[1]) * 1024 ** _UNITS.index(match[2] or match[3]))


def parse_duration(duration: str | float, name: str | Option) -> float:
    """Read seconds from a number, `90s`, `15m`, `2h`, `1d` or Slurm's `[D-]HH:MM:SS`."""
    text = str(duration).strip().lower()
    if (
        isinstance(duration, numbers.Real)
        and not isinstance(duration, numbers.Integral)
        and 0 <= float(duration) < math.inf
    ):
        return float(duration)
    if match := re.fullmatch(_NUMBER + r"\s*([smhd]?)", text):
        return float(match[1]) * {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}[match[2]]
    if match := re.fullmatch(r"(?:([0-9]{1,5})-)?([0-9]{1,5}):([0-9]{2}):([0-9]{2})", text):
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return float(((days * 24 + hours) * 60 + minutes) * 60 + seconds)
    raise InputError(name, f" {duration!r} is not a duration: write seconds, or 15m, 2h or 02:00:00")


def show_size(size: float) -> str:
    """Format a size for reading: `1.5 GiB`."""
    power = min(max(int(size).bit_length() - 1, 0) // 10, len(_UNITS) - 1)
    value = size / 1024**power
    if power == 0:
        return f"{value:.0f} B"
    decimals = 1 if value < 100 else 0
    return f"{value:.{decimals}f} {_UNITS[power].upper()}iB"


def size_flag(size: float) -> str:
    """Format a size for typing, rounded up: `300M`."""
    return f"{math.ceil(size / MIB)}M" if size < 10 * GIB else f"{math.ceil(size / GIB)}G"


def show_duration(seconds: float) -> str:
    """Format a duration for reading: `2.5 h`."""
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def duration_flag(seconds: float) -> str:
    """Format a duration for typing, rounded up: `90s`, `15m`."""
    return f"{math.ceil(seconds)}s" if seconds < 120 else f"{math.ceil(seconds / 60)}m"
