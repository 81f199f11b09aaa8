// The paint is a list of steps, each a ready mask or a stroke, and then the photo's own hole, which
// can't be erased. Each face has its own list, which leaves the browser only as a fill's picture.
const all = (selector) => [...element.querySelectorAll(selector)];
const [canvas] = all("canvas"), [face] = all("img"), [size] = all("input");
const pen = canvas.getContext("2d", { willReadFrequently: true });
const BRUSH = "source-over", hole = new Image(), masks = {}, histories = new Map();
let shown = {}, steps = [], undone = [], stroke = null, tool = BRUSH;
for (const [name, src] of Object.entries(props.masks)) {
  masks[name] = Object.assign(new Image(), { src, onload: draw });
}

const lay = (image) => image.complete && image.naturalWidth && pen.drawImage(image, 0, 0);

function draw() {
  pen.reset();
  Object.assign(pen, { lineCap: "round", lineJoin: "round", strokeStyle: props.paint });
  const from = steps.findLastIndex((step) => step.mask), ready = steps[from]?.mask ?? shown.ready;
  const strokes = steps.slice(from + 1);
  lay(masks[ready]);
  for (const { tool, width, points } of strokes) {
    Object.assign(pen, { globalCompositeOperation: tool, lineWidth: width });
    pen.beginPath();
    pen.moveTo(points[0][0] + 0.01, points[0][1]); // so that a tap leaves a dot
    for (const point of points) pen.lineTo(...point);
    pen.stroke();
  }
  pen.globalCompositeOperation = "source-over";
  lay(hole);
  for (const button of all("[data-mask]")) {
    button.ariaPressed = button.dataset.mask === ready && !strokes.length;
  }
  for (const button of all("[data-tool]")) button.ariaPressed = button.dataset.tool === tool;
  all("[data-edit=undo]")[0].disabled = !steps.length;
  all("[data-edit=redo]")[0].disabled = !undone.length;
}

function load() {
  const { name, photo } = props.value;
  if (photo !== shown.photo) tool = BRUSH;
  histories.set(shown.name, [steps, undone]);
  if (name !== shown.name) stroke = null;
  [steps, undone] = histories.get(name) ?? [[], []];
  shown = { ...props.value };
  [face.src, hole.src] = [shown.face, shown.hole];
  draw();
}

function add(made) {
  steps.push(made);
  undone = [];
  return made;
}

function at(event) {
  const { left, top, width } = canvas.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top].map((n) => (n * canvas.width) / width);
}

const edits = {
  undo: () => undone.push(steps.pop()),
  redo: () => steps.push(undone.pop()),
  clear: () => add({ mask: "Nothing" }),
};

canvas.onpointerdown = (event) => {
  if (event.button || !event.isPrimary) return;
  canvas.setPointerCapture(event.pointerId);
  stroke = add({ tool, width: size.valueAsNumber, points: [at(event)] });
  draw();
};
canvas.onpointermove = (event) => event.isPrimary && stroke?.points.push(at(event)) && draw();
canvas.onpointerup = canvas.onpointercancel = () => (stroke = null);
hole.onload = draw;
element.addEventListener("click", ({ target: { dataset } }) => {
  if (dataset.mask) add({ mask: dataset.mask });
  tool = dataset.tool ?? tool;
  edits[dataset.edit]?.();
  draw();
  if (dataset.mask === "Nothing") trigger("clear", { name: shown.name });
  else if (dataset.mask) trigger("select");
});
addEventListener("reconnected", load);
globalThis.paintOnCanvas = () => ({ name: shown.name, paint: canvas.toDataURL() });
// A link can switch the sampler before the pictures of the masks have loaded.
globalThis.paintIfAny = async () => {
  await Promise.allSettled([hole, ...Object.values(masks)].map((image) => image.decode()));
  draw();
  const isPainted = pen.getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean);
  return isPainted ? paintOnCanvas() : { name: shown.name, paint: "" };
};
watch("value", load);
load();
