"""Senseval's lexical samples: contexts in which one word, the head, is tagged with its sense.

    <instance id="bank.1">
    <answer instance="bank.1" senseid="shore"/>
    <context> We sat on the <head>bank</head> . </context>
    </instance>

In NLTK's version each word stands in `<wf pos="NN">...</wf>`. The original files are not well-formed
XML, so no XML parser reads them. Of several answers, the first is taken. Without any, the sense is "".
"""

import re
from collections.abc import Iterator

from wsdcluster.data.sentence import Sentence, tagged_sentence
from wsdcluster.data.tagsets import detect_tagset
from wsdcluster.io.encodings import normalized
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, counted
from wsdcluster.io.markup import TAG, attribute, unescaped

_LEXICAL_SAMPLE = re.compile(r"<lexelt\b[^<>]*>\s*<instance\b")


def _fit(sample: Sample) -> Fit:
    is_marked_up = sample.text.lstrip().startswith("<")
    return Fit.CERTAIN if is_marked_up and _LEXICAL_SAMPLE.search(sample.text) else Fit.NONE


class _Instance:
    """Collects one instance from its tags and the text between them."""

    def __init__(self, name: str, line: int) -> None:
        self.name, self.line = name, line
        self.words: list[str] = []
        self.tags: list[str] = []
        self.heads: list[int] = []
        self.sense = self.tag = ""
        self.is_in_context = False

    def open(self, name: str, attributes: str) -> None:
        if name == "answer":
            self.sense = self.sense or attribute(attributes, "senseid")
        elif name == "wf":
            self.tag = attribute(attributes, "pos")
        elif name == "head":
            self.heads.append(len(self.words))
        elif name == "context":
            self.is_in_context = True

    def add_text(self, text: str) -> None:
        if self.is_in_context:
            words = normalized(unescaped(text)).split()
            self.words += words
            self.tags += [self.tag] * len(words)

    def sentence(self, tagset: str | None) -> Sentence:
        sentence = tagged_sentence(self.words, self.tags if all(self.tags) else [], tagset)
        sentence.document = self.name
        heads = (at for at in self.heads if at < len(self.words))
        sentence.senses = dict.fromkeys(heads, self.sense)
        return sentence


def _sentences(found: Input) -> Iterator[Sentence]:
    tags = [attribute(tag[3], "pos") for tag in TAG.finditer(found.sample().text) if tag[2] == "wf"]
    found.has_tags = any(tags)
    tagset, instance = detect_tagset(filter(None, tags)) if found.has_tags else None, None
    for number, line in found.lines():
        text, *parts = TAG.split(line)
        if instance:
            instance.add_text(text)
        for at in range(0, len(parts), 4):
            slash, name, attributes, text = parts[at : at + 4]
            if name == "instance" and not slash:
                if instance:
                    raise _unclosed(found, instance)
                instance = _Instance(attribute(attributes, "id"), number)
            elif instance and not slash:
                instance.open(name, attributes)
            elif instance and name == "context":
                instance.is_in_context = False
            elif instance and name == "instance":
                if instance.words:
                    yield instance.sentence(tagset)
                instance = None
            if instance:
                instance.add_text(text)
    if instance:
        raise _unclosed(found, instance)


def _unclosed(found: Input, instance: _Instance) -> Exception:
    return found.error("this <instance> has no </instance>. Get a whole copy.", instance.line)


FORMAT = Format(
    name="senseval",
    title="Senseval's sense-tagged text",
    gives=Gives.SENTENCES,
    fit=_fit,
    read=lambda found: counted(found, _sentences(found)),
    unit="instance",
)
