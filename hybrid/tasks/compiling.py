"""This module compiles kernels ahead of a run, so that the run's cap needs no room for the compiler."""

from collections.abc import Sequence

from hybrid.interface.method import Method
from hybrid.jit.loading import compile_kernels
from hybrid.jobs.job import Job
from hybrid.jobs.methods import METHOD_TYPES
from hybrid.jobs.registry import JOBS
from hybrid.run.launch import ENGINE_KERNELS


def compile_for(job: Job, methods: Sequence[Method], cap: int | None = None) -> None:
    """Compile the kernels of the engine, of one job, and of the methods that are to do it."""
    modules = [module for method in methods for module in method.kernels]
    compile_kernels([*ENGINE_KERNELS, *modules, *job.kernels], cap, remedy=job.how_to_compile(methods))


def compile_all(cap: int | None = None) -> None:
    """Compile the kernels of the engine, of every method and of every job."""
    users: list[type[Method] | type[Job]] = [*METHOD_TYPES.values(), *JOBS.values()]
    compile_kernels([*ENGINE_KERNELS, *(module for user in users for module in user.kernels)], cap)
