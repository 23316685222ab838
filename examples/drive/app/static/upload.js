// The queue of uploads, which sends one file at a time and shows what became of each.
import {failure, urlOf} from "./api.js";
import {$, ask, element, nameOf, row} from "./ui.js";

const panel = $("#uploads");
const waiting = [];
let running; // This is an AbortController while files are being sent.

addEventListener("beforeunload", event => running && event.preventDefault());

$("button", panel).onclick = () => {
  if (running) return running.abort();
  panel.hidden = true;
  $("#upload").focus();
};

// upload queues files. pathFor says where one goes, and exists whether the page lists a file there. It resolves when the queue is empty, or
// at once if an earlier call is still sending.
export async function upload(files, pathFor, exists) {
  if (!running) $("ul", panel).replaceChildren();
  for (const file of files) {
    waiting.push({file, item: $("ul", panel).appendChild(row(element("b", {}, file.name), "Waiting"))});
  }
  if (running) return;
  running = new AbortController();
  panel.hidden = false;
  $("button", panel).textContent = "Stop";
  const mayReplace = replacing();
  while (waiting.length) {
    const {file, item} = waiting.shift();
    const total = $("ul", panel).children.length;
    $("h2", panel).textContent = `Uploading ${total - waiting.length} of ${total}`;
    try {
      running.signal.throwIfAborted();
      const path = pathFor(file);
      await store(file, path, exists(path), item, mayReplace);
    } catch (error) {
      show(item, ...running.signal.aborted ? ["stopped", "Stopped"] : ["failed", error.message]);
    }
  }
  running = undefined;
  $("button", panel).textContent = "Close";
  const count = state => panel.querySelectorAll("." + state).length;
  const others = ["failed", "skipped", "stopped"].filter(count).map(state => `${count(state)} ${state}`);
  $("h2", panel).textContent = [`${count("sent")} uploaded`, ...others].join(", ");
}

function show(item, state, detail) {
  item.className = state;
  $("small", item).replaceChildren(detail);
}

// replacing returns a function that asks whether to replace a file, until the person answers for all.
function replacing() {
  let answer;
  return async path => {
    if (!answer?.forAll) {
      const text = "A file of that name is already here. Replacing it cannot be undone.";
      answer = await ask({title: `Replace “${nameOf(path)}”?`, text, yes: "Replace", no: "Skip", hasOthers: waiting.length > 0});
    }
    return answer.agreed;
  };
}

// store replaces a file only if the person agrees. The server has the last word on whether there is one, as the list may be out of date.
async function store(file, path, isListed, item, mayReplace) {
  if (!isListed) {
    try {
      await put(file, path, item, {"If-None-Match": "*"});
      return show(item, "sent", "Uploaded");
    } catch (error) {
      if (error.status !== 412) throw error;
    }
  }
  if (!await mayReplace(path)) return show(item, "skipped", "Skipped. The earlier file stays.");
  await put(file, path, item, {});
  show(item, "sent", `Replaced “${nameOf(path)}”`);
}

// put uses XMLHttpRequest, because fetch does not report an upload's progress.
async function put(file, path, item, headers) {
  await file.slice(0, 1).arrayBuffer().catch(() => Promise.reject(new Error("This could not be read. Only files can be uploaded.")));
  running.signal.throwIfAborted();
  const bar = element("progress", {value: 0, ariaLabel: file.name});
  show(item, "sending", bar);
  const request = new XMLHttpRequest();
  request.open("PUT", urlOf("files", path));
  for (const header of Object.entries(headers)) request.setRequestHeader(...header);
  request.upload.onprogress = ({loaded, total}) => bar.value = loaded / (total || 1);
  running.signal.onabort = () => request.abort();
  await new Promise(resolve => {
    request.onloadend = resolve;
    request.send(file);
  });
  if (request.status !== 200) throw failure(request.status, request.responseText);
}
