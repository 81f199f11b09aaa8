import { panel, whole } from "./elements.js";
import { player } from "./player.js";
import { outline, plot } from "./plots.js";

/** The masses that the samples reach, with room above them for the key. */
function zoomed({ samples, spread }) {
  return [Math.min(...samples) - spread / 2, Math.max(...samples) + spread];
}

function settling(film, { count }) {
  const most = film.samples.length;
  // The average of K samples is within two standard errors 19 times in 20.
  const edge = (side) =>
    film.samples.map((_, k) => [k + 1, film.onePass + 2 * side * film.spread / Math.sqrt(k + 1)]);
  const average = film.averages[count - 1];
  const [, high] = zoomed(film);
  const marks = ({ area, dot, label, line }) => [
    area("band", [...edge(1), ...edge(-1).reverse()]),
    line("dashed.ink", [[0, film.onePass], [most, film.onePass]]),
    label("ink.end", most, high, `- - - One pass of the network: ${whole(film.onePass)} g`, {
      y: 14,
    }),
    label("blue.end.average", most, high, `━ Average of ${count}: ${whole(average)} g`, { y: 34 }),
    line("blue.thick", film.averages.slice(0, count).map((mean, k) => [k + 1, mean])),
    dot("blue", count, average, 6),
    film.samples.slice(0, count).map((mass, k) => dot("orange.faint", k + 1, mass, 3.5)),
  ];
  return panel(
    "settling",
    "Each orange dot is one sample",
    `Known: ${film.known}. The grey funnel is where an average of K samples usually lies.`,
    plot({ name: "K, the number of samples", range: [0, most] }, {
      ...film.axis,
      range: zoomed(film),
    }, marks),
  );
}

function shape(film, { count }) {
  const [low, high] = film.axis.range;
  const width = (high - low) / film.chances.length;
  const share = (from) =>
    film.samples.slice(0, count).filter((mass) => from <= mass && mass < from + width).length /
    film.samples.length;
  const steps = film.chances.flatMap((_, bin) => {
    const from = low + bin * width;
    return [[share(from), from], [share(from), from + width]];
  });
  const marks = ({ area, line }) => [
    area("orange", [[0, low], ...steps, [0, high]]),
    line("dashed.ink", outline(film.chances, [low, high]).map(([mass, chance]) => [chance, mass])),
  ];
  const x = { name: "Share of all samples", range: [0, 1.5 * Math.max(...film.chances)], count: 3 };
  const note = "They fill the shape that one pass gives (dashed).";
  return panel("shape", "The samples, piled up", note, plot(x, { range: zoomed(film) }, marks));
}

export default player("average", (film, frame) => [settling(film, frame), shape(film, frame)]);
