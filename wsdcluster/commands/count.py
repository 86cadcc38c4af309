"""What `count` does. Running text is counted and saved without torch, whose import takes seconds."""

from typing import Any

from wsdcluster.commands.output_file import job, saved
from wsdcluster.config.schema import Config
from wsdcluster.counting.resuming import resumable_reading
from wsdcluster.counting.word_pairs import count_positions, finished, is_running_text
from wsdcluster.errors import SettingError
from wsdcluster.io.detection import detected
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.runtime import processes
from wsdcluster.runtime.files import PathLike


def count(
    config: Config,
    output: PathLike,
    *,
    config_file: str | None = None,
    resume: bool = False,
    checkpoint_every: float = 10,
) -> Any:
    """Counts, or with `read.extract` a corpus."""
    with job(config, output, config_file), resumable_reading(output, resume, checkpoint_every):
        return saved(counted(config), output)


def counted(config: Config) -> Any:
    if not config.train:
        raise SettingError("there is no input. Name the files to count.")
    options = ReadOptions(**config.reading)
    if options.extract:
        from wsdcluster.counting.readers import read_corpus

        return read_corpus(config.train, **config.reading)
    found = detected(config.train, options)
    if is_running_text(found, options) and processes.world()[1] == 1:
        counts = count_positions(found, options.window or 1, options.ignore_lines)
        return finished(counts, found, options)
    from wsdcluster.counting.readers import count_inputs

    return count_inputs(found, options)
