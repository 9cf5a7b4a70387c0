"""These helpers give a test a warm cache of its own, from which it can remove a kernel that is cheap to compile."""

import shutil

from hybrid.jit.kernels import kernels_of


def copy_of_cache(warm, folder):
    """Copy only today's kernels, since a developer's cache also holds every earlier version."""
    folder.mkdir(parents=True, exist_ok=True)
    for kernel in kernels_of([]):
        if (path := warm / f"{kernel.key}.kernel").exists():
            shutil.copy(path, folder)


def smallest_kernel(package="hybrid.tables"):
    kernels = [kernel for kernel in kernels_of([]) if kernel.module.startswith(package)]
    return min(kernels, key=lambda kernel: len(kernel.function.__code__.co_code))
