// The page of a folder or a file. The server renders the list, and this script adds what the viewer may do with it.
import {bucket, call, child, loadViewer, pathOf, urlOf} from "./api.js";
import {levelName, openSharing} from "./share.js";
import {$, ask, attempt, day, element, nameOf, openDialog, row, whenIdle} from "./ui.js";
import {upload} from "./upload.js";

const here = $("main").dataset;
const report = action => attempt($("#outcome"), action);
let viewer;

async function showControls() {
  for (const time of document.querySelectorAll("time")) time.textContent = day(time.dateTime);
  viewer = await loadViewer();
  for (const control of document.querySelectorAll("[data-needs]")) {
    control.hidden = !viewer.may(control.dataset.needs, control.closest("[data-path]").dataset.path);
  }
  // The server is not told who someone is when they come by a link.
  $("header nav").hidden = !viewer.subject;
  $("#sign-out").textContent = `Sign out ${viewer.subject}`;
  if (here.path === viewer.subject) showReceived();
}

function showReceived() {
  const received = viewer.roots.filter(held => held.bucket === bucket && pathOf(held) !== here.path);
  $("#received").hidden = !received.length;
  $("#received ul").replaceChildren(...received.map(held => {
    const href = held.operations.includes("list") ? urlOf("browse", pathOf(held)) : held.url;
    const link = element(href ? "a" : "b", {href}, nameOf(pathOf(held)));
    const item = row(link, held.shared_by ? `From ${held.shared_by} · ${levelName(held)}` : "From an administrator");
    item.dataset.kind = held.root_type ?? "folder";
    return item;
  }));
}

// refresh takes the list from a new copy of the page, so that the results of uploads stay in view.
async function refresh() {
  const page = await (await call("GET", location.pathname)).text();
  $("#entries").replaceChildren(...$("#entries", new DOMParser().parseFromString(page, "text/html")).children);
  await showControls();
}

async function send(files) {
  if (!files.length) return;
  const pathFor = file => here.kind === "file" ? here.path : child(here.path, file.name);
  const exists = path => Boolean($(`li[data-kind=file][data-path="${CSS.escape(path)}"]`));
  await upload(files, pathFor, exists);
  await refresh();
}

function newFolder() {
  const dialog = openDialog("#naming");
  $("form", dialog).onsubmit = whenIdle(dialog, async () => {
    const name = $("input", dialog).value.trim();
    await call("POST", urlOf("folders", child(here.path, name)));
    dialog.close();
    report(() => refresh().then(() => `Created “${name}”.`));
  });
}

async function remove({path, kind}) {
  let text = kind === "folder" ? "The folder and all that is in it will be gone for good." : "The file will be gone for good.";
  if (viewer.may("share", path)) text += " If you have shared it, end that first, or the share will open whatever takes this name.";
  const {agreed} = await ask({title: `Delete “${nameOf(path)}”?`, text, yes: "Delete"});
  if (!agreed) return;
  await call("DELETE", urlOf(kind === "folder" ? "folders" : "files", path));
  if (path === here.path) {
    $("#entries").hidden = true;
    $("#upload").hidden = true;
  } else {
    await refresh();
  }
  $("h1").focus({preventScroll: true});
  return `Deleted “${nameOf(path)}”.`;
}

$("#new-folder")?.addEventListener("click", newFolder);
$("#upload").onclick = () => $("#files").click();
$("#files").onchange = ({target}) => {
  const files = [...target.files];
  target.value = ""; // Otherwise choosing the same file again would be no change.
  report(() => send(files));
};
document.ondragover = event => {
  if (here.kind === "folder" && viewer?.may("write", here.path)) event.preventDefault();
};
document.ondrop = event => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  report(() => send([...event.dataTransfer.files]));
};
$("#entries").onclick = ({target}) => {
  const item = target.closest("li")?.dataset;
  if (target.dataset.needs === "share") openSharing(item, viewer);
  if (target.dataset.needs === "delete") report(() => remove(item));
};
$("main").ariaBusy = "true";
await report(showControls);
$("main").ariaBusy = "false";
