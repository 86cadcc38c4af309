"""Reading the labelled input that a disambiguator is trained on.

An ambiguity is a dependent with several possible heads. The task says which sort: "pp" for the
attachment of prepositional phrases, or "compound" for the bracketing of noun compounds. Answers come
from tables with one labelled ambiguity on each row, or from treebanks.
"""

from dataclasses import dataclass, field

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.sentence import Sentence
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs, Source
from wsdcluster.text.sentence_ambiguities import find_ambiguities
from wsdcluster.text.sentence_reader import parsed_sentences

# The name of the table format that holds each task's ambiguities.
TASK_TABLES = {"pp": "quadruples", "compound": "compounds"}


@dataclass
class Training:
    """Training input, grouped by how it is used.

    Attributes:
        task: "pp" or "compound".
        cases: The ambiguities of labelled tables, and of `treebanks`.
        trees: Parsed sentences, kept whole for the PP task.
        tables: Files of triples or saved counts. They have no labels, and serve as a corpus.
        treebanks: The treebanks that gave `cases` instead of `trees`.
    """

    task: str
    cases: list[Ambiguity] = field(default_factory=list)
    trees: list[Sentence] = field(default_factory=list)
    tables: list[Source] = field(default_factory=list)
    treebanks: list[Input] = field(default_factory=list)


def read_training(inputs: Inputs, task: str | None, options: ReadOptions) -> Training:
    """Read labelled tables and treebanks. Plain or tagged text is refused, as it has no answers.

    Without a `task`, it is "compound" if any input is a table of compounds, and otherwise "pp".
    """
    found = detected(inputs, options, TASK_TABLES[task] if task else None)
    task = task or ("compound" if any(each.format.name == "compounds" for each in found) else "pp")
    training, labelled = Training(task), []
    for each in found:
        if each.format.gives in (Gives.TEXT, Gives.SENTENCES):
            raise each.error(
                "holds no labelled rows (`[id] verb noun1 preposition noun2 V|N` or `noun noun "
                "noun L|R`) and no triples. To learn from text, give it with --corpus."
            )
        if each.format.gives in (Gives.COUNTS, Gives.SAVED):
            training.tables.append(each.source)
            continue
        labelled.append(each)
        has_trees = each.format.gives == Gives.TREES and task == "pp" and not options.ignore_trees
        if has_trees and (trees := parsed_sentences([each])):
            training.trees += trees
        else:
            training.cases += ambiguities_in(each, task)
            training.treebanks += [each] if each.format.gives == Gives.TREES else []
    announce(labelled)
    return training


def ambiguities_in(found: Input, task: str) -> list[Ambiguity]:
    """The task's ambiguities in one input, which must be sentences or a table for that task."""
    wants_compounds, format = task == "compound", found.format
    if format.has_words_in_order:
        return find_ambiguities([found], found.options, task)
    if format.gives != Gives.AMBIGUITIES or (format.name == "compounds") != wants_compounds:
        layout = "noun noun noun [L|R]" if wants_compounds else "verb noun1 preposition noun2 [V|N]"
        raise found.error(
            f"looks like {format.title}, and the task is {task}, which takes `{layout}`, sentences "
            "or a treebank. Check the file and --task, or name its --format."
        )
    return list(found.read())
