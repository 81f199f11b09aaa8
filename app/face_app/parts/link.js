// The server's stream says when the visit has changed; the page then asks to be shown it.
const [lost, refusal] = element.querySelectorAll("p");
const busy = element.querySelector("#busy");
let stream, latest, asked = 0, dismissed = null, uploads = 0;

// On a phone, the status and the Cancel button may both be out of view.
function showBusy() {
  const words = uploads ? "Sending the photo." : props.value.busy;
  busy.hidden = !words;
  busy.firstChild.textContent = words;
}

function connect() {
  stream = new EventSource(`visit/${props.value.session}`);
  stream.onerror = drop;
  stream.onmessage = ({ data }) => {
    latest = data;
    if (!lost.hidden) recover();
    catchUp();
  };
}

function drop() {
  lost.hidden = false;
  stream?.close();
}

function recover() {
  lost.hidden = true;
  for (const image of document.images) if (!image.naturalWidth && image.src) image.src += "";
  dispatchEvent(new Event("reconnected"));
}

// One request at a time, so that answers can't overtake each other.
function catchUp() {
  if (lost.hidden && latest && latest !== props.value.stamp && Date.now() - asked > 20000) {
    asked = Date.now();
    trigger("submit");
  }
}

// After a failed request Gradio reloads the page, which would end the visit. So one that fails is
// sent again, for two minutes.
const send = globalThis.fetch;
globalThis.fetch = (address, options) => {
  if (options?.method !== "POST") return send(address, options);
  const isUpload = String(address).includes("/upload");
  if (isUpload) globalThis.uploadBegan = performance.now();
  uploads += isUpload;
  showBusy();
  return persist(address, options).finally(() => {
    uploads -= isUpload;
    setTimeout(showBusy, isUpload ? 1000 : 0); // by then the server says that it is looking
  });
};

async function persist(address, options) {
  for (let tries = 120;; tries--) {
    try {
      const response = await send(address, options);
      await response.clone().arrayBuffer();
      return response;
    } catch (error) {
      if (!tries) throw error;
      drop();
      await new Promise((resume) => setTimeout(resume, 1000));
    }
  }
}

watch("value", () => {
  asked = 0;
  refusal.textContent = props.value.refusal;
  refusal.hidden = !props.value.refusal || props.value.refusals === dismissed;
  globalThis.visitSession = props.value.session;
  showBusy();
  if (!stream) connect();
  setTimeout(catchUp, 150); // by then the stream has told of what was just shown
});
setInterval(() => (stream?.readyState === EventSource.CLOSED ? connect() : catchUp()), 1000);
addEventListener("offline", drop);
addEventListener("pagehide", () => {
  stream?.close();
  navigator.sendBeacon(`visit/${props.value.session}/leave`);
});
refusal.onclick = () => {
  refusal.hidden = true;
  dismissed = props.value.refusals;
};
busy.lastChild.onclick = () => document.getElementById("cancel").click();
