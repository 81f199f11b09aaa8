// Charts whose places are all percentages, so that they fill any box and their text keeps its size.
import { h, percent } from "./elements.js";

/** About `count` round numbers within a range. */
function ticks([low, high], count) {
  const rough = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((times) => times * unit >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(6)));
}

/** What lies outside the range is drawn at its edge. */
function place(value, [low, high]) {
  return Math.min(Math.max(100 * (value - low) / (high - low), 0), 100);
}

/** Functions that make marks at values of the two ranges. */
function marksIn(xRange, yRange) {
  const left = (x) => place(x, xRange).toFixed(2);
  const top = (y) => (100 - place(y, yRange)).toFixed(2);
  const moved = (x, y) => `transform: translate(${left(x)}%, ${top(y)}%)`;
  const path = (classes, points, end = "") =>
    h(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      h(`path.${classes}`, { d: `M${points.map(([x, y]) => [left(x), top(y)]).join("L")}${end}` }),
    );
  return {
    dot: (classes, x, y, r = 3) => h(`circle.${classes}`, { r, style: moved(x, y) }),
    label: (classes, x, y, text, shift = {}) =>
      h("g", { style: moved(x, y) }, h(`text.${classes}`, shift, text)),
    line: (classes, points) => path(`line.${classes}`, points),
    area: (classes, points) => path(`area.${classes}`, points, "Z"),
  };
}

/**
 * `x` and `y` each have a `range`. One with a `name` gets ticks, and one with a `count` gets that
 * many and no name. `draw` is given the functions of `marksIn`, and returns the marks.
 */
export function plot(x, y, draw, classes = "") {
  const marks = marksIn(x.range, y.range);
  const { label, line } = marks;
  const ticksOf = (axis) => axis.name || axis.count ? ticks(axis.range, axis.count ?? 6) : [];
  const words = (tick) => tick.toLocaleString("en").replace("-", "−");
  const across = ticksOf(x).map((tick) => label("tick", tick, y.range[0], words(tick), { y: 15 }));
  const up = ticksOf(y).map((tick) => [
    line("grid", x.range.map((end) => [end, tick])),
    label("tick.end", x.range[0], tick, words(tick), { x: -6, y: 4 }),
  ]);
  return h(
    "div.plot",
    { class: classes },
    y.name && h("span.y-name", {}, y.name),
    h("svg", {}, h("g", {}, across, up), h("g.marks", {}, draw(marks))),
    x.name && h("span.x-name", {}, x.name),
  );
}

/** The outline of a distribution, from its chances in equal bins of a range. */
export function outline(chances, [low, high]) {
  const middle = (bin) => low + (bin + 0.5) * (high - low) / chances.length;
  return [[low, 0], ...chances.map((chance, bin) => [middle(bin), chance]), [high, 0]];
}

/** A bar that is `share` of its track long, behind the outline of what it was. */
export function bar(share, before, classes = "") {
  const width = (part) => ({ style: `width: ${100 * (part ?? 0)}%` });
  const ghost = h("span.ghost", { ...width(before), class: before === undefined && "hidden" });
  return h("span.track", {}, h("span.bar", { ...width(share), class: classes }), ghost);
}

/** A bar for each level of a category, with the chances from `before` as ghosts. */
export function levelBars(levels, chances, before) {
  const lines = levels.map((level, index) =>
    h(
      "div.level",
      {},
      h("span", {}, level),
      h("span.chance", {}, percent(chances[index])),
      bar(chances[index], before?.[index]),
    )
  );
  return h("div.levels", {}, lines);
}
