"""One job from a config to a file: what `cluster`, `thesaurus`, `train` and `attach` do."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from wsdcluster.attachment.networks.encoder import require_transformers
from wsdcluster.commands.output_file import job, saved
from wsdcluster.config.fitting import fit
from wsdcluster.config.schema import Config
from wsdcluster.counting.readers import count_sources
from wsdcluster.counting.resuming import resumable_reading
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.errors import require_choice
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import resolve
from wsdcluster.loading import load_or_classes
from wsdcluster.runtime import storage
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.files import PathLike, check_output, replacing
from wsdcluster.runtime.progress import log


def learn(
    config: Config,
    output: PathLike,
    *,
    config_file: str | None = None,
    init: str | None = None,
    held_out: str | None = None,
    resume: bool = False,
    checkpoint_every: float = 10,
) -> Any:
    """A table. `init` has classes to start from, and `held_out` a text to score."""
    if config.wordnet and not (config.normalized or config.method == "per-preposition"):
        log.warning("--wordnet has no effect without --normalized.")
    with (
        job(config, output, config_file, init, held_out),
        resumable_reading(output, resume, checkpoint_every),
        Checkpoint(f"{output}.checkpoint", resume, checkpoint_every) as checkpoint,
    ):
        options = ReadOptions(**config.reading)
        other_text = count_sources(held_out, options, as_text=True) if held_out else None
        start = load_or_classes(init, options.encoding) if init else None
        model: Any = fit(config, checkpoint=checkpoint, start=start)
        if other_text is not None:
            model.held_out_perplexity_ = model.perplexity(other_text)
        return saved(model, output)


def train(
    config: Config,
    output: PathLike,
    *,
    config_file: str | None = None,
    init: str | None = None,
    resume: bool = False,
    checkpoint_every: float = 10,
) -> Any:
    """A `Disambiguator`. One that goes on from `init` keeps its task, methods and settings."""
    with (
        job(config, output, config_file, init),
        resumable_reading(output, resume, checkpoint_every),
    ):
        require_choice("task", config.task or "pp", ("pp", "compound"))
        if config.encoder:
            require_transformers()  # Before a corpus is read.
        start = storage.load(init, Disambiguator) if init else None
        config = _continuing(config, start) if start else config
        return saved(fit(config, start=start), output)


def _continuing(config: Config, start: Disambiguator) -> Config:
    """The earlier model's choices, wherever the config makes none."""
    if config.task not in (None, start.task):
        log.warning("--task has no effect with --init: the model's task is %s.", start.task)
    if config.normalize and config.normalize != start.normalize:
        log.warning("`normalize` has no effect with --init: the model keeps its own.")
    earlier = start.settings or {}
    inherited = {
        "task": start.task,
        "methods": config.methods or [start.chain],
        "settings": {
            name: {**earlier.get(name, {}), **config.settings.get(name, {})}
            for name in (*earlier, *config.settings)
        },
        "read": {"language": start.language, **config.read},
    }
    if "compound_model" not in config.model_fields_set:
        inherited["compound_model"] = start.compound_model
    return config.model_copy(update=inherited)


def attach(
    model: Disambiguator,
    inputs: Sequence[str],
    output: PathLike | None,
    *,
    compounds: Disambiguator | None,
    reading: Mapping[str, Any],
    model_files: Sequence[str] = (),
) -> None:
    """Write CoNLL-U as it is made. A file replaces an earlier one only once it is whole."""
    sources = resolve(inputs)
    sentences = model._attached(sources, compounds, reading)
    if output is None:
        sys.stdout.writelines(sentence.conllu() for sentence in sentences)
        return
    check_output(output, [*model_files, *(path for source in sources for path in source.files)])
    with replacing(output) as stream:
        stream.writelines(sentence.conllu().encode() for sentence in sentences)
