"""Each process's share of the input, with the processes played in turn by this one."""

import gzip
import json
import textwrap
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import planted_text

from wsdcluster.core import processes
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.io import encodings, input_format
from wsdcluster.io.detection import detected
from wsdcluster.io.input_shares import my_share
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.prose_rules import rules_for
from wsdcluster.text.reader import Reader

LINES = planted_text(lines=3000).translate(str.maketrans("0123456789", "abcdefghij")).splitlines()
PARAGRAPHS = [" ".join(LINES[at : at + 8]).capitalize() + "." for at in range(0, len(LINES), 8)]
FILES = {
    "plain.txt": "\n".join(LINES),
    "packed.txt.gz": "\n".join(LINES),
    "wrapped.txt.gz": "\n\n".join(textwrap.fill(paragraph, 70) for paragraph in PARAGRAPHS),
    "documents.jsonl": "".join(json.dumps({"text": text}) + "\n" for text in PARAGRAPHS),
    # Its start is prose, and the part of the last process is not.
    "mixed.txt": "\n".join([f"{x}." for x in LINES[:1500]] + [f"{x} didn't" for x in LINES[1500:]]),
    "tagged.txt": "".join(line.replace(" ", "/NN ") + "/NN\n" for line in LINES),
}


def shares_of(name, size, monkeypatch, **options):
    """For each process, how often it reads each line or sentence."""
    monkeypatch.setattr(encodings, "CHUNK_BYTES", 3000)
    monkeypatch.setattr(input_format, "PIECE_CHARACTERS", 3000)
    content, settings = FILES[name].encode(), ReadOptions(**options)
    Path(name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    shares = []
    for rank in range(size):
        monkeypatch.setattr(processes, "world", lambda rank=rank: (rank, size))
        words, lines = Numbering(), Counter()
        found = detected(name, settings)
        rules = rules_for(found, settings) if settings.tokenize else None
        reader = (
            Reader(rules, splits_all=True, words=words)
            if rules
            else replace(Reader.for_counting(found), words=words)
        )
        for passage in reader.passages(reader.batches(my_share(found))):
            for line in np.split(passage.words, np.flatnonzero(passage.ends) + 1)[:-1]:
                lines[" ".join(words.items_[word] for word in line)] += 1
        shares.append(lines)
    return shares


@pytest.mark.parametrize("tokenize", [None, False, True])
@pytest.mark.parametrize("name", FILES)
def test_one_file_is_shared_evenly_and_no_line_is_cut(name, tokenize, monkeypatch):
    (whole,) = shares_of(name, 1, monkeypatch, tokenize=tokenize)
    shares = shares_of(name, 3, monkeypatch, tokenize=tokenize)
    assert sum(shares, Counter()) == whole
    assert all(0.28 < share.total() / whole.total() < 0.39 for share in shares)


@pytest.mark.parametrize("name", ["plain.txt", "packed.txt.gz"])
def test_a_file_whose_pairs_cross_lines_stays_whole(name, monkeypatch):
    shares = shares_of(name, 3, monkeypatch, ignore_lines=True)
    assert sorted(share.total() for share in shares) == [0, 0, len(LINES)]
