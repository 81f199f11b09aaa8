import { h, panel, percent, whole } from "./elements.js";
import { player } from "./player.js";
import { outline, plot } from "./plots.js";

const UNIT = { range: [0, 1] };
const DOT = 7; // the radius of a completion of average weight
const MARGIN = 350; // grams, on each side of the completions
const GOLDEN = 0.618; // its multiples spread dots evenly from 0 to 1

function everyone(film, frame) {
  const marks = ({ dot }) => [
    film.known.map(([x, y]) => dot("grey.faint", x, y)),
    film.hidden.map(([x, y]) => dot("hollow.orange", x, y)),
    "drawn" in frame && dot("ink", film.penguin.flipper, film.penguin.truth, 7),
  ];
  const note = "Grey: known. Orange rings: hidden. Large: the one that we follow.";
  return panel("everyone", "All penguins", note, plot(...film.axes, marks));
}

/** A chart along the followed penguin's mass. Each mean is a colour, a name and a mass. */
function alongMass(film, means, draw) {
  const { penguin, axes: [, { name, range }] } = film;
  const masses = penguin && [penguin.truth, ...penguin.completions];
  const zoomed = masses ? [Math.min(...masses) - MARGIN, Math.max(...masses) + MARGIN] : range;
  const legend = means.map(([colour, words, mass]) =>
    h(`span.${colour}`, {}, `${colour.includes("dashed") ? "┆" : "┃"} ${words} ${whole(mass)} g`)
  );
  const marks = (pens) => [
    h("g", {}, means.length && draw(pens)),
    means.map(([colour, , mass]) => pens.line(colour, [[mass, 0], [mass, 1]])),
  ];
  return [h("p.legend", {}, legend), plot({ name, range: zoomed }, UNIT, marks)];
}

function weights(film, frame) {
  const { penguin } = film;
  const marks = ({ dot, label, line }) => {
    const count = penguin.completions.length;
    const dots = penguin.completions.slice(0, frame.drawn).map((mass, k) => {
      const size = frame.weighted ? Math.sqrt(count * penguin.weights[k]) : 1;
      return dot("blue.faint.completion", mass, 0.12 + 0.76 * (k * GOLDEN % 1), DOT * size);
    });
    const top = Math.max(...penguin.gapChances);
    const curve = penguin.completions.map((mass, k) => [mass, 0.9 * penguin.gapChances[k] / top, k])
      .sort(([a, low], [b, high]) => a - b || low - high);
    const end = ([mass, height, k], side, x) =>
      label(`orange.${side}`, mass, height, percent(penguin.gapChances[k]), { x });
    const mask = [
      line("orange.thick", curve),
      end(curve[0], "end", -8),
      end(curve.at(-1), "start", 8),
    ];
    return [h("g", {}, dots), frame.mask && mask];
  };
  const means = [
    "drawn" in frame && ["ink.dashed", "truth", penguin.truth],
    frame.plain && ["grey", "plain mean", penguin.plain],
    frame.weighted && ["blue", "weighted mean", penguin.weighted],
  ];
  return panel(
    "weights",
    "The paper: weigh the completions",
    "A dot is a drawn mass. The larger it is, the more it counts. The orange line is its chance of going missing.",
    alongMass(film, means.filter(Boolean), marks),
  );
}

function tilt(film, frame) {
  const [flat, now] = [film.tilts?.[0], film.tilts?.[frame.tilt]];
  const marks = ({ area, line }) => {
    const top = Math.max(...film.tilts.flatMap(({ chances }) => chances));
    const shape = ({ chances }) => outline(chances.map((part) => part / top), film.axes[1].range);
    return [area("green", shape(now)), line("ghost", shape(flat))];
  };
  const means = [
    now && ["ink.dashed", "truth", film.penguin.truth],
    now && ["grey", "no correction", flat.mean],
    frame.tilt > 0 && ["green", "tilted", now.mean],
  ];
  return panel(
    "tilt",
    "Ours, not the paper's: tilt, or lean, the distribution",
    "The same penguin, in one pass. The dashed outline is before the tilt.",
    alongMass(film, means.filter(Boolean), marks),
  );
}

function overall(film, frame) {
  const isTilted = frame.tilt > 0 && frame.tilt === film.tilts.length - 1;
  const lines = [
    ["truth", "ink", "The truth", "drawn" in frame],
    ["plain", "grey", "Paper, before weights", frame.plain],
    ["weighted", "blue", "Paper, weighted", frame.weighted],
    ["ignoring", "grey", "No correction at all", "tilt" in frame],
    ["tilted", "green", "Our tilt", isTilted],
  ].map(([key, colour, name, isShown]) =>
    h(
      `div.result.${colour}`,
      {},
      h("span", {}, name),
      h(`b.${key}`, {}, isShown ? `${whole(film.overall[key])} g` : "…"),
    )
  );
  const note = "One bird can be luck, so here is the mean of their fills.";
  return panel("overall", `All ${film.hidden.length} hidden`, note, lines);
}

export default player("not-random", (film, frame) => [
  everyone(film, frame),
  weights(film, frame),
  tilt(film, frame),
  overall(film, frame),
]);
