// The list of objects and beds, for choosing one and for seeing what is muted or in solo.

import { byId, changeDetector, indexAfterKey, make, reveal, setAttribute, setText } from "./dom.js";
import { plain } from "./words.js";

export const nameOf = ({ name, kind, id }) => plain(name) || `${kind} ${id}`;

export function mountSources(show) {
  const [list, find] = ["source-list", "find"].map(byId);
  const rows = show.sources.map((source) => makeRow(show, source));
  list.append(...rows.map(({ element }) => element));
  find.hidden = rows.length <= 12;

  find.oninput = () => show.find(find.value);
  byId("show-all").onclick = () => show.find((find.value = ""));
  list.onkeydown = (event) => {
    const shown = rows.filter(({ element }) => !element.hidden).map(({ source }) => source);
    const next = shown[indexAfterKey(event.key, shown.indexOf(show.selected), shown.length)];
    if (!next) return;
    event.preventDefault();
    show.select(next);
  };

  let marked = null;
  return () => {
    for (const row of rows) {
      const { name, mute, solo, onPath, cleared } = row.source;
      const isHeard = show.isHeard(row.source);
      const isFound = show.isFound(row.source);
      if (!row.changed(`${mute}${solo}${onPath}${cleared}${isHeard}${isFound}${name}`)) continue;
      setText(row.name, nameOf(row.source));
      row.flags.replaceChildren(...flagsOf(row.source));
      row.element.classList.toggle("silent", !isHeard);
      row.element.hidden = !isFound;
    }
    if (!show.selected || marked?.source === show.selected) return;
    if (marked) setAttribute(marked.element, "aria-selected", false);
    marked = rows.find(({ source }) => source === show.selected);
    setAttribute(marked.element, "aria-selected", true);
    setAttribute(list, "aria-activedescendant", marked.element.id);
    if (!marked.element.hidden) reveal(list, marked.element);
  };
}

function makeRow(show, source) {
  const chip = make("span", "chip", source.tag);
  const [name, flags] = [make("span", "name"), make("span", "flags")];
  const element = make("div", "source", chip, name, flags);
  chip.style.background = source.colour;
  element.id = `source-${source.tag}`;
  setAttribute(element, "role", "option");
  element.onclick = () => show.select(source);
  return { source, element, name, flags, changed: changeDetector() };
}

function flagsOf({ kind, panned, hasPath, onPath, cleared, mute, solo }) {
  return [
    !panned && make("span", "", kind === "Bed" ? "bed" : "direct"),
    hasPath && make("span", onPath ? "" : "off-path", onPath ? "path" : "off path"),
    cleared && make("span", "muted", "no place"),
    mute && make("span", "muted", "mute"),
    solo && make("span", "soloed", "solo"),
  ].filter(Boolean);
}
