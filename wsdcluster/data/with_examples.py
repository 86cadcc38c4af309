"""Saving counts together with their example sentences, and finding those again."""

from dataclasses import replace

from wsdcluster.data.examples import ExampleSentences, examples_path
from wsdcluster.errors import InputError
from wsdcluster.runtime import storage
from wsdcluster.runtime.files import PathLike, is_stream
from wsdcluster.runtime.model_file import ModelFile
from wsdcluster.runtime.progress import log

NO_EXAMPLES = (
    "has no example sentences. They are kept by `count --parser` and by `count` on a treebank, in "
    "a file that ends in .examples, and from Python with `examples=3`."
)


class WithExamples(storage.Storable):
    """Counts that may have `ExampleSentences`, which are no part of their own file."""

    _examples: ExampleSentences | None = None

    def save(self, path: PathLike) -> None:
        """Write one safetensors file, and any example sentences to `PATH.examples`."""
        super().save(path)
        save_examples(self._examples, path)


def save_examples(examples: ExampleSentences | None, counts: PathLike) -> None:
    """Beside the file `counts`, which must have been written."""
    if examples is None:
        return
    if is_stream(counts):
        log.warning("The example sentences are not saved: %s is no file.", counts)
        return
    checksum = ModelFile.mapped(counts).checksum
    replace(examples, counts_checksum=checksum).save(examples_path(counts))


def examples_beside(counts: ModelFile) -> ExampleSentences:
    """Only the parts that are looked up are read."""
    path = examples_path(counts.path)
    if not path.is_file():
        raise InputError(NO_EXAMPLES, counts.path)
    file = ModelFile.mapped(path)
    file.require_kind("ExampleSentences")
    examples = storage.record(file)
    if not isinstance(examples, ExampleSentences) or examples.counts_checksum != counts.checksum:
        raise InputError(f"belongs to other counts than {counts.path}. Count again.", path)
    return examples
