"""Runs a function over a stream of parts on all cores, with only a few parts in memory."""

import gc
import multiprocessing
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import chain, islice
from threading import Thread
from typing import Any, TypeVar

from credit_worker.errors import CreditError

Part = TypeVar("Part")
Result = TypeVar("Result")

_work: list[Callable[[Any], Any]] = []  # in a child


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(work: Callable[[Part], Result], parts: Iterator[Part], jobs: int | None) -> Iterator[Result]:
    """Gives the results in order. The first part runs in this process, so that the children inherit its caches."""
    first, ahead = list(map(work, islice(parts, 1))), list(islice(parts, max(jobs or cores(), 2)))
    jobs = min(jobs or cores(), len(ahead))
    if jobs < 2:
        return chain(first, map(work, chain(ahead, parts)))
    gc.freeze()  # or each child's collector would touch, and so copy, all that it inherits
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _begin, (work, os.getpid()))
    pending = deque(pool.submit(_do, part) for part in ahead)  # forks now, before the caller starts any thread
    gc.unfreeze()
    return chain(first, _results(pool, pending, parts))


def _results(pool: ProcessPoolExecutor, pending: deque[Future[Any]], parts: Iterator[Any]) -> Iterator[Any]:
    try:
        for part in parts:
            pending.append(pool.submit(_do, part))
            if len(pending) > 2 * cores():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenProcessPool:
        raise CreditError("one of the processes was ended, perhaps for lack of memory; try fewer --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(work: Callable[[Any], Any], parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, and without a traceback
    Thread(target=end_with_parent, daemon=True).start()
    _work.append(work)


def _do(part: Any) -> Any:
    return _work[0](part)
