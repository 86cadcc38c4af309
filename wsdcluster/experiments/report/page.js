"use strict";
// Branches are built only when opened, which keeps the page quick at any vocabulary size.
const data = JSON.parse(document.getElementById("data").textContent);
const main = document.getElementById("main");
const PREVIEW = 10, WORDS_AT_FIRST = 150, MATCHES = 12, OPEN_DEPTH = 3, LINES_AT_ONCE = 15, DOTS = 3000;
const views = [];

// Strings passed to append() become text nodes, never markup.
function element(tag, children = [], properties = {}) {
  const node = Object.assign(document.createElement(tag), properties);
  for (const child of children) node.append(child);
  return node;
}

function wordButton(word) {
  return element("button", [word], { onclick: () => { search.value = word; find(word); } });
}

const line = (...cells) => element("tr", cells.map((cell) => element("td", cell)));
const contextLabel = (text) => element("span", [text], { className: "context" });

function classBody(item, wanted, most = WORDS_AT_FIRST) {
  const body = element("div", [], { className: "class" });
  if (item.contexts.length) {
    const contexts = item.contexts.map(contextLabel);
    body.append(element("p", [element("small", ["Typical contexts"]), ...contexts]));
  }
  const words = element("p");
  item.words.forEach((word, index) => {
    if (index >= most && word !== wanted) return;
    const title = `${item.counts[index]} occurrences`;
    words.append(element(word === wanted ? "mark" : "span", [word], { title }), " ");
  });
  if (item.words.length > most) {
    const onclick = () => body.replaceWith(classBody(item, wanted, Infinity));
    words.append(element("button", [`show all ${item.words.length}`], { onclick }));
  }
  body.append(words);
  return body;
}

function branch(classes, depth, wanted) {
  const commonest = classes
    .flatMap((item) => item.words.slice(0, PREVIEW).map((word, i) => [word, item.counts[i]]))
    .sort((a, b) => b[1] - a[1])
    .slice(0, PREVIEW);
  const size = classes.reduce((sum, item) => sum + item.words.length, 0);
  const summary = element("summary", [
    element("code", [classes[0].path.slice(0, depth) || "all"]),
    commonest.map(([word]) => word).join(" "),
    element("small", [` · ${size.toLocaleString("en")} ${size === 1 ? "word" : "words"}`]),
  ]);
  const node = element("details", [summary]);
  const fill = () => {
    if (node.children.length > 1) return;
    if (classes.length === 1) return node.append(classBody(classes[0], wanted?.word));
    for (const bit of "01") {
      node.append(branch(classes.filter((item) => item.path[depth] === bit), depth + 1, wanted));
    }
  };
  node.ontoggle = fill;
  node.open = classes.length > 1 && (wanted ? classes.includes(wanted.item) : depth < OPEN_DEPTH);
  node.classList.toggle("found", classes.length === 1 && classes[0] === wanted?.item);
  if (node.open) fill();
  return node;
}

for (const tree of data.trees) {
  const holder = element("section");
  const classOf = new Map(tree.classes.flatMap((item) => item.words.map((word) => [word, item])));
  main.append(element("h2", [tree.name]), holder);
  views.push({
    words: classOf,
    show(word) {
      const wanted = classOf.has(word) ? { word, item: classOf.get(word) } : null;
      // A deep class lies below the fold, so it is also shown above the tree.
      holder.replaceChildren(wanted ? classBody(wanted.item, word) : "", branch(tree.classes, 0, wanted));
    },
  });
}

if (data.thesaurus) {
  const { words, neighbours, thousandths, shared, contexts } = data.thesaurus;
  const holder = main.appendChild(element("section"));
  const rowOf = new Map(words.map((word, row) => [word, row]));
  const near = (row) => neighbours[row].filter((other) => other >= 0).map((o) => wordButton(words[o]));
  views.push({
    words: rowOf,
    show(word) {
      const row = rowOf.get(word);
      const lines = row === undefined
        ? words.slice(0, 100).map((w, r) => line([wordButton(w)], near(r).slice(0, PREVIEW)))
        : near(row).map((button, rank) => {
          const [value, max] = [thousandths[row][rank], thousandths[row][0]];
          const inCommon = (shared?.[row]?.[rank] ?? []).map((context) => contextLabel(contexts[context]));
          return line([button], [(value / 1000).toFixed(3)], [element("meter", [], { max, value })], inCommon);
        });
      const heading = row === undefined ? "The commonest words and their neighbours" : `Neighbours of ${word}`;
      holder.replaceChildren(element("h2", [heading]), element("table", lines));
    },
  });
}

if (data.sketches) {
  const { words, slots } = data.sketches;
  const holder = main.appendChild(element("section"));
  const rowOf = new Map(slots.map((_, row) => [words[row], row]));
  const linked = (row) => (row < slots.length ? wordButton(words[row]) : words[row]);
  const slotTable = (word) => ([relation, isHead, total, collocates, partOfSpeech]) => element("table", [
    element("caption", [
      isHead ? `_ ${relation} ${word}` : `${word} ${relation} _`,
      element("small", [`${partOfSpeech ? ` · ${partOfSpeech}` : ""} · ${total.toLocaleString("en")}`]),
    ]),
    element("tr", ["collocate", "count", "logDice"].map((name) => element("th", [name]))),
    ...collocates.map(([other, count, tenths]) =>
      line([linked(other)], [count.toLocaleString("en")], [(tenths / 10).toFixed(1)])),
  ]);
  views.push({
    words: rowOf,
    show(word) {
      const row = rowOf.get(word);
      const content = row === undefined
        ? element("p", words.slice(0, Math.min(slots.length, WORDS_AT_FIRST)).map(wordButton))
        : element("div", slots[row].map(slotTable(word)), { className: "sketch" });
      holder.replaceChildren(element("h2", [row === undefined ? "The commonest words" : `What goes with ${word}`]), content);
    },
  });
}

function concordance(lines, most = LINES_AT_ONCE) {
  const row = ([id, before, word, after, probability]) => element("tr", [
    element("td", [element("small", [id])]),
    element("td", [before], { className: "before" }),
    element("td", [element("mark", [word])]),
    element("td", [after]),
    element("td", [probability?.toFixed(2) ?? ""]),
  ]);
  const body = element("div", [element("table", lines.slice(0, most).map(row))]);
  if (lines.length > most) {
    const onclick = () => body.replaceWith(concordance(lines, 4 * most));
    body.append(element("button", [`show more of ${lines.length.toLocaleString("en")}`], { onclick }));
  }
  return body;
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
  const groups = linesBySense.map((lines, number) =>
    drawn("g", { class: `series-${number % 8}` }, lines.filter((_, index) => index % step === 0).map(dot)));
  const picture = drawn("svg", { viewBox: "0 0 560 320", role: "img", "aria-label": `The occurrences of ${word}` }, groups);
  return element("figure", [picture, caption], { className: "map" });
}

// Shows each sense with those of its lines that hold the text, and returns their number.
function showSenses(folded) {
  let found = 0;
  main.replaceChildren(...data.senses.flatMap(({ word, senses }) => {
    const kept = senses.map((sense) =>
      sense.lines.filter((line) => line.slice(0, 4).join(" ").toLowerCase().includes(folded)));
    if (!kept.some((lines) => lines.length)) return [];
    return [occurrenceMap(word, kept), ...senses.map((sense, number) => {
      found += kept[number].length;
      const name = (data.senses.length > 1 ? `${word}: ` : "") + (sense.label ?? `Sense ${sense.class}`);
      return element("section", [
        element("h2", [`${name} · ${(100 * sense.share).toFixed(1)}%`], { className: `series-${number % 8}` }),
        element("p", sense.words.map(wordButton)),
        concordance(kept[number]),
      ]);
    })];
  }));
  return found;
}

const search = document.getElementById("search");
const vocabulary = [...new Set(views.flatMap((view) => [...view.words.keys()]))];

function find(text) {
  const query = text.trim().normalize("NFC"), folded = query.toLowerCase();
  if (data.senses) {
    const found = showSenses(folded);
    document.getElementById("matches").replaceChildren(query ? `Lines found: ${found.toLocaleString("en")}` : "");
    return;
  }
  const starting = query ? vocabulary.filter((word) => word.toLowerCase().startsWith(folded)) : [];
  const word = starting.includes(query) ? query : starting.find((w) => w.toLowerCase() === folded);
  const offers = starting.slice(0, MATCHES).map(wordButton);
  document.getElementById("matches").replaceChildren(...(query && !offers.length ? ["No such word."] : offers));
  for (const view of views) view.show(word);
}

if (search) {
  // page.html#word opens at that word.
  search.value = new URLSearchParams(`word=${location.hash.slice(1).replaceAll("+", "%2B")}`).get("word");
  search.oninput = () => find(search.value);
  find(search.value);
}
