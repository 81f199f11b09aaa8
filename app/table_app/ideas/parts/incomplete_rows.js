import { h, panel } from "./elements.js";
import { player } from "./player.js";
import { plot } from "./plots.js";

const EDGE = 1.9;
const SQUARE = { range: [-EDGE, EDGE] };
const COLOURS = ["blue", "orange"];
const LOWEST_BOUND = -8;

function square(film, draw) {
  const ring = Array.from({ length: 61 }, (_, part) => Math.PI * part / 30)
    .map((angle) => [film.radius * Math.cos(angle), film.radius * Math.sin(angle)]);
  return plot(SQUARE, SQUARE, (marks) => [marks.line("guide", ring), draw(marks)], "square");
}

function table(film) {
  const rug = 0.16 - EDGE;
  const picture = square(film, ({ dot, line }) => [
    film.complete.map(([x, y]) => dot("ink", x, y)),
    film.onlyX.map((x) => line("rug.blue", [[x, -EDGE], [x, rug]])),
    film.onlyY.map((y) => line("rug.blue", [[-EDGE, y], [rug, y]])),
  ]);
  const key = h(
    "p.key",
    {},
    h("span", {}, `● ${film.complete.length} complete rows`),
    h("span.blue", {}, `Ticks: ${film.onlyX.length} with only x, ${film.onlyY.length} with only y`),
  );
  return panel(
    "data",
    "The table that both learn from",
    "The grey ring is the truth.",
    picture,
    key,
  );
}

function learner(film, frame, which) {
  const partial = film.onlyX.length + film.onlyY.length;
  const title = which
    ? `From the ${film.complete.length} complete rows alone`
    : `From all ${film.complete.length + partial} rows that have a cell`;
  const samples = frame.samples?.[which] ?? [];
  const score = frame.bounds?.[which].toFixed(2).replace("-", "−") ?? "…";
  return panel(
    COLOURS[which],
    title,
    "Dots: what it draws. Circles: the complete rows.",
    square(film, ({ dot }) => [
      film.complete.map(([x, y]) => dot("hollow.grey", x, y, 3)),
      samples.map(([x, y]) => dot("faint", x, y, 2.5)),
    ]),
    h("p.key", {}, h("span", {}, "Score ", h("b.score", {}, score))),
  );
}

function scores(film, frame, index) {
  const past = frame.bounds ? film.frames.slice(0, index + 1) : [];
  const curves = ({ dot, line }) =>
    past.length && COLOURS.map((colour, which) => [
      line(colour, past.map(({ step, bounds }) => [step, bounds[which]])),
      dot(colour, frame.step, frame.bounds[which], 5),
    ]);
  const all = film.frames.flatMap(({ bounds }) => bounds ?? []);
  // An early dip may leave the chart, but the last scores must be on it.
  const last = film.frames.at(-1).bounds ?? [];
  const lowest = Math.floor(Math.min(Math.max(Math.min(-4, ...all), LOWEST_BOUND), ...last));
  const x = { name: "Training step", range: [0, film.steps], count: 4 };
  const y = { name: "Score: the bound on log-likelihood", range: [lowest, -1] };
  return panel(
    "curves",
    "Score on unseen points",
    "How likely it finds them. Higher is better.",
    plot(x, y, curves),
  );
}

export default player("incomplete-rows", (film, frame, index) => [
  table(film),
  learner(film, frame, 0),
  learner(film, frame, 1),
  scores(film, frame, index),
]);
