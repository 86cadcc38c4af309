"""`count --by`: counts for each value of a field, which replace earlier ones only when all are whole."""

import glob
import json
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from wsdcluster.cli.flags import Resuming
from wsdcluster.cli.saving import (
    announce_examples,
    check_examples,
    checkpoints_beside,
    save_once,
)
from wsdcluster.core import processes
from wsdcluster.core.files import check_output, file_stamps, is_stream, write_text
from wsdcluster.core.locks import sole_writer
from wsdcluster.core.model_file import ModelFile, examples_path, holds_examples
from wsdcluster.core.progress import log
from wsdcluster.counting.count_once import count_once, part_name, part_names, write_parts
from wsdcluster.counting.partial_counts import Pruning
from wsdcluster.errors import InputError, SettingError
from wsdcluster.experiments.config import Config
from wsdcluster.experiments.input_paths import input_files
from wsdcluster.io.read_options import affecting_results
from wsdcluster.version import __version__

_DIVISION = "division.json"  # In the folder of parts: what they were made from, and their values.
# These describe the input, and not the files of its parts.
_FOR_A_PART = {"format": "jsonl", "text_field": "text", "encoding": None, "where": None}


def count_parts(
    config: Config, output: Path, field: str, pruning: Pruning, resuming: Resuming
) -> list[dict[str, Any]]:
    """Save counts for each value of a field, as `counts.VALUE.safetensors`, and return their sizes.

    They are made in a hidden folder, and replace the parts of an earlier count once all are whole.
    """
    if is_stream(output):
        raise SettingError("--by writes several files. Give -o the name of a file.")
    folder = output.with_name(f".{output.name}.parts")
    try:
        processes.on_leader(lambda: _divide(config, field, pruning, folder, resuming.resume))
        values, is_prose = json.loads((folder / _DIVISION).read_bytes())[1:]
        paths = [_part_path(output, name) for name in part_names(values)]
        reading = config.reading | _FOR_A_PART | ({"tokenize": True} if is_prose else {})
        for path in paths:
            check_output(path, input_files(config))
            check_examples(config, path)
        for number, value in enumerate(values):
            text, staged = folder / f"{number}.jsonl", folder / str(number)
            if text.exists():
                with checkpoints_beside(staged, resuming):
                    save_once(
                        count_once([str(text)], reading, True, pruning, (field, value)), staged
                    )
                processes.on_leader(text.unlink)  # So a resumed run does not count it again.
    except (InputError, SettingError):
        shutil.rmtree(folder, ignore_errors=True)
        raise
    processes.on_leader(lambda: _put_in_place(folder, paths, output))
    if not processes.is_leader():
        return []
    announce_examples(paths)
    summaries = {str(path): ModelFile.mapped(path).summary or {} for path in sorted(paths)}
    return [
        {"file": name, **{key: figures.get(key) for key in ("value", "words", "total_count")}}
        for name, figures in summaries.items()
    ]


def _part_path(output: Path, name: str) -> Path:
    return output.with_name(f"{output.stem}.{name}{output.suffix}")


def _divide(
    config: Config, field: str, pruning: Pruning, folder: Path, resume: bool | None
) -> None:
    """An earlier division is kept, with its finished parts, only if it is of the very same work."""
    files = input_files(config)
    settings = __version__, field, affecting_results(config.reading), pruning, config.train
    made_from = repr((settings, list(map(file_stamps, files))))
    is_repeatable = not any(name == "-" or is_stream(name) for name in config.train)
    with suppress(OSError, ValueError):
        is_same = json.loads((folder / _DIVISION).read_bytes())[0] == made_from
        if resume is not False and is_repeatable and is_same:
            return
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    division = write_parts(config.train, config.options, field, folder)
    write_text(folder / _DIVISION, json.dumps([made_from, *division]))


def _put_in_place(folder: Path, paths: list[Path], output: Path) -> None:
    pattern = f"{glob.escape(output.stem)}.*{glob.escape(output.suffix)}"
    for earlier in set(output.parent.glob(pattern)) - set(paths):
        if _is_part(earlier, output):
            log.info("Removing %s, a part of an earlier count", earlier)
            _replace(earlier, None)
    for number, path in enumerate(paths):
        if (staged := folder / str(number)).exists():
            _replace(path, staged)
    shutil.rmtree(folder)


def _replace(part: Path, staged: Path | None) -> None:
    """A part and its examples, by the staged ones or by nothing."""
    with sole_writer(part):
        if staged and examples_path(staged).exists():
            examples_path(staged).replace(examples_path(part))
        elif holds_examples(examples_path(part)):
            examples_path(part).unlink()
        if staged:
            staged.replace(part)
        else:
            part.unlink()


def _is_part(path: Path, output: Path) -> bool:
    """Whether `--by` wrote it for this output. A copy under another name is the user's own."""
    with suppress(InputError, OSError):
        value = (ModelFile.mapped(path).summary or {}).get("value")
        names = (part_name(value, twin) for twin in (False, True) if isinstance(value, str))
        return any(path == _part_path(output, name) for name in names)
    return False
