
const chooser = document.getElementById("files");
const tally = {waiting: 0, sent: 0, failed: 0};
let queue = Promise.resolve();

// reasons says what a file server means by a status.
const noFolder = "The folder does not exist, or it holds a folder of this name.";
const reasons = {
  404: noFolder, 409: noFolder, 405: "This server takes no upload under that name.", 501: "This server does not take uploads.",
  413: "It is too large.", 507: "The server is full.",
};

// replaces resolves to whether the folder has a file at the URL. Only someone who can look into the folder can be told.
const replaces = url => "asks" in chooser.dataset && fetch(url, {method: "HEAD", redirect: "manual", cache: "no-store"}).then(answer => answer.ok, () => false);

// put resolves to "" if the server has stored the file, and otherwise to the reason why not.
async function put(file, progress) {
  const {to, query, max, limit, whole} = chooser.dataset;
  if (+max && file.size > +max) return `It is larger than ${limit}.`;
  const url = to + (whole === undefined ? encodeURIComponent(file.name) : "") + query;
  if (await replaces(url) && !confirm(`Replace “${file.name}”? That cannot be undone.`)) return "The earlier file stays.";
  return new Promise(resolve => {
    const request = new XMLHttpRequest();
    request.open("PUT", url);
    request.responseType = "json";
    request.upload.onprogress = event => progress.value = event.loaded / event.total || 0;
    request.onerror = () => resolve("The connection broke off, or this is a folder and not a file.");
    request.onload = () => {
      if (request.status >= 200 && request.status < 300) return resolve("");
      resolve(request.response?.message ?? reasons[request.status] ?? `The server refused it, with the status ${request.status}.`);
    };
    request.send(file);
  });
}

function summarize() {
  const count = (n, what) => n ? `${n} ${n === 1 ? "file" : "files"} ${what}. ` : "";
  document.getElementById("summary").textContent = count(tally.sent, "sent") + count(tally.failed, "not sent") + count(tally.waiting, "to go");
  if (tally.sent) document.getElementById("open")?.removeAttribute("hidden");
}

function enqueue(file) {
  const list = document.getElementById("uploads");
  const row = list.appendChild(document.createElement("li")).appendChild(document.createElement("div"));
  const [name, progress, result] = ["b", "progress", "small"].map(tag => row.appendChild(document.createElement(tag)));
  list.hidden = false;
  name.textContent = progress.ariaLabel = file.name;
  progress.value = 0;
  tally.waiting++;
  queue = queue.then(async () => {
    const problem = await put(file, progress);
    progress.remove();
    row.className = problem ? "failed" : "sent";
    result.textContent = problem ? "Not sent. " + problem : "Sent";
    tally[row.className]++;
    tally.waiting--;
    summarize();
  });
}

if (chooser) {
  chooser.parentElement.hidden = false;
  chooser.onchange = () => {
    [...chooser.files].forEach(enqueue);
    chooser.value = "";
    summarize();
  };
  onbeforeunload = event => {
    if (tally.waiting) event.preventDefault();
  };
}
