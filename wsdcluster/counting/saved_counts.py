"""Saved counts as input: loading them, and warning of read options that can no longer apply.

`wsdcluster count` saves either `Counts` or, with --extract, a `Corpus`. Options such as --window and
--tokenize took effect when the file was counted, and the text is no longer there to count again.
"""

from typing import Any

from wsdcluster.data.corpus import Corpus
from wsdcluster.data.counts import Counts
from wsdcluster.io.input_format import Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.runtime import processes, storage
from wsdcluster.runtime.model_file import ModelFile
from wsdcluster.runtime.progress import log


def load_saved(found: Input) -> Counts | Corpus:
    return _noted(storage.load(found.source.path or found.source.name, Counts, Corpus), found)


def _noted(saved: Any, found: Input) -> Any:
    """Up to format 4, a file does not say how its text was read, but its words show `lowercase`."""
    if isinstance(saved, Counts):
        text = "".join(saved.words)
        is_lower_case = saved.are_positions and text.islower()
        found.counted_with = saved.counted_with or ({"lowercase": True} if is_lower_case else {})
    return saved


def load_shard(found: Input) -> Counts | None:
    """This process's slice of the saved triples, or None if the file does not hold `Counts`."""
    file = ModelFile.read(found.source.path or found.source.name)
    if file.kind != "Counts":
        return None
    for name in ("model.head", "model.relation", "model.dependent", "model.values"):
        column = file.arrays[name]
        file.arrays[name] = column[slice(*processes.my_share(0, len(column)))].copy()
    return _noted(storage.built(file), found)


def within_window(saved: Counts, found: Input, options: ReadOptions, usual_window: int) -> Counts:
    """The saved counts, without the word pairs that are further apart than `options.window`.

    It warns if they were counted with a smaller window than `usual_window`, which text would get.
    """
    name, asked = found.source.name, options.window
    if not saved.are_positions:
        if asked:
            log.warning("--window has no effect on %s, which holds grammatical triples.", name)
        return saved
    if options.extract:
        log.warning("--extract has no effect on %s, which holds word pairs. Give the text.", name)
    if saved.window < usual_window:
        consequence = (
            f"--window {asked} has no effect" if asked else "the result will differ from the text's"
        )
        log.warning(
            "%s was counted with --window %d, so %s. Count again with --window %d.",
            name,
            saved.window,
            consequence,
            usual_window,
        )
    if asked and asked < saved.window:
        return saved.renamed(relation=lambda name: name if int(name) <= asked else None)
    return saved
