"""A stream of batches that the processes take in turns, and that can go on from a checkpoint.

Every process reads the whole input, and works only on its own batches. A round has one batch for each
process, so the results are in order, and a job can resume with another number of processes. A checkpoint
knows its input by a hash of the batches that are done. What comes after those may change in between.
So other input shows only during the reading, as `OtherWork`, and the command is then begun again.
"""

import hashlib
import json
from collections.abc import Iterator
from typing import Any, TypeVar

from wsdcluster.core import processes
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.errors import InputError, OtherWork

T = TypeVar("T")


class BatchTurns:
    """`saved` is the state to resume from, as it was given to `reached`, or empty."""

    def __init__(self, checkpoint: Checkpoint, saved: dict[str, Any]) -> None:
        self._checkpoint, self.saved = checkpoint, saved
        self._done_before = self._done = saved.get("batches", 0)
        self._hash_of_done = self._hash_of_own = saved.get("hash", "")
        self._hash, self._seen = hashlib.sha256(), 0

    def is_mine(self, content: object) -> bool:
        """Call this for every batch in order, with what it holds."""
        if self._checkpoint.path:
            self._hash.update(repr(content).encode())
        self._seen += 1
        if self._seen == self._done_before and self._hash.hexdigest() != self._hash_of_done:
            raise OtherWork(self._checkpoint.path)
        rank, size = processes.world()
        turn = self._seen - self._done_before - 1
        if turn < 0 or turn % size != rank:
            return False
        self._hash_of_own = self._hash.hexdigest()
        return True

    def rounds(self, results: Iterator[T]) -> Iterator[T | None]:
        """For each round, the next of this process's `results`, or None if only earlier ranks have one.

        If the input has an error, the batches before it still have their rounds.
        """
        rank, size = processes.world()
        while True:
            try:
                own, error = next(results, None), None
            except InputError as raised:
                own, error = None, raised
            report = {
                "hash": None if own is None else self._hash_of_own,
                "error": error and str(error),
            }
            reports = _gathered(report)
            ready = next((n for n, each in enumerate(reports) if each["hash"] is None), size)
            if ready:
                self._done, self._hash_of_done = self._done + ready, reports[ready - 1]["hash"]
                yield own if rank < ready else None
            if ready < size:
                break
        if problem := reports[ready]["error"]:
            raise error or InputError(problem)
        next(results, None)  # Reading to the end gives the input's notices.
        if self._seen < self._done_before:
            raise OtherWork(self._checkpoint.path)

    def reached(self, **state: Any) -> None:
        """Call this after each round. `state` may be saved later, so it must be a snapshot."""
        self._checkpoint.reached(batches=self._done, hash=self._hash_of_done, **state)


def _gathered(report: Any) -> list[Any]:
    from wsdcluster.core.collectives import gather_texts  # Counting text needs no torch.

    return list(map(json.loads, gather_texts(json.dumps(report))))
