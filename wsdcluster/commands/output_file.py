"""What every job does about its output file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from wsdcluster.config.config_file import input_files
from wsdcluster.config.schema import Config
from wsdcluster.runtime import processes
from wsdcluster.runtime.files import PathLike, check_output
from wsdcluster.runtime.progress import log


@contextmanager
def job(config: Config, output: PathLike, *other_inputs: str | None) -> Iterator[None]:
    """Refuse an output that is not safe to write, and then join the other processes."""
    check_output(output, [*input_files(config), *filter(None, other_inputs)])
    if config.tables and not config.disambiguates:
        log.warning("`tables` has no effect here: only `train` uses tables.")
    with processes.joined(config.device):
        yield


def saved(result: Any, output: PathLike) -> Any:
    """Under torchrun only the first process saves. The others get None."""
    if not processes.is_leader():
        return None
    result.save(output)
    return result
