// The paint is the ready mask, then the strokes, then the photo's own hole, which can't be erased.
// It is drawn from those alone, and leaves the browser only when a fill is asked for.
const all = (selector) => [...element.querySelectorAll(selector)];
const [canvas] = all("canvas"), [face] = all("img"), [size] = all("input");
const pen = canvas.getContext("2d", { willReadFrequently: true });
const mask = new Image(), hole = new Image();
let shown = {}, strokes = [], undone = [], stroke = null, tool = "source-over";

const lay = (image) => image.complete && image.naturalWidth && pen.drawImage(image, 0, 0);

function draw() {
  pen.reset();
  Object.assign(pen, { lineCap: "round", lineJoin: "round", strokeStyle: props.paint });
  lay(mask);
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
    button.ariaPressed = button.dataset.mask === shown.ready && !strokes.length;
  }
  for (const button of all("[data-tool]")) button.ariaPressed = button.dataset.tool === tool;
  all("[data-edit=undo]")[0].disabled = !strokes.length;
  all("[data-edit=redo]")[0].disabled = !undone.length;
}

function load() {
  if (props.value.name !== shown.name) [strokes, undone, stroke] = [[], [], null];
  shown = { ...props.value };
  [face.src, mask.src, hole.src] = [shown.face, shown.mask, shown.hole];
  draw();
}

function add(made) {
  strokes.push(made);
  undone = [];
  return made;
}

function at(event) {
  const { left, top, width } = canvas.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top].map((n) => (n * canvas.width) / width);
}

const edits = {
  undo: () => undone.push(strokes.pop()),
  redo: () => strokes.push(undone.pop()),
  clear: () => add({ tool: "destination-out", width: 4 * canvas.width, points: [[0, 0]] }),
};

canvas.onpointerdown = (event) => {
  if (event.button || !event.isPrimary) return;
  canvas.setPointerCapture(event.pointerId);
  stroke = add({ tool, width: size.valueAsNumber, points: [at(event)] });
  draw();
};
canvas.onpointermove = (event) => event.isPrimary && stroke?.points.push(at(event)) && draw();
canvas.onpointerup = canvas.onpointercancel = () => (stroke = null);
mask.onload = hole.onload = draw;
element.addEventListener("click", ({ target: { dataset } }) => {
  if (dataset.mask) trigger("select", { name: dataset.mask });
  tool = dataset.tool ?? tool;
  edits[dataset.edit]?.();
  draw();
});
addEventListener("reconnected", load);
globalThis.paintOnCanvas = () => ({ name: shown.name, paint: canvas.toDataURL() });
watch("value", load);
load();
