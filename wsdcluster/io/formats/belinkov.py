"""Belinkov et al.'s PP attachment data: parallel files, in which each line belongs to one PP.

train.preps.words       with             the preposition
train.children.words    fork             its noun
train.heads.words       said ate rice    the candidate heads
train.heads.pos         1 1 -1           1 for a verb, -1 for a noun
train.heads.next.pos    PRP NN IN        optional: the tag after each candidate
train.labels            2                optional: the right head, counted from 1
"""

from pathlib import Path

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, counted
from wsdcluster.io.sources import file_source


def _fit(sample: Sample) -> Fit:
    return Fit.CERTAIN if sample.source.format == "candidates" else Fit.NONE


def _read(found: Input) -> list[Ambiguity]:
    source, encoding = found.source, found.options.encoding

    def column(part: str, optional: bool = False) -> list[list[str]]:
        path = source.name + part
        if optional and not Path(path).exists():
            return []
        rows = [line.split() for _, line in encodings.lines(file_source(path), encoding)]
        while rows and not rows[-1]:
            rows.pop()
        return rows

    encodings.head(source, encoding)  # Refuses an empty or a binary file.
    prepositions, following = column(".preps.words"), column(".heads.next.pos", optional=True)
    parts = {part: column(part) for part in (".children.words", ".heads.words", ".heads.pos")}
    labels = column(".labels", optional=True)
    for part, rows in {**parts, ".labels": labels or prepositions}.items():
        if len(rows) != len(prepositions):
            raise InputError(
                f"has {len(rows)} lines for {len(prepositions)} prepositions. Get a whole copy.",
                source.name + part,
            )
    items = []
    for row, (preposition, child, heads, kinds) in enumerate(
        zip(prepositions, *parts.values(), strict=True)
    ):
        with found.at_line(row + 1):
            label = "".join(labels[row]) if labels else None
            if not preposition or not child or not (label is None or label.isdecimal()):
                raise InputError("a word or the head's number is missing. Fill it in.")
            item = Ambiguity(
                tuple(heads),
                "".join({"1": "V", "-1": "N"}.get(kind, "?") for kind in kinds),
                " ".join(preposition),
                " ".join(child),
                None if label is None else int(label) - 1,
                tuple(following[row][: len(heads)]) if row < len(following) else (),
            )
        items.append(item)
    return items


FORMAT = Format(
    name="candidates",
    title="PPs with their candidate heads",
    gives=Gives.AMBIGUITIES,
    fit=_fit,
    read=lambda found: counted(found, _read(found)),
)
