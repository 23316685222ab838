// The share dialog. Pinfold keeps the shares, so every request here goes to /_pinfold/shares.
import {bucket, call, callJSON, covers, pathOf, urlOf} from "./api.js";
import {$, ask, attempt, day, element, moment, nameOf, openDialog, row, whenIdle} from "./ui.js";

// Each level has a hint for the kinds of item that it applies to.
const levels = [
  {name: "View", operations: ["list", "read"], folder: "Open and download what is in it.", file: "Open and download it."},
  {name: "Edit", operations: ["list", "read", "write"], folder: "View, add and replace files.", file: "View and replace it."},
  {name: "Edit and delete", operations: ["list", "read", "write", "delete"], folder: "View, add, replace and delete files.", file: "View, replace and delete it."},
  {name: "Drop box", operations: ["create"], folder: "Send files to it, without seeing or replacing any."},
];

const sorted = operations => operations.toSorted().join(", ");

// levelName falls back on the operations themselves, for a share that was made elsewhere.
export const levelName = ({operations}) => levels.find(level => sorted(level.operations) === sorted(operations))?.name ?? sorted(operations);

// sharesOf returns the viewer's shares and links that open a path, those of the folders above it too. A drop box opens nothing inside it.
async function sharesOf(path) {
  const shares = [];
  let page = {};
  do {
    page = await callJSON("GET", "/_pinfold/shares?" + new URLSearchParams(page.next && {next: page.next}));
    shares.push(...page.items);
  } while (page.next);
  const opens = share => pathOf(share) === path || levelName(share) !== "Drop box";
  return shares.filter(share => covers(share, path) && opens(share));
}

export function openSharing({path, kind}, viewer) {
  const dialog = openDialog("#sharing");
  const create = receiver => callJSON("POST", "/_pinfold/shares", {bucket, root: path, root_type: kind, operations: chosen.operations, ...receiver});
  const end = share => call("DELETE", "/_pinfold/shares/" + share.id);
  let chosen; // This is the level.
  let link; // This is the link whose address is shown.

  function choose(level) {
    chosen = level;
    $("#level-hint", dialog).textContent = level[kind];
    showLink(undefined);
  }

  function showLink(made) {
    link = made;
    $("#by-link", dialog).hidden = Boolean(link);
    $("#new-link", dialog).hidden = !link;
    $("#link", dialog).value = link?.url ?? "";
  }

  async function list() {
    const shares = await sharesOf(path);
    $("ul", dialog).replaceChildren(...shares.map(describe));
    $("section", dialog).hidden = !shares.length;
  }

  function describe(share) {
    const who = share.link ? `Link${share.has_password ? " with a password" : ""}` : Object.values(share.to)[0];
    const title = element("b", {}, who);
    if (pathOf(share) !== path) return row(title, `${levelName(share)} · through the folder “${nameOf(pathOf(share))}”`);
    const item = row(title, `${levelName(share)}${share.link ? " · made " + moment(share.created_at) : ""} · ends ${day(share.expires_at)}`);
    const onclick = act(async () => {
      const text = share.link ? "It stops working at once, and cannot be brought back." : "It stops working at once.";
      const {agreed} = await ask({title: share.link ? "End this link?" : `End the share with ${who}?`, text, yes: "End"});
      if (!agreed) return;
      await end(share);
      if (share.id === link?.id) showLink(undefined);
      $("[data-close]", dialog).focus();
      return share.link ? "The link has ended." : `The share with ${who} has ended.`;
    });
    item.append(element("button", {onclick, ariaLabel: `End: ${who}, ${levelName(share)}`}, "End"));
    return item;
  }

  // act returns a handler that lists the shares again after its action, whether or not that worked.
  const act = action => whenIdle(dialog, () => action().finally(list));

  async function shareWithPerson() {
    const user = $("#who", dialog).value.trim().toLowerCase();
    if (!user) throw new Error("Type the username of the person to share with.");
    if (user === viewer.subject) throw new Error("That is you. Type someone else’s username.");
    const change = share => callJSON("PATCH", "/_pinfold/shares/" + share.id, {operations: chosen.operations});
    const earlier = (await sharesOf(path)).filter(share => pathOf(share) === path && share.to?.user === user);
    const shares = await Promise.all(earlier.length ? earlier.map(change) : [create({to: {user}})]);
    if (shares[0].known === false) {
      await Promise.all(shares.map(end));
      throw new Error(`Nobody has the username “${user}”. Check it, or send them a link.`);
    }
    return `${earlier.length ? "Changed for" : "Shared with"} ${user}: ${chosen.name}.`;
  }

  async function makeLink() {
    const made = await create({link: true, password: $("#password", dialog).value || undefined});
    // A file's link leads to the page about it, which has the buttons to replace and delete it.
    if (kind === "file") made.url = `${location.origin}${urlOf("browse", path)}?share=${made.secret}`;
    $("#by-link", dialog).reset();
    showLink(made);
    $("#copy", dialog).focus();
    return made.has_password ? "The link is ready. Send its password separately." : "The link is ready. Anyone who has it can use it.";
  }

  async function copy() {
    $("#link", dialog).select();
    // Over plain HTTP there is no navigator.clipboard.
    const copied = await navigator.clipboard?.writeText(link.url).then(() => true, () => false) || document.execCommand("copy");
    if (!copied) throw new Error("The link is selected. Copy it by hand.");
    $("#copy", dialog).focus();
    return "Copied.";
  }

  const mayGive = level => level[kind] && level.operations.every(operation => viewer.may(operation === "create" ? "write" : operation, path));
  for (const level of levels.filter(mayGive)) {
    const radio = element("input", {type: "radio", name: "level", value: level.name, onchange: () => choose(level)});
    $("#levels", dialog).append(element("label", {className: "choice"}, radio, level.name));
  }
  $("#levels input", dialog)?.click();
  $("#share-title", dialog).textContent = `Share “${nameOf(path)}”`;
  $("#with", dialog).onsubmit = act(shareWithPerson);
  $("#by-link", dialog).onsubmit = act(makeLink);
  $("#copy", dialog).onclick = whenIdle(dialog, copy);
  $("#who", dialog).focus();
  attempt($(".note", dialog), list);
}
