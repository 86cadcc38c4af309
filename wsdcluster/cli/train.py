"""The `train` command: learn to parse, to attach PPs, to bracket compounds or to tag senses."""

from dataclasses import replace
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, Keys, flag, key_flags
from wsdcluster.cli.printing import print_summary
from wsdcluster.core.progress import log
from wsdcluster.errors import SettingError, require_choice

_KEYS = "corpus", "wordnet", "tables", "encoder", "large", "task", "compound_model", "seed"
_METHODS = (
    "A method, or a back-off chain such as mdl+default, in which each method decides what those before "
    "it left open. The default is combined with labels, and association+default without."
)


def train(
    inputs: Annotated[
        list[str] | None,
        Argument(
            metavar="[LABELLED]...",
            help="Labelled rows, treebanks, triples or SemCor. By default the config's `train`. Without "
            "any, the model learns from --corpus alone.",
        ),
    ] = None,
    *,
    output: flags.Output,
    init: Annotated[
        str | None,
        flag(
            METHOD,
            "For --method relaxation: continue training this saved model. By default training "
            "starts from scratch.",
            metavar="MODEL",
        ),
    ] = None,
    keys: Annotated[Keys, key_flags(*_KEYS, *flags.CORPUS, methods=_METHODS, config_file=True)],
    resuming: flags.LongJob,
    json: flags.Json = False,
) -> None:
    """Learn to attach prepositional phrases (PPs) or to bracket compounds, with or without labels.

    From a treebank, the default method also learns a dependency parser. With --task wsd, it learns
    from SemCor to give every word its WordNet sense.

    Example: wsdcluster train example:pp-train -o pp.safetensors
    """
    from wsdcluster.cli.saving import checkpoints_beside, preparing_output, save_once
    from wsdcluster.core import storage
    from wsdcluster.disambiguation.disambiguator import Disambiguator
    from wsdcluster.experiments.fitting import continued, fit
    from wsdcluster.parser.pretrained import require_transformers
    from wsdcluster.text.model_tagger import open_tagger

    config = keys.config(train=inputs)
    with (
        preparing_output(config, output, keys.config_file, init),
        checkpoints_beside(output, resuming) as checkpoint,
    ):
        require_choice("task", config.task or "pp", ("pp", "compound", "wsd"))
        tagger = config.read.get("tagger") or config.read.get("parser")
        if config.task == "wsd" and (init or config.corpus or config.large or tagger):
            unused = "--init, --corpus, --large, --tagger and --parser"
            raise SettingError(f"{unused} do not apply to --task wsd.")
        if config.encoder:
            require_transformers()  # Fail before the time is spent on reading a corpus.
        start = storage.load(init, Disambiguator) if init else None
        config = continued(config, start) if start else config
        if tagger and "language" not in config.read:
            config = replace(config, read={**config.read, "language": open_tagger(tagger).language})
        model = save_once(fit(config, checkpoint=checkpoint, start=start), output)
    if getattr(model, "parser_", None):  # Under torchrun only one process has it.
        log.info(
            "The model holds a parser, which `evaluate` scores. The figures below are for PPs."
        )
    print_summary(model, json)
