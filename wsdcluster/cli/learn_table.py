"""The `cluster`, `thesaurus` and `vectors` commands, which differ only in their config.

Each learns a table, which means word classes, a thesaurus or word vectors, and saves it.
"""

from typing import Any

from wsdcluster.cli.saving import checkpoints_beside, preparing_output, save_once
from wsdcluster.core.files import PathLike
from wsdcluster.core.progress import log
from wsdcluster.counting.readers import count_sources
from wsdcluster.experiments.config import Config
from wsdcluster.experiments.fitting import fit
from wsdcluster.io.loading import load_or_classes
from wsdcluster.io.read_options import ReadOptions


def learn_table(
    config: Config,
    output: PathLike,
    *,
    config_file: str | None = None,
    init: str | None = None,
    held_out: str | None = None,
    resume: bool | None = None,
    checkpoint_every: float = 10,
    temp_dir: PathLike | None = None,
) -> Any:
    """Fit, save and return the model.

    For Brown clustering, `init` is a file of classes to start from, and `held_out` a text whose
    perplexity is measured.
    """
    normalizes_words = config.normalized or config.method == "per-preposition"
    if config.wordnet not in (None, "none") and not normalizes_words:
        log.warning("The config's `wordnet` has no effect here, as words are not `normalized`.")
    with (
        preparing_output(config, output, config_file, init, held_out),
        checkpoints_beside(output, resume, checkpoint_every, temp_dir) as checkpoint,
    ):
        options = ReadOptions(**config.reading)
        held_out_counts = count_sources(held_out, options, as_text=True) if held_out else None
        start = load_or_classes(init, options.encoding) if init else None
        model: Any = fit(config, checkpoint=checkpoint, start=start)
        if held_out_counts is not None:
            model.held_out_perplexity_ = model.perplexity(held_out_counts)
        return save_once(model, output)
