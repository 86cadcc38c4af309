"""For the commands that save a model or counts: the output is checked first, and written once.

Under torchrun several processes run the same command, and only the first of them writes the file.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wsdcluster.cli.flags import Resuming
from wsdcluster.core import processes, scratch
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.examples import require_room_for_examples
from wsdcluster.core.files import PathLike, beside, check_output, is_regular_file
from wsdcluster.core.model_file import examples_path, holds_examples
from wsdcluster.core.progress import log
from wsdcluster.counting.resuming import resumable_reading
from wsdcluster.experiments.config import Config
from wsdcluster.experiments.input_paths import input_files


@contextmanager
def preparing_output(config: Config, output: PathLike, *other_inputs: str | None) -> Iterator[None]:
    """Refuse an output that is unwritable or is also an input, and then join any other processes."""
    check_output(output, [*input_files(config), *filter(None, other_inputs)])
    if config.tables and not config.takes_tables:
        log.warning("`tables` has no effect here: only `train` and `tag` use tables.")
    with processes.joined(config.device):
        yield


@contextmanager
def checkpoints_beside(output: PathLike, resuming: Resuming) -> Iterator[Checkpoint]:
    """Keep checkpoints of reading and temporary files within the block. Yield the checkpoint for fitting.

    There is no place for them beside a pipe or a device.
    """
    resume, seconds = resuming.resume, resuming.checkpoint_every
    temp_dir = getattr(resuming, "temp_dir", None)
    if not is_regular_file(output):
        if resume:
            log.warning("--resume has no effect: %s is no file, and has no checkpoints.", output)
        with scratch.for_output(None, temp_dir):
            yield Checkpoint()
        return
    with (
        scratch.for_output(output, temp_dir),
        resumable_reading(output, resume, seconds),
        Checkpoint(beside(output, ".checkpoint"), resume, seconds) as checkpoint,
    ):
        yield checkpoint


def save_once(result: Any, output: PathLike) -> Any:
    """Save the result and return it. Under torchrun, all processes but the first get None."""
    processes.on_leader(lambda: result.save(output))
    return result if processes.is_leader() else None


def check_examples(config: Config, output: PathLike) -> None:
    """Before any long work. Counting text writes no examples, so another file may have their name."""
    if config.reading.get("parser") and config.reading.get("examples") != 0:
        require_room_for_examples(output)


def announce_examples(counts: list[Path]) -> None:
    if written := [str(path) for path in map(examples_path, counts) if holds_examples(path)]:
        names = ", ".join(written[:3]) + (" and others" if written[3:] else "")
        log.info("Sentences of the corpus are in %s. The counts can be shared without.", names)
