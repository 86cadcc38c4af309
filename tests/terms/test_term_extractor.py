"""`terms`: what counts as a term, what its row says, and the ways to ask for it."""

import csv
import json
import math
import random
import re
import shlex
from collections import Counter
from pathlib import Path

import pytest
from samples import ROOT, articles, small_parser, trees

import wsdcluster as wc
from wsdcluster.io.sources import text_source
from wsdcluster.terms import ranking
from wsdcluster.text import annotation

GENERAL = ["the people read the news and the young people read of a bone"] * 50


def rows_of(*sentences, **options):
    model = wc.TermExtractor().fit(text_source(trees(*sentences)), **options)
    return {row["term"]: row for row in model.rows()}


@pytest.fixture
def folder(write):
    for number, text in enumerate(articles()):
        write(f"articles/{number}.conllu", text)
    write("news.txt", "\n".join(GENERAL))
    wc.read_counts("news.txt").save("news.safetensors")
    return "articles"


def test_a_row_gathers_the_forms_of_a_term(folder):
    best = wc.TermExtractor().fit(folder, against="news.safetensors").rows()[0]
    seen = Counter(re.findall(r"\t(cells?)\tcell", "".join(articles())))
    assert best["term"] == "stem cell" and best["forms"] == [
        f"stem {x}" for x, _ in seen.most_common()
    ]
    assert (best["count"], best["documents"]) == (seen.total(), 4)
    assert "stem cell" in best["example"] and best["acronym"] is best["bracketing"] is None


def test_word_pairs_and_parsed_counts_both_serve_as_the_reference(folder):
    def scores(against):
        rows = wc.TermExtractor().fit(folder, against=against).rows()
        return {row["term"]: row["score"] for row in rows}

    news = trees(*["The/D/2/det people/N/3/nsubj read/V/0/root news/N/3/obj"] * 9)
    parsed, alone = wc.read_counts(text_source(news)), scores(None)
    assert alone["people"] > alone["marrow"]
    for found in map(scores, ("news.safetensors", parsed)):
        assert found["people"] < found["marrow"] and found["news"] < found["marrow"]


def slow_scores(sentences, reference):
    """For words in lower case that are their own lemmas."""
    own, seen = Counter(word for words in sentences for word, *_ in words), {}
    for words in sentences:
        kinds = "".join(kind for _, kind, _ in words)
        for start in range(len(words)):
            for stop in range(start + 1, min(start + 5, len(words)) + 1):
                if re.fullmatch("A|[NA]*N|[NA]*NP[NA]*N", kinds[start:stop]):
                    is_phrase = sum(not start < head <= stop for *_, head in words[start:stop]) == 1
                    is_alone = (
                        kinds[:start][-1:] not in ("N", "A") and kinds[stop : stop + 1] != "N"
                    )
                    term = " ".join(word for word, *_ in words[start:stop])
                    seen.setdefault(term, []).append(
                        is_phrase * (1 if is_alone else ranking.NESTED)
                    )
    scores = {}
    for term, weights in seen.items():
        keyness = [
            math.log(
                (1e6 * own[x] / own.total() + 1) / (1e6 * reference[x] / reference.total() + 0.3)
            )
            for x in term.split()
            if x != "of"
        ]
        if any(weights):
            score = (
                math.log(sum(weights))
                + ranking.KEYNESS * (sum(keyness) / len(keyness) + min(keyness)) / 2
            )
            score += ranking.BY_SIZE[term.count(" ")] + ranking.LOOSE * (" of " in term)
            scores[term] = len(weights), pytest.approx(score, abs=1e-3)
    return scores


@pytest.mark.parametrize("seed", range(3))
def test_counts_and_scores_are_those_of_a_slow_version(monkeypatch, seed):
    monkeypatch.setattr(annotation, "WORDS_AT_ONCE", 100)
    draw = random.Random(seed)
    kinds = {"cell": "N", "wall": "N", "bone": "N", "young": "A", "of": "P", "read": "V"}
    sentences = [
        [
            (
                word,
                kinds[word],
                draw.randint(at + 1, min(at + 2, len(words))) if at < len(words) else 0,
            )
            for at, word in enumerate(words, 1)
        ]
        for words in (draw.choices(list(kinds), k=draw.randint(1, 12)) for _ in range(150))
    ]
    text = trees(*(" ".join(f"{w}/{k}/{h}/dep" for w, k, h in words) for words in sentences))
    reference = wc.read_counts(wc.Texts([line.split() for line in GENERAL]))
    rows = wc.TermExtractor(top_k=10**6).fit(text_source(text), against=reference).rows()
    found = {row["term"]: (row["count"], row["score"]) for row in rows}
    assert found == slow_scores(sentences, Counter(" ".join(GENERAL).split()))
    assert [row["score"] for row in rows] == sorted((row["score"] for row in rows), reverse=True)


def test_hyphens_case_and_plurals_make_one_term_however_the_parser_splits():
    rows = rows_of(
        "Heart/N/3/compound -/./3/punct rate/N/4/compound monitors/N/5/nsubj work/V/0/root",
        "use/V/0/root heart-rate/N/3/compound monitors/N/1/obj",
        "use/V/0/root heart/N/3/compound rate/N/4/compound monitor/N/1/obj",
        "treat/V/0/root Crohn/M/4/nmod 's/G/2/case disease/N/1/obj",
        "treat/V/0/root type/N/4/compound 2/Q/2/nummod diabetes/N/1/obj",
    )
    forms = ["Heart-rate monitors", "heart-rate monitors", "heart rate monitor"]
    assert rows["heart rate monitor"]["forms"] == forms
    assert {"Crohn's disease", "type 2 diabetes"} <= rows.keys()


def test_acronyms_in_either_order_and_for_any_phrase():
    rows = rows_of(
        "acute/A/3/amod heart/N/3/compound failure/N/0/root (/./5/punct HF/M/3/appos )/./5/punct",
        "MSCs/M/0/root (/./5/punct mesenchymal/A/5/amod stem/N/5/compound cells/N/1/appos )/./5/punct",
        "time/N/0/root in/P/3/case range/N/1/nmod (/./5/punct TIR/M/1/appos ;/./5/punct",
        "see/V/0/root time/N/1/obj in/P/4/case range/N/2/nmod",
        "blood/N/2/compound pressure/N/0/root (/./4/punct USA/M/2/appos )/./4/punct",
    )
    defined = {term: row["acronym"] for term, row in rows.items() if row["acronym"]}
    assert defined == {
        "heart failure": "HF",
        "mesenchymal stem cells": "MSCs",
        "time in range": "TIR",
    }
    assert rows["time in range"]["count"] == 2


def test_bracketing_follows_the_corpus_or_else_a_compound_model():
    sentences = (
        "wind/N/3/compound turbine/N/3/compound blade/N/0/root",
        "mouse/N/3/compound stem/N/3/compound cell/N/0/root",
        "stem/N/2/compound cell/N/0/root",
    )
    terms = "wind turbine blade", "mouse stem cell"
    found = [rows_of(*sentences)[term]["bracketing"] for term in terms]
    assert found == ["[[wind turbine] blade]", "[mouse [stem cell]]"]
    model = wc.Disambiguator("words", "compound", wordnet="none").fit([terms[0]], ["R"])
    rows = rows_of(*sentences, compounds=model)
    assert [rows[term]["bracketing"] for term in terms] == ["[wind [turbine blade]]", found[1]]


def test_where_nouns_lead_their_modifiers_follow():
    text = (
        "células/N/0/root madre/N/1/compound adultas/A/1/amod",
        "médula/N/0/root de/P/3/case hueso/N/1/nmod",
    )
    assert {"células madre adultas", "médula de hueso"} <= rows_of(*text, language="es").keys()


def test_every_output_has_the_same_rows_and_serves_as_a_list(cli, folder):
    command = f"terms {folder} --against news.safetensors --top-k 4"
    rows = json.loads(cli(f"{command} --json").stdout)
    assert rows == wc.TermExtractor(4).fit(folder, against="news.safetensors").rows()
    for name in ("terms.csv", "terms.tsv", "terms.json", "terms.safetensors"):
        cli(f"{command} -o {name}")
        cli(f"count {folder} --terms {name} -o {name}.counts")
        assert Path(f"{name}.counts").read_bytes() == Path("terms.csv.counts").read_bytes()
    assert cli(command).stdout == Path("terms.tsv").read_text()
    assert cli("export terms.safetensors --format tsv").stdout == Path("terms.tsv").read_text()
    table = csv.DictReader(Path("terms.csv").read_text("utf-8-sig").splitlines())
    assert [row["example"] for row in table] == [row["example"] for row in rows]
    assert rows[0]["example"].encode() not in Path("terms.safetensors").read_bytes()


def test_raw_text_is_parsed_and_mistakes_are_named(cli, folder):
    small_parser("parser.safetensors")
    rows = json.loads(cli("terms example:stories --parser parser.safetensors --json").stdout)
    assert "cake" in [row["term"] for row in rows]
    for flags, problem in [
        ("news.txt", "--parser"),
        ("news.safetensors", "needs sentences"),
        (f"{folder} --top-k 0", "top_k"),
        (f"{folder} --min-count 999", "no term was found"),
        (f"{folder} --against parser.safetensors", "Counts"),
        (f"{folder} --against news.safetensors -o news.safetensors", "also an input"),
        (f"{folder} -o terms.xlsx", ".csv"),
    ]:
        assert problem in cli(f"terms {flags}", status=2).output


def test_a_config_goes_from_articles_to_a_thesaurus_of_terms(folder):
    steps = [
        {"name": "news", "task": "count", "train": "news.txt"},
        {"name": "found", "task": "terms", "train": folder, "against": "from:news"},
        {"task": "thesaurus", "train": folder, "read": {"terms": "from:found"}},
    ]
    steps[1]["settings"] = {"keyness": {"top_k": 1}}
    for is_again in (False, True):
        results = wc.run({"experiments": steps}, output="run").results
        assert [result["reused"] for result in results] == [is_again] * 3
    assert wc.load(Path("run", results[1]["model"])).rows()[0]["example"]
    assert wc.load(Path("run", results[2]["model"])).similar("stem cell", 1)[0][0] == "neuron"


@pytest.mark.slow
def test_the_guide_runs(cli, folder):
    small_parser("parser.safetensors")
    guide = (ROOT / "docs/terms.md").read_text()
    for line in "".join(
        re.findall(r"^```sh\n(.*?)^```", guide, re.DOTALL | re.MULTILINE)
    ).splitlines():
        cli(shlex.split(line.replace("--classes 200", "--classes 3"))[1:])
    assert "stem cell" in Path("vocabulary.html").read_text()
