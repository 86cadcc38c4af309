"use strict";
// The search, the links and the history. The address names what is shown, as in page.html#stem%20cell.
const MATCHES = 12;
const search = document.getElementById("search"), matches = document.getElementById("matches");
const views = data.views.map((view) => ({ ...view, ...VIEWS[view.kind](view) }));
const termOf = views.find((view) => view.kind === "terms")?.words ?? new Map();
const vocabulary = new Set(views.flatMap((view) => [...view.words.keys()]));
const hasEntry = (word) => vocabulary.has(word);
// A term's other spelling leads to the term, unless a table has it as a word of its own.
const headword = (word) =>
  (views.some((view) => view.words !== termOf && view.words.has(word)) ? word : termOf.get(word)?.term ?? word);
const folded = (text) => text.toLowerCase().normalize("NFD").replace(/[\u0300-\u036f]/g, "");
const once = (make, made) => () => (made ??= make());
const searchKeys = once(() => [...vocabulary].map((word) => [word, folded(word)]));

// The words that hold the text, without regard to case or accents. Of equally good ones the earlier is first.
function holding(text) {
  const key = folded(text), [equal, starting, laterWord, inside] = [[], [], [], []];
  for (const [word, own] of searchKeys()) {
    if (!own.includes(key)) continue;
    (own === key ? equal : own.startsWith(key) ? starting : own.includes(` ${key}`) ? laterWord : inside).push(word);
  }
  return [...equal, ...starting, ...laterWord, ...inside];
}

function section(view, heading, children) {
  const source = data.severalFiles ? element("small", [` · ${view.source}`]) : "";
  return element("section", [element("h2", [heading, source]), ...children], { className: view.kind });
}

// Files may spell a word differently, so each view shows the first of the spellings that it has.
function entry(word, spellings) {
  const sections = [], lacking = new Set(views.filter((view) => view.limit));
  for (const view of views) {
    const own = spellings.find((spelling) => view.words.has(spelling));
    if (own !== undefined) lacking.delete(view);
    sections.push(...(own === undefined ? view.related?.(word) ?? [] : view.entry(own, spellings))
      .map(([heading, ...children]) => section(view, heading, children)));
  }
  const notes = [...lacking].map(({ source, limit }) => element("p", [`Of ${source}, this page has only ${limit}.`], { className: "note" }));
  return [element("h2", [word], { className: "headword", tabIndex: -1 }), ...sections, ...notes];
}

const sectionsOf = (part, ...given) => views.flatMap((view) =>
  (view[part]?.(...given) ?? []).map(([heading, ...children]) => section(view, heading, children)));
// It is built once, so the branches that were opened are still open on coming back.
const overview = once(() => sectionsOf("overview"));

function show(text) {
  const query = text.trim().normalize("NFC"), found = query ? holding(query) : [];
  const alike = found.filter((word) => word.toLowerCase() === query.toLowerCase());
  const word = headword(hasEntry(query) ? query : alike[0]);
  const lines = query && word === undefined ? sectionsOf("lines", query) : [];
  const others = new Set(found.slice(0, 10 * MATCHES).map(headword).filter((other) => other !== word));
  const offers = [...others].slice(0, MATCHES).map(link);
  matches.replaceChildren(...(query && !found.length && !lines.length ? ["No such word."] : offers));
  document.title = word === undefined ? data.title : `${word} · ${data.title}`;
  if (word === undefined) return main.replaceChildren(...(lines.length ? lines : overview()));
  main.replaceChildren(...entry(word, [word, ...(termOf.get(word)?.spellings ?? []), ...alike, `${word}/V`]));
}

function addressed() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return location.hash.slice(1); // Typed by hand, as in #100%.
  }
}

// A step of the history is "typed" while the search may still change it, and has no state when it is new.
function arrive() {
  show(search.value = addressed());
  if (history.state === null) scrollTo(0, 0);
  history.replaceState("settled", "");
}

function searchFor(text, state) {
  show(text);
  const isSameStep = history.state === "typed" || text === addressed();
  history[isSameStep ? "replaceState" : "pushState"](state, "", `#${encodeURIComponent(text)}`);
  scrollTo(0, 0);
}

if (search) {
  // The link that was followed is gone, and the keyboard goes on from the new entry.
  const focusEntry = () => (main.querySelector(".headword") ?? main).focus({ preventScroll: true });
  onpopstate = () => { arrive(); focusEntry(); };
  search.oninput = () => searchFor(search.value, "typed");
  search.onkeydown = (event) => {
    const text = search.value.trim();
    if (event.key !== "Enter" || event.isComposing || !text) return;
    searchFor(search.value = hasEntry(text) ? text : holding(text)[0] ?? text, "settled");
    focusEntry();
  };
  onkeydown = (event) => {
    if (event.key !== "/" || event.target === search || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    search.focus();
    search.select();
  };
  arrive();
}
