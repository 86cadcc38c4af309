"""The `count` command: count a corpus once, and save the counts for other commands to read."""

from typing import Any

from wsdcluster.commands.output_file import checkpoints_beside, preparing_output, save_once
from wsdcluster.config.schema import Config
from wsdcluster.counting.count_once import count_once
from wsdcluster.runtime.files import PathLike


def count(
    config: Config,
    output: PathLike,
    *,
    config_file: str | None = None,
    resume: bool = False,
    checkpoint_every: float = 10,
) -> Any:
    """Save and return `Counts`, or with `read.extract` a `Corpus`, which also keeps ambiguities."""
    with (
        preparing_output(config, output, config_file),
        checkpoints_beside(output, resume, checkpoint_every),
    ):
        return save_once(count_once(config.train, config.reading), output)
