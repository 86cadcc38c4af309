"""The flags of `train`, which learns to attach prepositional phrases or to bracket compounds.

Heavy imports stand inside the functions, so that `--help` does not wait for torch.
"""

from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import INPUT, METHOD, flag
from wsdcluster.cli.flags_to_config import build_config
from wsdcluster.cli.printing import print_summary
from wsdcluster.core.progress import log


def train(
    inputs: Annotated[
        list[str] | None,
        Argument(
            metavar="[LABELLED]...",
            help="Labelled rows, treebanks or triples. By default the config's `train`. Without any, "
            "the model learns from --corpus alone.",
        ),
    ] = None,
    *,
    output: flags.Output,
    corpus: Annotated[
        list[str] | None,
        flag(
            INPUT,
            "Unlabelled text, trees, triples or saved counts to learn from as well. Repeatable. "
            "None by default.",
            metavar="INPUT",
        ),
    ] = None,
    wordnet: flags.Wordnet = None,
    table: Annotated[
        list[str] | None,
        flag(
            INPUT,
            "Word classes, a thesaurus or vectors for the methods to use. It is an error if "
            "none uses it. Repeatable. None by default.",
            metavar="FILE",
        ),
    ] = None,
    vectors: Annotated[
        str | None,
        flag(
            INPUT,
            "Word vectors for the methods to use, such as a word2vec or GloVe file. It only "
            "warns if none uses them. None by default.",
            metavar="FILE",
        ),
    ] = None,
    paths: Annotated[
        str | None,
        flag(
            INPUT,
            "Word classes for the methods to use, such as a Brown paths file. It only warns if "
            "none uses them. None by default.",
            metavar="FILE",
        ),
    ] = None,
    encoder: Annotated[
        str | None,
        flag(
            INPUT,
            "For --method combined: a Hugging Face encoder to fine-tune, as a folder or a name "
            "on the Hub. None by default.",
            metavar="PATH_OR_NAME",
        ),
    ] = None,
    task: Annotated[
        str | None,
        flag(
            METHOD,
            "pp to attach prepositional phrases, or compound to bracket noun compounds. By "
            "default it is inferred from the labels.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        flag(
            METHOD,
            "A method, or a back-off chain such as mdl+default, in which each method decides "
            "what those before it left open. The default is combined with labels, and "
            "association+default without.",
        ),
    ] = None,
    compound_model: Annotated[
        str | None,
        flag(
            METHOD,
            "How to bracket a compound A B C: dependency (the default) compares the pair A B "
            "with A C, and adjacency compares it with B C.",
        ),
    ] = None,
    init: Annotated[
        str | None,
        flag(
            METHOD,
            "For --method relaxation: continue training this saved model. By default training "
            "starts from scratch.",
            metavar="MODEL",
        ),
    ] = None,
    seed: flags.Seed = None,
    reading: flags.TrainingInput,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.LongJob,
    json: flags.Json = False,
) -> None:
    """Learn to attach prepositional phrases (PPs) or to bracket compounds, with or without labels.

    Example: wsdcluster train example:pp-train -o pp.safetensors
    """
    from wsdcluster.cli.train_work import train as train_and_save

    config = build_config(
        machine,
        reading,
        configuration,
        task=task,
        train=inputs,
        methods=method,
        corpus=corpus,
        wordnet=wordnet,
        vectors=vectors,
        paths=paths,
        tables=table,
        encoder=encoder,
        compound_model=compound_model,
        seed=seed,
    )
    model = train_and_save(
        config, output, config_file=configuration.config, init=init, **vars(resuming)
    )
    if model is not None and model.parser_:  # Under torchrun only one process has it.
        log.info(
            "The model holds a parser, which `evaluate` scores. The figures below are for PPs."
        )
    print_summary(model, json)
