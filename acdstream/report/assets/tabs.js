// The address after # names the section and what is chosen in it, so any view can be linked to.

const link = (section, key) =>
  `#${section}` + (key === undefined ? "" : `/${encodeURIComponent(key.toWellFormed?.() ?? key)}`);

function addressed(sections) {
  const [name, key] = location.hash.slice(1).split("/");
  if (!Object.hasOwn(sections, name)) return ["incidents", null];
  try {
    return [name, key === undefined ? null : decodeURIComponent(key)];
  } catch {
    return [name, null];
  }
}

/** `sections` has a function for each section, which is called with the key when it opens. */
function startTabs(sections) {
  const open = () => {
    const [name, key] = addressed(sections);
    for (const each of Object.keys(sections)) byId(`${each}-section`).hidden = each !== name;
    for (const tab of byId("tabs").children)
      tab.setAttribute("aria-current", tab.hash === link(name));
    sections[name](key);
  };
  addEventListener("hashchange", open);
  narrow.addEventListener("change", open);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => location.reload());
  open();
}

function reveal(row, pane) {
  if (narrow.matches) return (row ?? pane).scrollIntoView({ block: "start" });
  row?.scrollIntoView({ block: "nearest" });
  if (pane.getBoundingClientRect().top < 0) pane.scrollIntoView({ block: "start" });
}
