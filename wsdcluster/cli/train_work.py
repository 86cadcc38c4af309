"""The `train` command: fit a model that attaches PPs or brackets compounds, and save it."""

from typing import Any

from wsdcluster.cli.saving import checkpoints_beside, preparing_output, save_once
from wsdcluster.core import storage
from wsdcluster.core.files import PathLike
from wsdcluster.core.progress import log
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.errors import require_choice
from wsdcluster.experiments.config import Config
from wsdcluster.experiments.fitting import fit
from wsdcluster.parser.pretrained import require_transformers
from wsdcluster.text.model_tagger import open_tagger


def train(
    config: Config,
    output: PathLike,
    *,
    config_file: str | None = None,
    init: str | None = None,
    resume: bool | None = None,
    checkpoint_every: float = 10,
    temp_dir: PathLike | None = None,
) -> Any:
    """Fit, save and return a `Disambiguator`. `init` is a saved one to continue from."""
    with (
        preparing_output(config, output, config_file, init),
        checkpoints_beside(output, resume, checkpoint_every, temp_dir) as checkpoint,
    ):
        require_choice("task", config.task or "pp", ("pp", "compound"))
        if config.encoder:
            require_transformers()  # Fail before the time is spent on reading a corpus.
        start = storage.load(init, Disambiguator) if init else None
        config = _with_inherited_settings(config, start) if start else config
        tagger = config.read.get("tagger") or config.read.get("parser")
        if tagger and "language" not in config.read:
            language = open_tagger(tagger).language
            config = config.model_copy(update={"read": {**config.read, "language": language}})
        return save_once(fit(config, checkpoint=checkpoint, start=start), output)


def _with_inherited_settings(config: Config, start: Disambiguator) -> Config:
    """Take the earlier model's task, and its methods and settings wherever the config has none."""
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
