"""The `cluster` command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, flag
from wsdcluster.cli.flags_to_config import build_config
from wsdcluster.cli.printing import print_summary
from wsdcluster.errors import SettingError


def cluster(
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    method: Annotated[
        str | None,
        flag(
            METHOD,
            "The clustering method: mdl (the default), mdl-uniform, brown-2d, brown, context or "
            "per-preposition.",
        ),
    ] = None,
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
    seed: flags.Seed = None,
    reading: flags.Counting,
    normalizing: flags.Normalizing,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.LongJob,
    json: flags.Json = False,
) -> None:
    """Learn word classes and a tree over them.

    The methods mdl, mdl-uniform and brown-2d are forms of 2D-Clustering (Li and Abe), which clusters
    heads and their dependents together. The method per-preposition does so for each preposition.
    The methods brown and context cluster the words of running text.

    Example: wsdcluster cluster example:python-docs --tokenize --method brown -o classes.safetensors
    """
    from wsdcluster.cli.learn_table import learn_table

    # --held-out is either a file of other text, or a share of the input, which is a setting.
    is_share = bool(held_out) and _is_number_and_no_file(held_out or "")
    if is_share:
        overrides = [*(configuration.overrides or []), f"settings.brown.held_out={held_out}"]
        configuration = replace(configuration, overrides=overrides)
    settings = {
        "n_classes": classes,
        "relation": relation,
        "reassign": reassign,
        "b_n": b_n,
        "b_v": b_v,
        "similarity": similarity,
        **vars(vocabulary),
    }
    config = build_config(
        machine,
        reading,
        configuration,
        task="cluster",
        train=inputs,
        methods=method,
        seed=seed,
        settings=settings,
        **vars(normalizing),
    )
    if held_out and config.method != "brown":
        raise SettingError("--held-out applies to --method brown only.")
    model = learn_table(
        config,
        output,
        config_file=configuration.config,
        init=init,
        held_out=None if is_share else held_out,
        **vars(resuming),
    )
    print_summary(model, json)


def _is_number_and_no_file(text: str) -> bool:
    return text.replace(".", "", 1).isdecimal() and not Path(text).exists()
