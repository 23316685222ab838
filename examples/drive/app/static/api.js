// Requests to the app and to Pinfold, and what Pinfold says that the viewer may do.

export const bucket = "homes";
export const urlOf = (route, path) => `/${route}/${path.split("/").map(encodeURIComponent).join("/")}`;
export const pathOf = ({root}) => root.replace(/\/$/, "");
export const covers = (held, path) => held.bucket === bucket && `${path}/`.startsWith(held.root);

// child returns the path of a new item in a folder. It refuses the names that a URL would read as another place.
export function child(folder, name) {
  if (/^[.\s]*$/.test(name)) throw new Error("A name needs more than dots and spaces.");
  if (/[/\\]/.test(name)) throw new Error("A name cannot have a slash in it.");
  return `${folder}/${name}`;
}

// failure explains an answer, where the status 0 means that none came. The app refuses in plain text, and Pinfold in JSON.
export function failure(status, body = "") {
  const plainly = {
    0: "The connection failed. Try again.",
    401: "Your sign-in or link has ended. Reload the page.",
    403: "That is not allowed. Your access may have ended, or the name may be unusable.",
    502: "The server did not answer. Try again.",
    503: "The server did not answer. Try again.",
  };
  const text = plainly[status] ?? (body.startsWith("{") ? JSON.parse(body).message : body.trim());
  return Object.assign(new Error(text || `The server answered ${status}.`), {status});
}

// call returns the answer to a request, or throws its failure.
export async function call(method, url, json) {
  const content = json && {headers: {"Content-Type": "application/json"}, body: JSON.stringify(json)};
  const response = await fetch(url, {method, ...content}).catch(() => Promise.reject(failure(0)));
  if (!response.ok) throw failure(response.status, await response.text());
  return response;
}

export const callJSON = async (...request) => (await call(...request)).json();

// loadViewer asks Pinfold who is looking, and what they hold by themselves and by the links that they have opened.
// The page uses that only to hide what Pinfold would refuse.
export async function loadViewer() {
  const stranger = error => error.status === 401 ? {roots: []} : Promise.reject(error);
  const [me, links] = await Promise.all([callJSON("GET", "/_pinfold/me").catch(stranger), callJSON("GET", "/_pinfold/links")]);
  const held = [...me.roots, ...links.items];
  return {...me, may: (operation, path) => held.some(root => covers(root, path) && root.operations.includes(operation))};
}
