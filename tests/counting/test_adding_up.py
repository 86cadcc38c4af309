"""Counts of parts add up to those of the whole, and unlike counts are brought to one form or refused."""

import json
import random
import shutil
from pathlib import Path

import pytest
from samples import ROOT, conllu, triples

import wsdcluster as wc
from wsdcluster.counting import partial_counts
from wsdcluster.sketches import scores

WORDS = "Ann Board board saw sees old mill mills near under up Zed. dlrs. Mr. it's".split()
TAGS = "NOUN NOUN PROPN PROPN VERB VERB ADP ADP ADJ ADV PRON".split()
LABELS = """nsubj nsubj:pass obj iobj compound compound:prt obl obl nmod amod advmod conj conj flat
fixed case case case""".split()


def random_lines(draw):
    return [
        " ".join(draw.choices(WORDS, k=draw.randint(2, 9))) + draw.choice([", too.", "!"]) + "\n"
        for _ in range(60)
    ]


def random_trees(draw):
    blocks = []
    for number in range(80):
        order = draw.sample(range(1, 9), 8)
        heads = {word: draw.choice(order[:at]) if at else 0 for at, word in enumerate(order)}
        rows = [
            (draw.choice(WORDS), draw.choice(TAGS), heads[n], draw.choice(LABELS))
            for n in range(1, 9)
        ]
        block = conllu(rows).replace("\tsaw\tsaw", f"\tsaw\t{draw.choice(['see', 'saw'])}")
        blocks.append(f"# newdoc id = d{number}\n{block}")
    return blocks


def files(name):
    return [path.read_bytes() for path in (Path(name), Path(f"{name}.examples")) if path.exists()]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("corpus", "flags"),
    [
        (random_lines, "--window 3"),
        (random_lines, "--tokenize --lowercase"),
        (random_lines, "--no-tokenize"),
        (random_lines, "--context paragraph"),
        (random_trees, ""),
        (random_trees, "--lowercase --examples 2"),
        (random_trees, "--relations papers"),
        (random_trees, "--extract --ignore-trees"),
    ],
)
def test_merged_parts_are_the_files_of_the_whole(cli, write, corpus, flags, seed):
    draw = random.Random(seed)
    items, suffix = corpus(draw), ".txt" if corpus is random_lines else ".conllu"
    cli(f"count {write(f'all{suffix}', ''.join(items))} {flags} -o whole")
    owners = [*range(seed + 2), *draw.choices(range(seed + 2), k=len(items) - seed - 2)]
    for part in range(seed + 2):
        text = "".join(item for item, owner in zip(items, owners, strict=True) if owner == part)
        cli(f"count {write(f'part{part}{suffix}', text)} {flags} -o {part}")
    parts = " ".join(map(str, range(1, seed + 2)))
    cli(f"count {parts} 0 -o merged")
    cli(f"count {parts} part0{suffix} {flags} -o extended")
    assert files("merged") == files("extended") == files("whole")
    assert len(wc.load("whole")) > 9


def test_merging_through_the_disk_gives_the_same_files(cli, write, monkeypatch):
    for seed in range(3):
        trees = write(f"{seed}.conllu", "".join(random_trees(random.Random(seed))))
        cli(f"count {trees} -o {seed}")
    cli("count 0.conllu 1.conllu 2.conllu -o whole")
    monkeypatch.setattr(partial_counts.PartialCounts, "_fits_in_memory", lambda _: False)
    cli("count 0 1 2 -o merged")
    assert files("merged") == files("whole")


@pytest.fixture
def counts_of(cli, write):
    draw = random.Random(0)
    write("t.txt", "".join(random_lines(draw))), write("t.conllu", "".join(random_trees(draw)))

    def counts_of(*commands):
        for name, command in zip("abc", commands, strict=False):
            cli(f"count {command} -o {name}")

    return counts_of


@pytest.mark.parametrize(
    ("first", "second", "both"),
    [
        ("t.txt", "t.txt --lowercase", "t.txt t.txt --lowercase"),
        ("t.txt --window 3", "t.txt --window 2", "t.txt t.txt --window 2"),
        ("t.conllu --lowercase", "t.conllu", "t.conllu t.conllu --lowercase"),
    ],
)
def test_unlike_counts_are_brought_to_one_form(cli, counts_of, first, second, both):
    name, _, flags = both.split(maxsplit=2)
    shutil.copy(name, f"copy-{name}")
    counts_of(first, second, f"{name} copy-{name} {flags}")
    cli("count a b -o merged")
    assert files("merged") == files("c")
    assert wc.sketch("a", against="b").tables() == {}
    assert wc.sketch(wc.load("b"), against=wc.load("a")).tables() == {}
    rows = wc.sketch("a", "Board", against="b", examples=3 * name.endswith("u"))
    assert {row["difference"] for row in rows.collocates} == {0}


@pytest.mark.parametrize("name", ["t.txt", "t.conllu"])
def test_pruned_counts_are_compared_at_one_level_and_are_not_merged(cli, counts_of, name):
    counts_of(f"{name} --min-pair-count 2", f"{name} --min-count 24")
    assert wc.sketch("a", against="b").tables() == {}
    assert "a: was counted with --min-count or --min-pair" in cli("count a b -o m", 2).stderr


@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        ("t.txt", "t.conllu", "a holds word pairs, and b holds grammatical triples"),
        ("t.txt", "t.txt --no-tokenize", "b was counted with --no-tokenize"),
        ("t.txt", "t.txt --ignore-lines", "b was counted with --ignore-lines"),
        ("t.conllu", "t.conllu --relations papers", "b was counted with --relations papers"),
        ("t.conllu --relations papers", "t.conllu --extract --ignore-trees", "triples from tags"),
    ],
)
def test_other_differences_are_refused_by_name(cli, counts_of, first, second, named):
    counts_of(first, second)
    for command in ("count a b -o m", "sketch a --against b", "thesaurus a b -o m"):
        assert named in cli(command, 2).stderr
    with pytest.raises(wc.InputError):
        wc.sketch(wc.load("a"), against=wc.load("b"))
    assert not Path("m").exists()


def test_text_is_added_to_counts_as_those_were_made(cli, counts_of):
    counts_of("t.txt --window 3 --lowercase --ignore-lines")
    doubled = {triple: 2 * count for triple, count in triples(wc.load("a")).items()}
    assert triples(wc.read_counts(["a", "t.txt"])) == doubled
    assert "--parser" in cli("count t.txt t.conllu -o m", 2).stderr


def test_released_counts_of_trees_merge_with_their_like(cli, counts_of):
    for suffix in ("", ".examples"):
        for name in ("old", "twin"):
            released = ROOT / f"tests/fixtures/format-5/counts/treebank.safetensors{suffix}"
            shutil.copy(released, name + suffix)
    cli("count old twin -o merged")
    assert triples(wc.load("merged")) == {k: 2 * n for k, n in triples(wc.load("old")).items()}
    examples = [wc.sketch(name, "cake", examples=5).examples for name in ("old", "merged")]
    assert examples[0] == examples[1] != []
    counts_of("t.conllu")
    assert "rules of release 0.1" in cli("count old a -o m", 2).stderr


def test_key_words_count_words_and_not_links(write):
    adjectives = [(word, "ADJ", 4, "amod") for word in ("tall", "thin", "pale")]
    first = conllu([*adjectives, ("reed", "NOUN", 0, "root")]) + 2 * conllu(
        [("moss", "NOUN", 0, "root")]
    )
    second = conllu([("reed", "NOUN", 2, "nsubj"), ("sway", "VERB", 0, "root")])
    both = [
        wc.read_counts(write(f"{at}.conllu", text), relations="all")
        for at, text in enumerate((first, second))
    ]
    rows = wc.sketch(both[0], against=both[1]).key_words
    found = {row["word"]: (row["count"], row["other_count"]) for row in rows}
    assert (found["reed"], found["moss"], found["sway"]) == ((1, 1), (2, 0), (0, 1))


def test_key_triples_do_not_depend_on_the_blocks(counts_of, write, monkeypatch):
    counts_of("t.conllu", write("u.conllu", "".join(random_trees(random.Random(1)))))
    whole = wc.sketch("a", against="b", top_k=7).key_triples
    monkeypatch.setattr(scores, "_TRIPLES_AT_ONCE", 20)
    assert wc.sketch("a", against="b", top_k=7).key_triples == whole and len(whole) == 14


@pytest.mark.parametrize("again", ["t.conllu --examples 0", "t.txt", "t.conllu --window 1"])
def test_examples_do_not_outlive_their_counts(counts_of, again):
    counts_of("t.conllu")
    assert Path("a.examples").exists()
    counts_of(again)
    assert not Path("a.examples").exists()


def test_examples_never_replace_another_file(cli, counts_of):
    before = Path(shutil.copy("t.conllu", "a.examples")).read_bytes()
    assert "would replace" in cli("count a.examples -o a", 2).stderr
    counts_of("t.txt")
    assert Path("a.examples").read_bytes() == before


def test_examples_are_checked_and_go_with_loaded_counts(cli, counts_of):
    counts_of("t.conllu")
    before = files("a")
    wc.load("a").save("a")
    assert files("a") == before
    Path("a.examples").write_bytes(before[1][:-900] + b"?" + before[1][-899:])
    for command in ("sketch a board --examples 1", "count a -o b"):
        assert "damaged" in cli(command, 2).stderr


def records(write, *rows):
    return write("r.jsonl", "".join(json.dumps({"k": k, "text": text}) + "\n" for k, text in rows))


def parts():
    return sorted(path.name for path in Path().iterdir() if path.name != "r.jsonl")


def test_parts_add_up_and_none_is_stale(cli, write):
    cli(
        f"count {records(write, ('a', 'old cats'), ('b', 'old dogs'), ('c', 'old rats'))} --by k -o s"
    )
    shutil.copy("s.c", "s.mine")
    rows = ("a", "New cows, at last."), ("b", "yes"), (None, "Ann's hens"), ("A", "more cows")
    cli(f"count {records(write, *rows)} --by k -o s")
    assert parts() == ["s.%00", "s.A", "s.b", "s.mine"]
    cli("count s.%00 s.A s.b -o merged")
    cli("count r.jsonl -o whole")
    assert files("merged") == files("whole")


def test_parts_have_stable_names_and_know_their_values(cli, write):
    values = ["C++", "C#", "a b", "a_b", "x/../y", "ü" * 200]
    found = []
    for order in (values, values[::-1]):
        cli(f"count {records(write, *((value, 'two words') for value in order))} --by k -o s")
        found.append({x: json.loads(cli(["info", x, "--json"]).stdout)["value"] for x in parts()})
    assert found[0] == found[1] and sorted(found[0].values()) == sorted(values)
    assert found[0]["s.C%2B%2B"] == "C++"


def test_a_failed_count_of_parts_changes_nothing(cli, write):
    cli(f"count {records(write, ('a', 'old cats'))} --by k -o s")
    before = files("s.a")
    cli(f"count {records(write, ('a', 'new cats'), ('b', 'new dogs'))} --by k --parser no -o s", 2)
    assert parts() == ["s.a"] and files("s.a") == before


@pytest.mark.parametrize(("flags", "counted_again"), [("", 1), ("--min-count 2", 2)])
def test_parts_are_resumed_only_with_the_same_settings(
    cli, write, monkeypatch, flags, counted_again
):
    from wsdcluster.cli import count_parts as count

    records(write, ("a", "x x y"), ("b", "x x z"))
    count_once, calls = count.count_once, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return count_once(*arguments)

    monkeypatch.setattr(count, "count_once", interrupted)
    cli("count r.jsonl --by k -o s", 130)
    cli(f"count r.jsonl --by k {flags} --resume -o s")
    assert len(calls) == 2 + counted_again and parts() == ["s.a", "s.b"]
    assert ("y" in wc.load("s.a").words) == (not flags)
