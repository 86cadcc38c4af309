"""The `count` command: count a corpus once, and save the counts for other commands to read."""

import shutil
from pathlib import Path
from typing import Any

from wsdcluster.commands.output_file import checkpoints_beside, preparing_output, save_once
from wsdcluster.config.input_paths import input_files
from wsdcluster.config.schema import Config
from wsdcluster.counting.count_once import count_once
from wsdcluster.counting.partial_counts import Pruning
from wsdcluster.counting.parts import write_parts
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.runtime import processes
from wsdcluster.runtime.files import PathLike, check_output, file_stamps, is_stream
from wsdcluster.runtime.progress import log

_EXAMPLES = 3  # For each triple.
_FINISHED = "finished.txt"  # In the folder of parts: what they were made from.
# These describe the input, and not the files of its parts.
_FOR_A_PART = {"format": "jsonl", "text_field": "text", "encoding": None, "where": None}


def count(
    config: Config,
    output: PathLike,
    *,
    pruning: Pruning | None = None,
    config_file: str | None = None,
    resume: bool = False,
    checkpoint_every: float = 10,
    temp_dir: PathLike | None = None,
) -> Any:
    """Save and return `Counts`. With `read.extract` or `read.parser` it is a `Corpus`, for `train`."""
    with (
        preparing_output(config, output, config_file),
        checkpoints_beside(output, resume, checkpoint_every, temp_dir),
    ):
        return save_once(count_once(config.train, config.reading, _EXAMPLES, pruning), output)


def count_parts(
    config: Config,
    output: PathLike,
    field: str,
    *,
    pruning: Pruning | None = None,
    config_file: str | None = None,
    resume: bool = False,
    checkpoint_every: float = 10,
    temp_dir: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Save counts for each value of a field, as `counts.VALUE.safetensors`, and return their sizes."""
    output, rows = Path(output), []
    if is_stream(output):
        raise SettingError("--by writes several files. Give -o the name of a file.")
    folder = output.with_name(f"{output.name}.parts")
    with preparing_output(config, output, config_file):
        processes.on_leader(lambda: _divide(config, field, folder, resume))
        for part in sorted(folder.glob("*.jsonl")):
            path = output.with_name(f"{output.stem}.{part.stem}{output.suffix}")
            check_output(path, input_files(config))
            try:
                with checkpoints_beside(path, resume, checkpoint_every, temp_dir):
                    counts = count_once(
                        [str(part)], config.reading | _FOR_A_PART, _EXAMPLES, pruning
                    )
                    saved = save_once(counts, path)
            except InputError as error:  # Such as a part that is a single word.
                log.warning("%s is not written: %s", path, error)
                continue
            if saved is not None:
                figures = saved.summary()
                rows.append(
                    {"file": str(path), **{k: figures[k] for k in ("words", "total_count")}}
                )
                part.unlink()  # So a resumed run does not count it again.
        processes.on_leader(lambda: shutil.rmtree(folder))
    return rows


def _divide(config: Config, field: str, folder: Path, resume: bool) -> None:
    made_from = repr((field, config.read, list(map(file_stamps, input_files(config)))))
    record = folder / _FINISHED
    if resume and record.is_file() and record.read_text("utf-8") == made_from:
        return
    if folder.exists() and not record.is_file():
        raise SettingError(f"{folder} is in the way of the parts. Move it, or choose another -o.")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    record.touch()
    try:
        write_parts(config.train, ReadOptions(**config.reading), field, folder)
    except BaseException:
        shutil.rmtree(folder)
        raise
    record.write_text(made_from, "utf-8")
