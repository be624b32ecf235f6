"""Work that local workers do ahead of time, while the caller is busy with something else.

Nothing rests on it. What fails here is left to the ordinary route, which retries it or explains.
"""

import heapq
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import partial
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from joblib import Parallel

from montecarlo.running.worker import LocalBackend, ignoring_current_folder


class Backlog:
    """Calls that wait for a worker. Those of the lowest rank go first, after the `first` ones."""

    def __init__(self, backend: LocalBackend, workers: int, first: Sequence[Callable]) -> None:
        self._backend, self._room = backend, 2 * workers
        self._waiting: list[tuple[int, int, Callable, Future]] = []
        self._order, self._changed = count(), threading.Condition()
        self._sent, self._closed = 0, False
        self._first = [self._send(call) for call in first]
        threading.Thread(target=self._feed, daemon=True).start()

    def add(self, call: Callable[[], Any], rank: int) -> Future:
        """Return the future of what the call gives, which is None if it fails."""
        future: Future = Future()
        with self._changed:
            heapq.heappush(self._waiting, (rank, next(self._order), call, future))
            self._changed.notify()
        return future

    def wait_for_the_first(self) -> None:
        """Return once the calls that come before all others have ended."""
        wait(self._first)

    def close(self) -> None:
        """Send no more calls."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _feed(self) -> None:
        self.wait_for_the_first()
        while True:
            with self._changed:
                while not (self._closed or (self._waiting and self._sent < self._room)):
                    self._changed.wait()
                if self._closed:
                    return
                *_, call, future = heapq.heappop(self._waiting)
                self._sent += 1
            self._send(call).add_done_callback(partial(self._deliver, future))

    def _send(self, call: Callable[[], Any]) -> Future:
        try:
            return self._backend.submit(call)
        except Exception as cause:  # The workers have died, or were replaced.
            failed: Future = Future()
            failed.set_exception(cause)
            return failed

    def _deliver(self, future: Future, sent: Future) -> None:
        future.set_result(None if sent.cancelled() or sent.exception() else sent.result())
        with self._changed:
            self._sent -= 1
            self._changed.notify()


@contextmanager
def backlog(backend: LocalBackend, workers: int, first: Sequence[Callable]) -> Iterator[Backlog]:
    """Start the workers on the `first` calls. An exception in the block stops them at once."""
    with ignoring_current_folder():
        parallel = Parallel(workers, backend).__enter__()
        opened = Backlog(backend, workers, first)
    try:
        yield opened
        opened.wait_for_the_first()
    except BaseException:
        opened.close()
        with suppress(Exception):  # The exception in hand says more.
            backend.abort_everything(ensure_ready=False)
        raise
    finally:
        opened.close()
        parallel.__exit__(None, None, None)


Outcome = TypeVar("Outcome")


class Turns(Generic[Outcome]):
    """A call that can pause at any depth, so that its caller does other work meanwhile.

    It has a thread, but only for its stack: the two take turns and never run at once, as the
    caches are shared.

    >>> call = Turns(lambda: call.pause("halfway") or "done")
    >>> call.resume(), call.resume(), call.outcome()
    (('halfway',), None, 'done')
    """

    def __init__(self, call: Callable[[], Outcome]) -> None:
        self._thread = threading.Thread(target=copy_context().run, args=(self._run, call))
        self._thread.daemon = True
        self._go_on: SimpleQueue[bool] = SimpleQueue()
        self._requests: SimpleQueue[tuple | None] = SimpleQueue()
        self._ending: Future[Outcome] = Future()

    @property
    def has_ended(self) -> bool:
        return self._ending.done()

    def resume(self) -> tuple | None:
        """Let the call run, and return the arguments of its next `pause`, or None at its end."""
        if self._thread.ident is None:
            self._thread.start()
        else:
            self._go_on.put(True)
        while True:
            with suppress(Empty):  # On Windows, Ctrl-C does not end a wait without a timeout.
                return self._requests.get(timeout=0.5)

    def pause(self, *request: object) -> None:
        """From inside the call, give the turn back."""
        self._requests.put(request)
        if not self._go_on.get():
            raise GeneratorExit

    def abandon(self) -> None:
        """Unwind the call at its pause."""
        self._go_on.put(False)

    def outcome(self) -> Outcome:
        """Return what the call returned, or raise what it raised."""
        return self._ending.result()

    def _run(self, call: Callable[[], Outcome]) -> None:
        try:
            self._ending.set_result(call())
        except BaseException as cause:
            self._ending.set_exception(cause)
        self._requests.put(None)
