"""Compiling the kernels ahead of a run."""

from collections.abc import Iterable

from hybrid.interface.method import Method
from hybrid.jit.loading import compile_kernels
from hybrid.jobs.job import Job
from hybrid.jobs.methods import METHOD_TYPES
from hybrid.jobs.registry import JOBS
from hybrid.run.launch import ENGINE_KERNELS


def compile_for(users: Iterable[Job | Method | type[Job] | type[Method]], cap: int | None = None) -> None:
    """The kernels of the engine, and of these jobs and methods."""
    compile_kernels([*ENGINE_KERNELS, *(module for user in users for module in user.kernels)], cap)


def compile_all() -> None:
    compile_for([*METHOD_TYPES.values(), *JOBS.values()])
