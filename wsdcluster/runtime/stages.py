"""A long fit as a sequence of stages that share one checkpoint, such as the networks of a model.

The checkpoint holds the result of each finished stage, and the state of the one under way. A resumed
fit takes the same path through the code, so a stage is known by its position. Stages may be nested.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from wsdcluster.runtime import signals
from wsdcluster.runtime.checkpoint import Checkpoint

T = TypeVar("T")


class Stages:
    """The stages of one fit. Without `start` there is no checkpoint, and they only run."""

    def __init__(self) -> None:
        self._checkpoint = Checkpoint()
        self._finished: dict[str, Any] = {}
        self._unfinished: dict[str, Any] = {}
        self._position = [0]  # How many stages have begun, at each depth of nesting.

    @classmethod
    def start(cls, checkpoint: Checkpoint, settings: dict[str, Any], *data: Any) -> "Stages":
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
