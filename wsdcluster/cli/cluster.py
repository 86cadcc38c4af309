"""The `cluster` command, and the work that `thesaurus` and `vectors` share with it."""

from pathlib import Path
from typing import Annotated, Any

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, Keys, flag, key_flags
from wsdcluster.cli.printing import print_summary
from wsdcluster.core.progress import log
from wsdcluster.errors import SettingError
from wsdcluster.experiments.config import Config

_METHODS = (
    "The method: mdl (the default), mdl-uniform, brown-2d, brown, context or per-preposition."
)


def cluster(
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    classes: Annotated[
        int | None,
        flag(
            METHOD,
            "The number of word classes. By default it is chosen by description length. The "
            "method context takes a tenth of the words, and brown-2d needs this flag.",
        ),
    ] = None,
    vocabulary: flags.VocabularyLimits,
    relation: Annotated[
        str | None,
        flag(
            METHOD,
            "For 2D-Clustering: the relation whose pairs are clustered, such as obj. By default "
            "adjacent words in text, and otherwise all relations pooled.",
        ),
    ] = None,
    reassign: Annotated[
        bool | None,
        flag(
            METHOD,
            "For 2D-Clustering: whether words may move between classes. On by default. Off "
            "gives Li and Abe's search, which only merges classes.",
            "--reassign/--no-reassign",
        ),
    ] = None,
    b_n: Annotated[
        int | None,
        flag(
            METHOD,
            "For 2D-Clustering: merges of dependent classes in each step, by default a share of "
            "the classes. Giving it turns reassignment off. Set --b-n and --b-v to 1 for the "
            "exact greedy search.",
        ),
    ] = None,
    b_v: Annotated[
        int | None,
        flag(
            METHOD,
            "For 2D-Clustering: merges of head classes in each step, by default a share of the "
            "classes. Giving it turns reassignment off. Set --b-n and --b-v to 1 for the exact "
            "greedy search.",
        ),
    ] = None,
    similarity: Annotated[
        float | None,
        flag(
            METHOD,
            "For --method context: cut the tree into classes at this cosine similarity. By "
            "default it is cut by the number of classes.",
        ),
    ] = None,
    init: Annotated[
        str | None,
        flag(
            METHOD,
            "For --method brown: start from the classes in a saved model, a paths file or a "
            "class file. By default it starts from scratch.",
            metavar="FILE",
        ),
    ] = None,
    held_out: Annotated[
        str | None,
        flag(
            METHOD,
            "For --method brown: measure perplexity on this file, or on this share of the "
            "input, such as 0.1. By default nothing is held out.",
            metavar="FILE|SHARE",
        ),
    ] = None,
    keys: Annotated[Keys, key_flags(*flags.LEARNING, methods=_METHODS, config_file=True)],
    resuming: flags.LongJob,
    json: flags.Json = False,
) -> None:
    """Learn word classes and a tree over them.

    The methods mdl, mdl-uniform and brown-2d are forms of 2D-Clustering (Li and Abe), which clusters
    heads and their dependents together. The method per-preposition does so for each preposition.
    The methods brown and context cluster the words of running text.

    Example: wsdcluster cluster example:python-docs --tokenize --method brown -o classes.safetensors
    """
    # --held-out is either a file of other text, or a share of the input, which is a setting.
    is_share = held_out and held_out.replace(".", "", 1).isdecimal() and not Path(held_out).exists()
    if is_share:
        keys.overrides = [*(keys.overrides or []), f"settings.brown.held_out={held_out}"]
    settings: dict[str, Any] = {
        "n_classes": classes,
        "relation": relation,
        "similarity": similarity,
    }
    settings |= {"reassign": reassign, "b_n": b_n, "b_v": b_v, **vars(vocabulary)}
    config = table_config("cluster", inputs, keys, settings)
    if held_out and config.method != "brown":
        raise SettingError("--held-out applies to --method brown only.")
    model = learn_table(config, output, keys, resuming, init, None if is_share else held_out)
    print_summary(model, json)


def table_config(
    task: str, inputs: list[str] | None, keys: Keys, settings: dict[str, Any]
) -> Config:
    if keys.given["wordnet"] not in (None, "none"):
        keys.given["normalized"] = True
    config = keys.config(settings, task=task, train=inputs)
    normalizes_words = config.normalized or config.method == "per-preposition"
    if config.wordnet not in (None, "none") and not normalizes_words:
        log.warning("The config's `wordnet` has no effect here, as words are not `normalized`.")
    return config


def learn_table(
    config: Config,
    output: Path,
    keys: Keys,
    resuming: flags.LongJob,
    init: str | None = None,
    held_out: str | None = None,
) -> Any:
    """Fit, save and return word classes, a thesaurus or vectors.

    For Brown clustering, `init` is a file of classes to start from, and `held_out` a text whose
    perplexity is measured.
    """
    from wsdcluster.cli.saving import checkpoints_beside, preparing_output, save_once
    from wsdcluster.counting.readers import count_sources
    from wsdcluster.experiments.fitting import fit
    from wsdcluster.io.loading import load_or_classes

    with (
        preparing_output(config, output, keys.config_file, init, held_out),
        checkpoints_beside(output, resuming) as checkpoint,
    ):
        held_out_counts = held_out and count_sources(held_out, config.options, as_text=True)
        start = load_or_classes(init, config.options.encoding) if init else None
        model: Any = fit(config, checkpoint=checkpoint, start=start)
        if held_out:
            model.held_out_perplexity_ = model.perplexity(held_out_counts)
        return save_once(model, output)
