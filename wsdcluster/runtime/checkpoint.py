"""Saving a long run's state, so that it can go on after Ctrl-C or a kill."""

from __future__ import annotations

import hashlib
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wsdcluster.errors import SettingError
from wsdcluster.runtime import processes, storage
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.progress import log

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(eq=False)
class SavedState(storage.Storable):
    fingerprint: str
    state: dict[str, Any]


@dataclass
class _Run:
    settings: str
    data: tuple[Tensor, ...]

    @cached_property
    def fingerprint(self) -> str:
        """A run that ends before its first checkpoint is spared the time."""
        digest = hashlib.sha256(self.settings.encode())
        for tensor in self.data:
            digest.update(tensor.cpu().contiguous().numpy().data)
        self.data = ()
        return digest.hexdigest()


class Checkpoint:
    """Where a learner keeps its state, and whether it starts from what is there.

    The state is written at most every `seconds`, and on Ctrl-C when used in a `with` block.
    Leaving that block normally removes the file.
    """

    def __init__(self, path: PathLike | None = None, resume: bool = False, seconds: float = 30):
        self.path = None if path is None else Path(path)
        self.resume = resume
        self.seconds = seconds
        self.is_private = False  # Whether each process has a file of its own.
        self._save_took = 0.0
        self._run: _Run | None = None
        self._unsaved: dict[str, Any] | None = None
        self._last_save = time.monotonic()

    def start(self, settings: dict[str, Any], *data: Tensor) -> dict[str, Any]:
        """The saved state of the run with these settings and data; empty for a fresh start."""
        if self.path is None:
            return {}
        deciding = {k: v for k, v in settings.items() if k not in ("device", "memory")}
        self._run = _Run(repr(deciding), data)
        if not self.resume:
            return {}
        if not self.path.exists():
            if not self.is_private:
                log.info("No checkpoint at %s: starting from the beginning", self.path)
            return {}
        saved = storage.load(self.path, SavedState)
        if saved.fingerprint != self._run.fingerprint:
            raise SettingError(
                f"{self.path} belongs to a run with other input or settings. "
                "Repeat that run's command, or leave out --resume."
            )
        log.info("Resuming from %s", self.path)
        return saved.state

    def reached(self, **state: Any) -> None:
        """Note a state from which the run can go on. Its tensors must not change afterwards."""
        self._unsaved = state
        if time.monotonic() - self._last_save >= max(self.seconds, self._patience):
            self._save()

    def let_go(self) -> None:
        """Free the state that is not saved yet, once the work that it belongs to is done."""
        self._unsaved = None

    @property
    def _patience(self) -> float:
        """A large state must not take more than a tenth of the time, unless always asked for."""
        return 10 * self._save_took if self.seconds else 0

    @property
    def _is_keeper(self) -> bool:
        return self.is_private or processes.is_leader()

    def _save(self) -> None:
        started = time.monotonic()
        if self.path and self._run and self._unsaved is not None and self._is_keeper:
            SavedState(self._run.fingerprint, self._unsaved).save(self.path)
        self._unsaved, self._last_save = None, time.monotonic()
        self._save_took = self._last_save - started

    def __enter__(self) -> Checkpoint:
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error is None:
            if self.path and self._is_keeper:
                self.path.unlink(missing_ok=True)
        elif self.path and self._run:
            self._save()
            if self.path.exists() and not issubclass(error, SettingError):
                log.warning("The work so far is in %s. Add --resume to go on.", self.path)
