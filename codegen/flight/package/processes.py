"""Doing independent jobs in forked processes, which inherit models that may not pickle."""

from __future__ import annotations

import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Generic, TypeVar

T = TypeVar("T")


def results_of(
    jobs: Sequence[Callable[[], T]], at_once: int, on_start: Callable[[int], None]
) -> list[T]:
    """Run jobs in parallel, with the results and errors of running them here in order.

    One that fails in its process does run here, so that its error is whole and is the
    first in that order.
    """
    # Elsewhere, the system's own libraries are not safe to use after a fork.
    if sys.platform != "linux" or min(at_once, len(jobs)) <= 1:
        return _one_by_one(jobs, on_start)
    workers, found = _Workers(jobs, at_once, on_start), []
    try:
        for index, job in enumerate(jobs):
            found += workers.sent_by(index) or [job()]
    finally:
        workers.stop()
    return found


def _one_by_one(
    jobs: Sequence[Callable[[], T]], on_start: Callable[[int], None]
) -> list[T]:
    found = []
    for index, job in enumerate(jobs):
        on_start(index)
        found.append(job())
    return found


class _Workers(Generic[T]):
    def __init__(
        self,
        jobs: Sequence[Callable[[], T]],
        size: int,
        on_start: Callable[[int], None],
    ) -> None:
        self._jobs, self._size, self._on_start = jobs, size, on_start
        self._running: dict[Any, tuple[int, BaseProcess]] = {}
        self._sent: dict[int, list[T]] = {}

    def sent_by(self, index: int) -> list[T]:
        """Wait for a job, and give its result or nothing. Later jobs go on meanwhile."""
        while index not in self._sent:
            started = len(self._sent) + len(self._running)
            if len(self._running) < self._size and started < len(self._jobs):
                self._start(started)
            else:
                self._collect(wait([*self._running])[0])
        return self._sent[index]

    def stop(self) -> None:
        for reader, (_, process) in self._running.items():
            process.kill()
            process.join()
            reader.close()

    def _start(self, index: int) -> None:
        self._on_start(index)
        context = multiprocessing.get_context("fork")
        reader, writer = context.Pipe(duplex=False)
        process = context.Process(
            target=_work, args=(self._jobs[index], reader, writer)
        )
        with writer:
            try:
                process.start()
            except OSError:
                self._sent[index] = []
                reader.close()
            else:
                self._running[reader] = index, process

    def _collect(self, reader: Any) -> None:
        index, process = self._running[reader]
        self._sent[index] = []
        with reader, suppress(EOFError, OSError):
            self._sent[index] = [reader.recv()]
        process.join()
        del self._running[reader]


def _work(job: Callable[[], Any], reader: Connection, writer: Connection) -> None:
    try:
        # Or else it would wait for ever to send to a parent that has been killed.
        reader.close()
        writer.send(job())
    finally:
        # With no traceback, and no flush of a stream that another thread had locked.
        os._exit(0)
