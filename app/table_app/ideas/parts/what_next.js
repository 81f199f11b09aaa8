import { h, panel } from "./elements.js";
import { player } from "./player.js";
import { bar, levelBars, outline, plot } from "./plots.js";

function questions(film, frame) {
  const longest = Math.max(...film.frames.flatMap(({ bars }) => Object.values(bars)));
  const share = (nats) => nats === undefined ? undefined : nats / longest;
  const lines = film.questions.map((name) => {
    const turn = frame.measured.findIndex(([measured]) => measured === name);
    const nats = frame.bars[name];
    const isBest = name === frame.best;
    const before = nats === undefined ? undefined : frame.ghosts[name];
    return h(
      "div.question",
      { class: isBest ? "new" : turn >= 0 && "done" },
      h("span.name", {}, name),
      h(
        "b.value",
        {},
        turn < 0 ? "?" : [h("span.turn", {}, `${turn + 1}`), frame.measured[turn][1]],
      ),
      bar(share(nats), share(before), isBest && "orange"),
      h("span.nats", {}, nats?.toFixed(3)),
    );
  });
  return panel(
    "questions",
    `What each measurement would tell about ${film.axis.name}`,
    "In nats: 0 is no help, and 0.69 is one perfect yes-or-no answer. Dashed: one step ago.",
    lines,
  );
}

function belief(film, frame, index) {
  const { levels, range } = film.axis;
  const step = frame.measured.length;
  const before = film.frames.find(({ measured }) => measured.length === step - 1)?.chances;
  const top = Math.max(...film.frames.flatMap(({ chances }) => chances));
  const curve = ({ area, line }) => [
    area("blue", outline(frame.chances, range)),
    line(before ? "ghost" : "hidden", outline(before ?? frame.chances, range)),
    line("ink.dashed", [[film.truth, 0], [film.truth, top]]),
  ];
  // The first frame at each number of measurements holds the belief that they led to.
  const history = film.frames.slice(0, index + 1)
    .filter(({ measured }, at, all) => measured.length !== all[at - 1]?.measured.length)
    .map(({ measured, belief }) =>
      h("li", {}, h("span", {}, measured.at(-1)?.[0] ?? "at first"), h("b", {}, belief))
    );
  return panel(
    "belief",
    `What the model believes of ${film.axis.name}`,
    `The truth, which it never sees, is ${film.truth}${range ? " (the upright line)" : ""}.`,
    levels ? levelBars(levels, frame.chances, before) : plot(film.axis, { range: [0, top] }, curve),
    h("ol.history", {}, history),
  );
}

export default player("what-next", (film, frame, index) => [
  questions(film, frame),
  belief(film, frame, index),
]);
