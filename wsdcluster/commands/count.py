"""What `count` does."""

from typing import Any

from wsdcluster.commands.output_file import job, saved
from wsdcluster.config.schema import Config
from wsdcluster.counting.count_once import count_once
from wsdcluster.counting.resuming import resumable_reading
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
        return saved(count_once(config.train, config.reading), output)
