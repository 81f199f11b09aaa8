// The server sends all of the model's frames as one picture, with a row of three panels for each.
const one = (selector) => element.querySelector(selector);
const all = (selector) => [...element.querySelectorAll(selector)];
const SIDE = 64, ZOOM = 6;
const MOST = 410, byFace = new Map();
const scrub = one("input"), frames = new Image(), attempt = new Image();
let shown = {}, askedAt = -Infinity, timer = null;
let pixels = [], scores = new Map(); // the visitor's own, and their PSNR by their number

for (const canvas of all("canvas")) canvas.width = canvas.height = SIDE * ZOOM;
const isReady = (image) => image.complete && image.naturalWidth;

function paint(canvas, image, row, rings) {
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.imageSmoothingEnabled = false;
  if (!isReady(image)) return;
  pen.drawImage(
    image,
    SIDE * canvas.dataset.panel,
    SIDE * row,
    SIDE,
    SIDE,
    0,
    0,
    canvas.width,
    canvas.height,
  );
  Object.assign(pen, { strokeStyle: "#FF5A36", lineWidth: 2.5 });
  for (const [y, x] of rings) {
    pen.beginPath();
    pen.arc((x + 0.5) * ZOOM, (y + 0.5) * ZOOM, 1.2 * ZOOM, 0, 2 * Math.PI);
    pen.stroke();
  }
}

function curves({ counts, model, random }, frame) {
  const soFar = (values) => values.slice(0, frame + 1).map((score, at) => [counts[at], score]);
  const own = [...scores].sort((a, b) => a[0] - b[0]);
  return chart({
    title: "PSNR against the number of pixels",
    size: [400, 340],
    x: {
      title: "Pixels looked at",
      ticks: [0, 10, 50, 100, 200, 400],
      range: [0, counts.at(-1)],
      bend: Math.sqrt,
    },
    y: chart.decibels([...model, ...random, ...scores.values()]),
    lines: [
      { name: "The model's pixels", colour: chart.BLUE, points: soFar(model) },
      { name: "Random pixels", colour: chart.GREY, points: soFar(random) },
      { name: "Yours", colour: chart.ORANGE, points: own },
    ],
  });
}

function verdict({ count, own, model, random }) {
  const [yours, its] = [own, model].map((score) => Number(score.toFixed(1)));
  const lead = yours > its
    ? "You are ahead of the model."
    : yours < its
    ? "The model is ahead of you."
    : "You and the model are level.";
  return `With ${count} pixel${count > 1 ? "s" : ""} you have ${own.toFixed(1)} dB, the model ${
    model.toFixed(1)
  } and random pixels ${random.toFixed(1)}. ${lead}`;
}

function draw() {
  const { model: game, own } = shown, frame = scrub.valueAsNumber;
  for (const control of all("button, input")) control.disabled = !game;
  one("[data-do=play]").textContent = timer ? "Pause" : "Play";
  one(".verdict").textContent = own?.count && pixels.length ? verdict(own) : "";
  one(".curves").innerHTML = game ? curves(game, frame) : "";
  one(".progress").textContent = game
    ? `${game.counts[frame]} of 4,096 pixels: ${game.model[frame].toFixed(1)} dB, and ${
      game.random[frame].toFixed(1)
    } from random ones`
    : "The model is choosing its pixels.";
  const next = game?.pixels.slice(game.counts[frame], game.counts[frame + 1]) ?? [];
  all(".model canvas").forEach((canvas, at) => paint(canvas, frames, frame, at ? [] : next));
  const waiting = pixels.slice(own?.count ?? 0);
  for (const canvas of all(".own canvas")) {
    paint(canvas, pixels.length && isReady(attempt) ? attempt : frames, 0, waiting);
  }
}

function pause() {
  clearInterval(timer);
  timer = null;
}

function step() {
  scrub.stepUp();
  if (scrub.value === scrub.max) pause();
  draw();
}

function tell(chosen) {
  pixels = chosen;
  for (const count of scores.keys()) {
    if (count > pixels.length || !pixels.length) scores.delete(count);
  }
  trigger("select", { pixels, click: performance.now() });
  draw();
}

const actions = {
  play() {
    if (timer) return pause();
    if (scrub.value === scrub.max) scrub.value = 0;
    timer = setInterval(step, 350);
  },
  step() {
    pause();
    step();
  },
  rewind() {
    pause();
    scrub.value = 0;
  },
  undo: () => tell(pixels.slice(0, -1)),
  clear: () => tell([]),
};

function load() {
  if (props.value.name !== shown.name) {
    actions.rewind();
    byFace.set(shown.name, [pixels, scores]);
    [pixels, scores] = byFace.get(props.value.name) ?? [[], new Map()];
    askedAt = -Infinity;
  }
  const hadFrames = props.value.name === shown.name && shown.model;
  shown = JSON.parse(JSON.stringify(props.value));
  const { model: game, own } = shown;
  scrub.max = game ? game.counts.length - 1 : 0;
  if (own?.count && own.count <= pixels.length) scores.set(own.count, own.own);
  if (frames.getAttribute("src") !== (game?.frames ?? "")) frames.src = game?.frames ?? "";
  // The last picture stays until the next has come.
  if (own) {
    Object.assign(new Image(), {
      src: own.frame,
      onload: () => (attempt.src = shown.own?.frame ?? ""),
    });
  } else attempt.src = "";
  if (game && !hadFrames && pixels.length) tell(pixels); // they were chosen before it was ready
  draw();
}

element.addEventListener("click", (event) => {
  actions[event.target.dataset.do]?.();
  if (event.target.matches(".own canvas")) {
    const { left, top, width } = event.target.getBoundingClientRect();
    const pixel = [event.clientY - top, event.clientX - left].map((at) =>
      Math.min(SIDE - 1, Math.floor((SIDE * at) / width))
    );
    const isNew = !pixels.some((other) => `${other}` === `${pixel}`);
    if (isNew && pixels.length < MOST) tell([...pixels, pixel]);
  }
  draw();
});
scrub.oninput = () => {
  pause();
  draw();
};
frames.onload = attempt.onload = draw;
// The frames are made only for a face whose tab is in view.
setInterval(() => {
  if (element.offsetParent && !shown.model && performance.now() - askedAt > 10000) {
    askedAt = performance.now();
    trigger("submit");
  }
}, 200);
watch("value", load);
load();
