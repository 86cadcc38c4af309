"""Saving counts together with their example sentences, and finding those again."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from wsdcluster.data.examples import ExampleSentences, examples_path
from wsdcluster.errors import InputError, SettingError
from wsdcluster.runtime import storage
from wsdcluster.runtime.files import PathLike, is_regular_file
from wsdcluster.runtime.model_file import ModelFile, is_saved
from wsdcluster.runtime.progress import log

NO_EXAMPLES = (
    "has no example sentences. They are kept by `count --parser` and by `count` on a treebank, in "
    "a file that ends in .examples, and from Python with `examples=3`."
)


def save_with_examples(
    counts: storage.Storable | storage.Record,
    summary: dict[str, object],
    examples: ExampleSentences | None,
    path: PathLike,
) -> None:
    """Write the counts, and beside them their examples. Those of earlier counts there are removed."""
    if examples:
        require_room_for_examples(path)
    storage.save(counts, path, summary)
    place = examples_path(path)
    if not is_regular_file(path):
        if examples:
            log.warning("The example sentences are not saved: %s is no file.", path)
    elif examples:
        replace(examples, counts_checksum=ModelFile.mapped(path).checksum).save(place)
    elif holds_examples(place):
        place.unlink()


def require_room_for_examples(counts: PathLike) -> None:
    if (place := examples_path(counts)).exists() and not holds_examples(place):
        raise SettingError(
            f"the example sentences would replace {place}, which is another file. Move it, or "
            "choose another name for the counts."
        )


def holds_examples(path: Path) -> bool:
    """Also if the file is damaged. Text of that name is another file."""
    with suppress(InputError):
        return ModelFile.mapped(path).kind in ("ExampleSentences", "ModelSentences")
    return is_saved(path)


def examples_beside(counts: PathLike, checksum: int) -> ExampleSentences | None:
    """Those of the saved counts with this checksum, or None if there is no file. They stay on disk."""
    path = examples_path(counts)
    if not path.is_file():
        return None
    file = ModelFile.mapped(path)
    file.require_kind("ExampleSentences")
    examples = storage.record(file.verified())
    if not isinstance(examples, ExampleSentences) or examples.counts_checksum != checksum:
        raise InputError(f"belongs to other counts than {counts}. Count again, or delete it.", path)
    return examples
