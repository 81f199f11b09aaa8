// A small chart as SVG, quick enough to draw anew for each frame. An axis has `ticks`, and may have
// a `title`, a `range`, the `unit` of its ticks, and a `bend` such as Math.sqrt.
function chart({ title, size: [width, height], x, y, lines = [], legend = "left", marks }) {
  const scale = ({ ticks, range = [ticks[0], ticks.at(-1)], bend = Number }, from, to) => {
    const [low, high] = range.map(bend);
    return (value) => from + ((to - from) * (bend(value) - low)) / (high - low);
  };
  const [left, right, top, bottom] = [50, width - 16, y.title ? 28 : 10, height - 38];
  const across = scale(x, left, right), up = scale(y, bottom, top);
  const text = (at, down, words, anchor = "middle", style = "") =>
    `<text x="${at}" y="${down}" text-anchor="${anchor}" style="${style}">${words}</text>`;
  const label = (axis, tick) => tick.toLocaleString("en") + (axis.unit ?? "");
  const parts = [
    text((left + right) / 2, height - 4, x.title),
    text(0, 13, y.title ?? "", "start", "font-weight: 600"),
    ...x.ticks.map((tick) => text(across(tick), bottom + 16, label(x, tick))),
    ...y.ticks.map((tick) => text(left - 5, up(tick) + 4, label(y, tick), "end")),
    ...y.ticks.map((tick) => `<path d="M${left} ${up(tick)}H${right}" stroke="#8884"/>`),
    marks?.(across, up, text) ?? "",
  ];
  lines.forEach(({ name, colour, points, isDashed }, at) => {
    const placed = points.map(([first, second]) => [across(first), up(second)]);
    const dashes = isDashed ? 'stroke-dasharray="6 5"' : "";
    const line = `fill="none" stroke="${colour}" stroke-width="2.5" ${dashes}`;
    parts.push(`<polyline points="${placed.join(" ")}" ${line}/>`);
    if (placed.length && !isDashed) {
      const [cx, cy] = placed.at(-1);
      parts.push(`<circle cx="${cx}" cy="${cy}" r="4.5" fill="${colour}"/>`);
    }
    const [edge, anchor] = legend === "left" ? [left + 8, "start"] : [right, "end"];
    parts.push(text(edge, top + 18 * (at + 1), name, anchor, `fill: ${colour}; font-weight: 600`));
  });
  const frame = `class="chart" viewBox="0 0 ${width} ${height}" role="img" aria-label="${title}"`;
  return `<svg ${frame}>${parts.join("")}</svg>`;
}

Object.assign(chart, { BLUE: "#2B8CCB", ORANGE: "#E69F00", GREEN: "#009E73", GREY: "#8a9096" });
// Ticks at each multiple of `step`, from below the least of the values to above the greatest.
chart.ticks = (values, step) => {
  const low = Math.floor(Math.min(...values) / step), high = Math.floor(Math.max(...values) / step);
  return Array.from({ length: high - low + 2 }, (_, at) => step * (low + at));
};
chart.decibels = (scores) => ({ ticks: chart.ticks(scores, 5), unit: " dB" });
