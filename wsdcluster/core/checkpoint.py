"""Saving a long run's state, so that it can resume after Ctrl-C or a kill.

A checkpoint file holds the state and a fingerprint, which is a hash of the release and of the run's
settings and input. A run only resumes from a file with its own fingerprint.
"""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from wsdcluster.core import processes, signals, storage
from wsdcluster.core.files import PathLike, remove_leftovers
from wsdcluster.core.model_file import ModelFile
from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, OtherWork, ResourceError, SettingError
from wsdcluster.version import __version__

if TYPE_CHECKING:
    from torch import Tensor

T = TypeVar("T")


@dataclass(eq=False)
class SavedState(storage.Storable):
    """The content of a checkpoint file."""

    fingerprint: str
    state: dict[str, Any]

    def header_summary(self) -> dict[str, Any]:
        """In the header, so that another run's state is never built."""
        return {"fingerprint": self.fingerprint}


@dataclass
class _RunIdentity:
    """The settings and the input that identify a run."""

    settings: str
    data: tuple[Tensor | Iterator[Tensor] | Callable[[], Any], ...]

    @cached_property
    def fingerprint(self) -> str:
        """Computed lazily, so a run that ends before its first save never hashes its input."""
        digest = hashlib.sha256(self.settings.encode())
        for part in self.data:
            if callable(part):
                digest.update(storage.digest(part()))
                continue
            for chunk in part if isinstance(part, Iterator) else [part]:
                digest.update(chunk.cpu().contiguous().numpy().data)
        self.data = ()  # Do not keep the input alive.
        return digest.hexdigest()


class Checkpoint:
    """A file in which `fit(..., checkpoint=)` saves its progress, and from which it can resume.

    In a `with` block, the latest state is also saved on Ctrl-C or an error, and the file is removed
    when the block ends normally.

    Parameters:
        path: The checkpoint file. With None, nothing is saved.
        resume: By default the work goes on from the file if the same release wrote it for the same
            input and settings, and otherwise starts afresh. With True any other file is an error.
            With False the work always starts afresh.
        seconds: The least time between saves. A state that is slow to write is saved less often. 0
            saves at every opportunity.

    Attributes:
        is_private: Whether each process of a distributed job writes a file of its own. By default
            only rank 0 writes.
    """

    def __init__(
        self, path: PathLike | None = None, resume: bool | None = None, seconds: float = 30
    ):
        self.path = None if path is None else Path(path)
        self.resume = resume
        self.seconds = seconds
        self.is_private = False
        self._holds_this_run = False
        self._save_seconds = 0.0
        self._run: _RunIdentity | None = None
        self._unsaved: dict[str, Any] | None = None
        self._last_save = time.monotonic()

    def start(
        self, settings: dict[str, Any], *data: Tensor | Iterator[Tensor] | Callable[[], Any]
    ) -> dict[str, Any]:
        """Begin a run, and return the state to resume from, or `{}` for a fresh start.

        `settings` and `data` identify the run. Each part of `data` is a tensor, its chunks, or a
        function that gives anything storable. The settings `device` and `memory` are ignored, so a run
        can resume on another machine.
        """
        if self.path is None:
            return {}
        affecting_result = {k: v for k, v in settings.items() if k not in ("device", "memory")}
        self._run = _RunIdentity(repr((__version__, affecting_result)), data)
        if self._writes_file:
            remove_leftovers(self.path)
        if self.resume is False:
            return {}
        if not self.path.exists():
            if self.resume:
                log.info("No checkpoint at %s: starting from the beginning", self.path)
            return {}
        try:
            header = ModelFile.mapped(self.path).summary or {}
            if header.get("fingerprint") != self._run.fingerprint:
                raise OtherWork(self.path)
            saved = storage.load(self.path, SavedState)
        except (OtherWork, InputError) as error:
            if self.resume:
                raise
            problem = getattr(error, "problem", f"{self.path} cannot be read as a checkpoint")
            log.warning("%s. Starting afresh.", problem)
            return {}
        log.info("Resuming from %s", self.path)
        self._holds_this_run = True
        return saved.state

    def reached(self, **state: Any) -> None:
        """Record a state from which the run can resume, and save it if a save is due.

        Its tensors are not copied, so they must not change afterwards.
        """
        self._unsaved = state
        if time.monotonic() - self._last_save >= max(self.seconds, self._min_interval):
            self._save()

    def let_go(self) -> None:
        """Drop the unsaved state to free its memory, once the work that it belongs to is done."""
        self._unsaved = None

    @property
    def _min_interval(self) -> float:
        """Seconds that keep saving to a tenth of the run time. `seconds=0` lifts the limit."""
        return 10 * self._save_seconds if self.seconds else 0

    @property
    def _writes_file(self) -> bool:
        return self.is_private or processes.is_leader()

    def _save(self) -> None:
        started = time.monotonic()
        if self.path and self._run and self._unsaved is not None and self._writes_file:
            with signals.deferred():  # Chunks can be hashed only once.
                fingerprint = self._run.fingerprint
            SavedState(fingerprint, self._unsaved).save(self.path)
            self._holds_this_run = True
        self._unsaved, self._last_save = None, time.monotonic()
        self._save_seconds = self._last_save - started

    def __enter__(self) -> Checkpoint:
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error is None:
            if self.path and self._writes_file:
                self.path.unlink(missing_ok=True)
        elif self.path and self._run:
            with signals.deferred():
                try:
                    self._save()
                except ResourceError as failure:  # It must not hide what stopped the work.
                    log.warning("The latest work is not saved: %s", failure)
                if self._holds_this_run and not issubclass(error, SettingError):
                    again = "again without --no-resume" if self.resume is False else "again"
                    log.warning("The work so far is in %s. Run it %s to go on.", self.path, again)


class Stages:
    """The stages of one long fit, such as the networks of a model, which share a checkpoint.

    That holds the result of each finished stage, and the state of the one under way. A resumed fit takes
    the same path through the code, so a stage is known by its position. Stages may be nested. Without
    `start` there is no checkpoint, and they only run.
    """

    def __init__(self) -> None:
        self._checkpoint = Checkpoint()
        self._finished: dict[str, Any] = {}
        self._unfinished: dict[str, Any] = {}
        self._position = [0]  # How many stages have begun, at each depth of nesting.

    @classmethod
    def start(cls, checkpoint: Checkpoint, settings: dict[str, Any], *data: Any) -> Stages:
        """Begin or resume a fit. The other arguments are those of `Checkpoint.start`."""
        self = cls()
        saved = checkpoint.start(settings, *data)
        self._checkpoint = checkpoint
        self._finished, self._unfinished = saved.get("finished", {}), saved.get("unfinished", {})
        return self

    @property
    def has_saved_state(self) -> bool:
        """Whether a stage was under way, whose state is in memory until it is taken."""
        return bool(self._unfinished)

    def result(self, work: Callable[[], T]) -> T:
        """Run the next stage, unless the checkpoint has its result. That must be storable."""
        self._position[-1] += 1
        key = ".".join(map(str, self._position))
        if key not in self._finished:
            self._position.append(0)
            result = work()
            self._position.pop()
            self._finished = {**self._finished, key: result}
            self._checkpoint.reached(finished=self._finished)
        return self._finished[key]

    def take_saved_state(self) -> dict[str, Any]:
        """What the stage under way last gave `reached` before it was stopped, or `{}`."""
        state, self._unfinished = self._unfinished, {}
        return state

    def reached(self, **state: Any) -> None:
        """Record the state of the stage under way. Its tensors may change only within `updating`."""
        self._checkpoint.reached(finished=self._finished, unfinished=state)

    @contextmanager
    def updating(self) -> Iterator[None]:
        """A block that changes the recorded tensors in place, and that ends by calling `reached`.

        A signal waits for its end. After an error in it, the half-changed state is not saved.
        """
        with signals.deferred():
            self._checkpoint.let_go()
            yield
