import { h, panel, percent } from "./elements.js";
import { player } from "./player.js";
import { levelBars, outline, plot } from "./plots.js";

/** A cell of the row that is being drawn. Once drawn, it keeps the belief that it came from. */
function card(film, frame, index, axis) {
  const { name, levels, range } = axis;
  const turn = frame.drawn.indexOf(name);
  const isOpen = turn < 0;
  const start = index - frame.drawn.length;
  const chances = (isOpen ? frame : film.frames[start + turn]).beliefs[name];
  const before = isOpen && index > start ? film.frames[index - 1].beliefs[name] : undefined;
  const value = film.tables[0][frame.row]?.cells[name];
  const top = Math.max(...film.frames.flatMap(({ beliefs }) => beliefs[name] ?? []));
  const curve = ({ area, line, dot }) => [
    area("blue", outline(chances, range)),
    line(before ? "ghost" : "hidden", outline(before ?? chances, range)),
    !isOpen && dot("orange", Number(value), 0, 5),
  ];
  const state = isOpen ? "open" : turn === frame.drawn.length - 1 ? "new" : "done";
  return h(
    `div.card.${state}`,
    {},
    h("span.name", {}, name),
    h("b.value", {}, isOpen ? "?" : [h("span.turn", {}, `${turn + 1}`), value]),
    levels
      ? levelBars(levels, chances, before)
      : plot({ range, count: 4 }, { range: [0, top] }, curve, "small"),
  );
}

function rows(film, frame, which) {
  const names = film.axes.map(({ name }) => name);
  const lines = film.tables[which].map(({ cells, alike }, row) => {
    const shown = row < frame.row ? names : row === frame.row ? frame.drawn : [];
    const isNew = (name) => row === frame.row && name === frame.drawn.at(-1);
    const isWhole = shown.length === names.length;
    return h(
      "tr",
      {},
      names.map((name) =>
        h("td", { class: isNew(name) && "new" }, shown.includes(name) && cells[name])
      ),
      h("td.alike", { class: alike ? "green" : "red" }, isWhole && `${alike || "none"}`),
    );
  });
  const headings = [...names.map((name) => name.replace(/ \(.*/, "")), "real look-alikes"];
  const head = h("tr", {}, headings.map((heading) => h("th", {}, heading)));
  return h("table", {}, h("thead", {}, head), h("tbody", {}, lines));
}

export default player("any-order", (film, frame, index) => [
  panel(
    "row",
    `Penguin ${frame.row + 1}: what each cell could be`,
    "Blue is the network's belief now, and the dashed outline is what it was before the last draw.",
    h("div.cards", {}, film.axes.map((axis) => card(film, frame, index, axis))),
  ),
  panel(
    "joint",
    "Cell by cell",
    `A look-alike has the same three labels, and each size within ${percent(film.alike)}.`,
    rows(film, frame, 0),
  ),
  panel(
    "independent",
    "Each cell independently",
    "The same network, but it is never told what was drawn.",
    rows(film, frame, 1),
  ),
]);
