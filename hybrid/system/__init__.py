"""The resources of a run: the machine, threads, ranks, child processes, signals, files, output and sizes."""
