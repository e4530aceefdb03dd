// Building blocks. Text only ever enters the page as text nodes, never as markup.

const byId = (id) => document.getElementById(id);
const narrow = matchMedia("(max-width: 960px)");

function fill(parent, ...children) {
  parent.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return parent;
}

function decorate(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value || value === 0) node.setAttribute(name, value);
  }
  return fill(node, children);
}

/** `element("p.note", { title: "…" }, "text", child)`; false and null children are left out. */
function element(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  return decorate(node, attributes, children);
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return decorate(node, attributes, children);
}

const text = (selector, ...children) => element(selector, null, ...children);
const badge = (style, label) => text(`span.badge.${style}`, label);
const card = (title, ...children) => text("section.card.padded", text("h2", title), children);

function figure(label, value, note, style = "plain") {
  return text(
    `div.figure.${style}`,
    text("dt", label),
    text("dd", value),
    note && text("dd.note", note),
  );
}

/** A column is `[title, row => cell]`, with `true` as a third item for numbers. */
function table(columns, rows) {
  const cell = (tag, numeric, content) => text(numeric ? `${tag}.number` : tag, content);
  const head = text(
    "tr",
    columns.map(([title, , numeric]) => cell("th", numeric, title)),
  );
  const body = rows.map((row) =>
    text(
      "tr",
      columns.map(([, of, numeric]) => cell("td", numeric, of(row))),
    ),
  );
  return text("div.scrolls", text("table", text("thead", head), text("tbody", body)));
}

function moreButton(hidden, step, onclick) {
  const label =
    `Show ${count(Math.min(step, hidden))} more` + (hidden > step ? ` of ${count(hidden)}` : "");
  return hidden > 0 && element("button.more", { type: "button", onclick }, label);
}

/** Replaces a list's rows without losing the reader's place in it, or the pane between them. */
function refill(list, ...rows) {
  const [focused, scrolled] = [document.activeElement, list.scrollTop];
  for (const old of list.querySelectorAll(":scope > :not(.pane)")) old.remove();
  list.prepend(...text("div", rows).childNodes);
  list.scrollTop = scrolled;
  if (focused.isConnected) return;
  [...list.querySelectorAll("a")]
    .find((each) => each.href === focused.href)
    ?.focus({ preventScroll: true });
}

/** Marks the chosen row. Its pane sits beside the list, or under the row on a narrow screen. */
function placePane(list, pane, key) {
  const rows = [...list.querySelectorAll(":scope > :not(.pane)")];
  const chosen = rows.find((row) => key !== undefined && row.dataset.key === key);
  for (const row of list.querySelectorAll("a.row"))
    row.setAttribute("aria-current", row === chosen);
  const before = narrow.matches && chosen ? chosen : list.parentElement;
  if (before.nextElementSibling === pane) return chosen;
  // To move the pane would close the keyboard of someone who is typing in it.
  if (before === chosen && list.contains(pane) && pane.contains(document.activeElement)) {
    const cut = rows.indexOf(chosen) + 1;
    pane.before(...rows.slice(0, cut));
    pane.after(...rows.slice(cut));
  } else {
    before.after(pane);
  }
  return chosen;
}

function followArrowKeys(list) {
  list.addEventListener("keydown", (event) => {
    const rows = [...list.querySelectorAll("a.row")];
    const at = rows.indexOf(event.target);
    const next = at >= 0 && rows[at + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (!next) return;
    event.preventDefault();
    next.focus();
    location.replace(next.href);
  });
}
