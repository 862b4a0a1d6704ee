// Elements. Users' text only ever becomes a text node.

const isContent = (child) => child || child === 0;

function el(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = Object.assign(document.createElement(name), properties);
  if (classes.length) element.classList.add(...classes);
  element.append(...children.flat(Infinity).filter(isContent));
  return element;
}

function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(isContent));
  return element;
}

// What has a key keeps its focus, its scrolling and its being open when `update` replaces it.
function keyed(key, element) {
  element.dataset.key = key;
  return element;
}

// Replacing what has not changed would drop the selection.
function update(holder, ...children) {
  const fresh = el("div", {}, ...children);
  if (holder.shown === fresh.innerHTML) return;
  holder.shown = fresh.innerHTML;
  const withKeys = () => [...holder.querySelectorAll("[data-key]")];
  const stateOf = (element) => ({
    isOpen: element.matches("[open] > summary"),
    hasFocus: element === document.activeElement,
    place: [element.scrollLeft, element.scrollTop],
  });
  const before = new Map(withKeys().map((element) => [element.dataset.key, stateOf(element)]));
  holder.replaceChildren(...fresh.childNodes);
  for (const element of withKeys().filter((each) => before.has(each.dataset.key))) {
    const { isOpen, hasFocus, place } = before.get(element.dataset.key);
    if (isOpen) element.parentElement.open = true;
    if (place.some(Boolean)) element.scrollTo(...place);
    if (hasFocus) element.focus({ preventScroll: true });
  }
}

function table(titles, rows, numeric = []) {
  const cells = (tag, row) => row.map((cell, i) => el(numeric.includes(i) ? `${tag}.number` : tag, {}, cell));
  const body = rows.map((row) => el("tr", {}, cells("td", row)));
  return el("table", {}, el("thead", {}, el("tr", {}, cells("th", titles))), el("tbody", {}, body));
}

// A keyboard can scroll only what it can reach.
const scroller = (ariaLabel, content, tag = "div.scroll") =>
  keyed(`scroll ${ariaLabel}`, el(tag, { tabIndex: 0, role: "group", ariaLabel }, content));

const folded = (key, title, ...children) => el("details", {}, keyed(key, el("summary", {}, title)), children);

const foldedTable = (title, ...given) =>
  folded("table", title, scroller(title, table(...given), "div.scroll.short"));

function picker(title, options, onchange) {
  const select = el("select", { onchange }, options.map(([value, text]) => new Option(text, value)));
  return el("label.inline", {}, title, select);
}

// A titled part of a page, with a line on how to read it.
class Panel {
  constructor(id, title, controls, ...children) {
    this.heading = el("h2", { id: `${id}-title` }, title);
    this.caption = el("p.caption");
    const head = el("div", {}, el("div.row", {}, this.heading, controls), this.caption);
    this.element = el("section.card", { id }, head, children);
    this.element.setAttribute("aria-labelledby", this.heading.id);
  }

  explain(...sentences) {
    this.caption.textContent = sentences.filter(Boolean).join(" ");
  }
}

const fact = (title, figure, detail) =>
  el("div", {}, el("dt", {}, title), el("dd", {}, el("strong", {}, figure), el("small", {}, detail)));

const badge = (state) => el(`span.is-${state}`, {}, state);

function bar(share, text) {
  const fill = el("span.fill", { style: `width: ${(100 * Math.min(1, Math.max(0, share))).toFixed(1)}%` });
  return el("span.bar", {}, el("span.track", { ariaHidden: "true" }, fill), el("span.figure", {}, text));
}
