"""Python's collector of reference cycles, in a process that decides one batch after another."""

import gc


def tune_garbage_collection() -> None:
    """What exists now lives for ever, and batches hold no cycles: the collector has little to look for."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
