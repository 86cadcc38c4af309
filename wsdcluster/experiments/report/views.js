"use strict";
// How each kind of table is shown. A view has its `words`, and gives sections for the `overview` and for a
// word's `entry`. A section is its heading and then its nodes. Only what is on the screen is built.
const data = JSON.parse(document.getElementById("data").textContent);
const main = document.getElementById("main");
const PREVIEW = 10, WORDS_AT_FIRST = 60, ROWS_AT_FIRST = 15, OPEN_DEPTH = 3, DOTS = 3000;

// Strings passed to append() become text nodes, never markup.
function element(tag, children = [], properties = {}) {
  const node = Object.assign(document.createElement(tag), properties);
  for (const child of children) node.append(child);
  return node;
}

const link = (word) => element("a", [word], { href: `#${encodeURIComponent(word)}` });
const linkIfKnown = (word) => (hasEntry(word) ? link(word) : element("span", [word]));
const wordList = (nodes) => element("p", nodes.flatMap((node) => [node, " "]), { className: "words" });
const line = (...cells) => element("tr", cells.map((cell) => element("td", cell)));
const columns = (...names) => element("tr", names.map((name) => element("th", [name])));
const contextLabel = (text) => element("span", [text], { className: "context" });
const number = (value) => value?.toLocaleString("en") ?? "";
const rowsByWord = (words) => new Map(words.map((word, row) => [word, row]));

// `draw` makes a node of the first items, and a button shows four times as many.
function growing(items, most, draw) {
  const more = element("button"), holder = element("div", [draw(items.slice(0, most))]);
  more.textContent = `show more of ${number(items.length)}`;
  more.onclick = () => {
    holder.firstChild.replaceWith(draw(items.slice(0, most *= 4)));
    more.hidden = items.length <= most;
  };
  if (items.length > most) holder.append(more);
  return holder;
}

const linkList = (words) => growing(words, WORDS_AT_FIRST, (shown) => wordList(shown.map(link)));

// A sentence in which the words that start with one of the spellings are marked.
function quotation(text, spellings, source) {
  const escaped = spellings.map((word) => word.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).sort((a, b) => b.length - a.length);
  const pieces = text.split(new RegExp(`(?<!\\p{L})((?:${escaped.join("|")})\\p{Ll}{0,3})(?!\\p{L})`, "iu"));
  const marked = pieces.map((piece, index) => (index % 2 ? element("mark", [piece]) : piece));
  return element("blockquote", [...marked, source ? element("small", [` · ${source}`]) : ""], { dir: "auto" });
}

function termsView({ terms }) {
  const words = new Map(terms.map((row) => [row.term, row]));
  for (const row of terms) for (const spelling of row.spellings) if (!words.has(spelling)) words.set(spelling, row);
  const figures = ["count", "documents", "score", "acronym"].filter((name) => terms.some((row) => name in row));
  const table = (rows) => element("table", [
    columns("term", ...figures),
    ...rows.map((row) => line([link(row.term)], ...figures.map((name) => [number(row[name])]))),
  ]);
  const isPart = (part, whole) => part !== whole && ` ${whole} `.includes(` ${part} `);
  const related = (word) => {
    const longer = terms.map((row) => row.term).filter((term) => isPart(word, term));
    return longer.length ? [[`Terms with ${word}`, linkList(longer)]] : [];
  };
  return {
    words,
    related,
    overview: () => [["Terms", growing(terms, 2 * ROWS_AT_FIRST, table)]],
    entry(word) {
      const row = words.get(word), parts = row.term.split(" ");
      const runs = parts.flatMap((_, start) => parts.slice(start, start + PREVIEW).map((_, more) => parts.slice(start, start + more + 1).join(" ")));
      const inside = [...new Set(runs)].filter((run) => run !== row.term && hasEntry(run));
      const facts = [
        ["term", word === row.term ? "" : link(row.term)],
        ...[...figures, "bracketing"].map((name) => [name, number(row[name])]),
        ["written as", row.forms.join(", ") === row.term ? "" : row.forms.join(", ")],
        ["made of", inside.length ? wordList(inside.map(link)) : ""],
      ].filter(([, value]) => value);
      const list = element("dl", facts.map(([name, value]) => element("div", [element("dt", [name]), element("dd", [value])])));
      const heading = `Term ${number(terms.indexOf(row) + 1)} of ${number(terms.length)}`;
      return [[heading, list, row.example ? quotation(row.example, row.spellings) : ""], ...related(row.term)];
    },
  };
}

function classBody(item, wanted) {
  const member = (word, index) => Object.assign(word === wanted ? element("mark", [word]) : link(word), {
    title: `${number(item.counts[index])} occurrences`,
  });
  const members = (shown) => wordList([
    ...shown.map(member),
    ...(item.words.indexOf(wanted) >= shown.length ? ["…", member(wanted, item.words.indexOf(wanted))] : []),
  ]);
  const contexts = element("p", [element("small", ["Typical contexts"]), ...item.contexts.map(contextLabel)]);
  return element("div", [item.contexts.length ? contexts : "", growing(item.words, WORDS_AT_FIRST, members)], { className: "class" });
}

// A node of the tree, whose children are built when it opens. It is open on the way to the class `wanted`.
function branch(classes, depth, wanted) {
  const commonest = classes
    .flatMap((item) => item.words.slice(0, PREVIEW).map((word, i) => [word, item.counts[i]]))
    .sort((a, b) => b[1] - a[1])
    .slice(0, PREVIEW);
  const size = classes.reduce((sum, item) => sum + item.words.length, 0);
  const summary = element("summary", [
    element("code", [classes[0].path.slice(0, depth) || "all"]),
    ...commonest.flatMap(([word]) => [element("bdi", [word]), " "]),
    element("small", [`${number(size)} ${size === 1 ? "word" : "words"}`]),
  ]);
  const node = element("details", [summary]);
  const fill = () => {
    if (node.children.length > 1) return;
    if (classes.length === 1) return node.append(classBody(classes[0]));
    for (const bit of "01") {
      node.append(branch(classes.filter((item) => item.path[depth] === bit), depth + 1, wanted));
    }
  };
  node.ontoggle = fill;
  node.open = classes.length > 1 && (wanted ? classes.includes(wanted) : depth < OPEN_DEPTH);
  node.classList.toggle("found", classes.length === 1 && classes[0] === wanted);
  if (node.open) fill();
  return node;
}

function classesView({ title, classes }) {
  const members = classes.flatMap((item) => item.words.map((word, index) => [word, item, item.counts[index]]));
  const words = new Map(members.sort((a, b) => b[2] - a[2]));
  return {
    words,
    overview: () => [[title, branch(classes, 0)]],
    entry(word) {
      const tree = element("details", [element("summary", ["Its place in the tree"])], { className: "place" });
      tree.ontoggle = () => tree.children.length > 1 || tree.append(branch(classes, 0, words.get(word)));
      if (!data.severalFiles) Object.assign(tree, { open: true }).ontoggle();
      return [[title === "Word classes" ? `The class of ${word}` : `${title}: the class of ${word}`, classBody(words.get(word), word), tree]];
    },
  };
}

function neighboursView({ words, neighbours, thousandths, shared, contexts }) {
  const rowOf = rowsByWord(words.slice(0, neighbours.length));
  const near = (row) => neighbours[row].filter((other) => other >= 0).map((other) => linkIfKnown(words[other]));
  const table = (shown) => element("table", shown.map((word, row) => line([link(word)], [wordList(near(row).slice(0, PREVIEW))])));
  return {
    words: rowOf,
    overview: () => [["Words and their neighbours", growing([...rowOf.keys()], ROWS_AT_FIRST, table)]],
    entry(word) {
      const row = rowOf.get(word), score = (rank) => element("small", [` ${(thousandths[row][rank] / 1000).toFixed(3)}`]);
      const scored = near(row).map((neighbour, rank) => element("span", [neighbour, score(rank)]));
      const inCommon = (rank) => shared[row][rank].map((context) => contextLabel(contexts[context]));
      const explained = (shown) => element("table", shown.map((node, rank) => line([node], inCommon(rank))), { className: "stacked" });
      if (!scored.length) return [];
      return [[`Neighbours of ${word}`, shared?.[row] ? growing(scored, PREVIEW, explained) : wordList(scored)]];
    },
  };
}

function sketchesView({ words, slots, examples, sentences }) {
  const rowOf = rowsByWord(words.slice(0, slots.length));
  const slotTable = (word) => ([relation, isHead, total, collocates, partOfSpeech]) => element("table", [
    element("caption", [
      isHead ? `_ ${relation} ${word}` : `${word} ${relation} _`,
      element("small", [`${partOfSpeech ? ` · ${partOfSpeech}` : ""} · ${number(total)}`]),
    ]),
    columns("collocate", "count", "logDice"),
    ...collocates.map(([other, count, tenths]) => line([linkIfKnown(words[other])], [number(count)], [(tenths / 10).toFixed(1)])),
  ]);
  return {
    words: rowOf,
    overview: () => [["Words with a sketch", linkList([...rowOf.keys()])]],
    entry(word, spellings) {
      const row = rowOf.get(word), quoted = (examples[row] ?? []).map((at) => sentences[at]);
      return [
        [`What goes with ${word}`, element("div", slots[row].map(slotTable(word)), { className: "sketch" })],
        [`Examples of ${word}`, ...quoted.map(([text, source]) => quotation(text, spellings, source))],
      ].filter((parts) => slots[row].length && parts.length > 1);
    },
  };
}

function concordance(lines) {
  const row = ([id, before, word, after, probability]) => element("tr", [
    element("td", [element("small", [id])]),
    element("td", [before], { className: "before" }),
    element("td", [element("mark", [word])]),
    element("td", [after]),
    element("td", [probability?.toFixed(2) ?? ""]),
  ]);
  return growing(lines, ROWS_AT_FIRST, (shown) => element("table", shown.map(row), { className: "stacked" }));
}

function drawn(tag, attributes, children = []) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// A dot for each line, in its sense's colour. Pointing at a dot shows the line.
function occurrenceMap(word, linesBySense) {
  const caption = element("figcaption", ["Occurrences that are used alike lie close. Point at one to read it."]);
  const step = Math.ceil(linesBySense.reduce((sum, lines) => sum + lines.length, 0) / DOTS);
  const dot = ([id, before, form, after, , x, y]) => {
    const node = drawn("circle", { cx: 10 + 0.54 * x, cy: 10 + 0.3 * y, r: 3 }, [drawn("title", {}, [id])]);
    node.onpointerenter = () => caption.replaceChildren(`${id}: ${before} `, element("b", [form]), ` ${after}`);
    return node;
  };
  const groups = linesBySense.map((lines, at) =>
    drawn("g", { class: `series-${at % 8}` }, lines.filter((_, index) => index % step === 0).map(dot)));
  const picture = drawn("svg", { viewBox: "0 0 560 320", role: "img", "aria-label": `The occurrences of ${word}` }, groups);
  return element("figure", [picture, caption], { className: "map" });
}

// A word's map, and each sense with those of its lines that hold the text. Nothing if none does.
function senseSections({ word, senses }, text = "") {
  const kept = senses.map((sense) =>
    sense.lines.filter((line) => line.slice(0, 4).join(" ").toLowerCase().includes(text.toLowerCase())));
  const found = kept.reduce((sum, lines) => sum + lines.length, 0);
  const parts = senses.flatMap((sense, at) => [
    element("h3", [`${sense.label ?? `Sense ${sense.class}`} · ${(100 * sense.share).toFixed(1)}%`], { className: `series-${at % 8}` }),
    wordList(sense.words.map(link)),
    concordance(kept[at]),
  ]);
  const heading = text ? `Lines of ${word} with “${text}”: ${number(found)}` : `Senses of ${word}`;
  return found ? [[heading, occurrenceMap(word, kept), ...parts]] : [];
}

function sensesView({ tagged }) {
  const words = new Map(tagged.flatMap((own) => own.forms.map((form) => [form, own])));
  const lines = (text) => tagged.flatMap((own) => senseSections(own, text));
  return {
    words,
    lines,
    overview: () => (data.severalFiles ? [["Words with senses", linkList(tagged.map((own) => own.word))]] : lines("")),
    entry: (form) => senseSections(words.get(form)),
  };
}

const VIEWS = { terms: termsView, classes: classesView, neighbours: neighboursView, sketches: sketchesView, senses: sensesView };
