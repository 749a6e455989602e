"""Worker processes that can be started from any program, and that end with it.

`multiprocessing` will not do. Its workers run the caller's script again, so a script needs an
`if __name__` guard, and its resource tracker stays for as long as the caller does.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, Self

from harness.errors import HarnessError
from harness.running.cutoff import cut_off_when

# A worker leaves Ctrl-C to the harness.
_BOOT = (
    "import sys; sys.path[:] = sys.argv[5:]; import signal;"
    " signal.signal(signal.SIGINT, signal.SIG_IGN);"
    f" from {__name__} import serve; serve(*map(int, sys.argv[1:5]))"
)


class Pool:
    """Each thread of an executor hands its tasks to a process, which it starts at the first."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, "indoubt-worker")
        self._of_thread = threading.local()
        self._started: list[tuple[subprocess.Popen[bytes], Connection]] = []
        # Nothing is sent on these pipes. Closing one is the signal.
        self._their_lifeline, self._lifeline = Pipe(duplex=False)
        self._their_recall, self._recall = Pipe(duplex=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Ends the workers in the middle of whatever they do, and waits until they are gone."""
        with self._their_lifeline, self._their_recall, self._recall:
            self._lifeline.close()
            self._threads.shutdown(cancel_futures=True)
            for process, connection in self._started:
                connection.close()
                process.wait()

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._threads.submit(self._ask, pickle.dumps((task, arguments)))

    def recall(self) -> None:
        """From now on, every run in a worker raises `CutOff`."""
        self._recall.close()

    def _ask(self, question: bytes) -> Any:
        if not hasattr(self._of_thread, "connection"):
            self._of_thread.connection = self._start()
        connection: Connection = self._of_thread.connection
        try:
            connection.send_bytes(question)
            answer = connection.recv_bytes()
        except (EOFError, OSError):
            raise HarnessError("a worker process died. Was it killed from outside?") from None
        value, error, where = pickle.loads(answer)
        if error is not None:
            raise error from _InWorker(where)
        return value

    def _start(self) -> Connection:
        ours, theirs = Pipe()
        with theirs, ExitStack() as undo:
            undo.enter_context(ours)
            files = (theirs.fileno(), self._their_recall.fileno(), self._their_lifeline.fileno())
            arguments = (*files, gc.get_threshold()[0], *sys.path)
            command = [sys.executable, "-c", _BOOT, *map(str, arguments)]
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=files)
            self._started.append((process, ours))
            undo.pop_all()
        return ours


class _InWorker(Exception):
    """Holds the traceback that an exception had in its own process."""


def serve(tasks: int, recall: int, lifeline: int, gc_threshold: int) -> None:
    """A worker's life. It ends when the harness does, however that is."""
    gc.set_threshold(gc_threshold)
    recalled = threading.Event()

    def watch() -> None:
        wait([recall, lifeline])
        recalled.set()
        wait([lifeline])
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    connection = Connection(tasks)
    try:
        while True:
            connection.send_bytes(_answer(connection.recv_bytes(), recalled))
    except (EOFError, OSError):
        os._exit(0)


def _answer(question: bytes, recalled: threading.Event) -> bytes:
    try:
        task, arguments = pickle.loads(question)
        with cut_off_when(recalled.is_set):
            return pickle.dumps((task(*arguments), None, ""))
    except BaseException as error:
        return pickle.dumps((None, error, traceback.format_exc()))
