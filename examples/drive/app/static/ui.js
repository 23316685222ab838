// Small helpers for elements and dialogs.

export const $ = (selector, within = document) => within.querySelector(selector);
export const nameOf = path => path.split("/").pop();
export const day = time => new Date(time).toLocaleDateString(undefined, {dateStyle: "medium"});
export const moment = time => new Date(time).toLocaleString(undefined, {month: "short", day: "numeric", hour: "numeric", minute: "2-digit"});

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// row makes an item for a list, with a line of detail below its title.
export const row = (title, detail) => element("li", {}, element("div", {}, title, element("small", {}, detail)));

// attempt runs an action, and shows in the note the sentence that it returns, or why it failed.
export async function attempt(note, action) {
  note.textContent = "";
  try {
    note.textContent = await action() ?? "";
    note.classList.remove("failed");
  } catch (error) {
    note.textContent = error.message;
    note.classList.add("failed");
  }
}

// ignoreSecondClick keeps a double click from pressing whichever button has come under the pointer since the first click.
function ignoreSecondClick(event) {
  if (event.detail < 2 || !event.target.matches("button")) return;
  event.preventDefault();
  event.stopPropagation();
}

// openDialog shows a new copy of a template's dialog, so that nothing is left over from the last time.
export function openDialog(template) {
  const dialog = document.body.appendChild($("dialog", $(template).content).cloneNode(true));
  dialog.addEventListener("close", () => dialog.remove());
  $("[data-close]", dialog)?.addEventListener("click", () => dialog.close());
  dialog.addEventListener("click", ignoreSecondClick, {capture: true});
  dialog.showModal();
  return dialog;
}

// whenIdle returns an event handler that attempts an action in a dialog, unless one is under way.
export const whenIdle = (dialog, action) => async event => {
  event?.preventDefault();
  if (dialog.ariaBusy === "true") return;
  dialog.ariaBusy = "true";
  await attempt($(".note", dialog), action);
  dialog.ariaBusy = "false";
};

// ask resolves to whether the person agreed, and whether that goes for the other files too.
export function ask({title, text, yes, no = "Cancel", hasOthers = false}) {
  const dialog = openDialog("#question");
  dialog.ariaLabel = title;
  $("h2", dialog).textContent = title;
  $("p", dialog).textContent = text;
  $("[value=yes]", dialog).textContent = yes;
  $("[value=no]", dialog).textContent = no;
  $("label", dialog).hidden = !hasOthers;
  return new Promise(resolve => {
    dialog.onclose = () => resolve({agreed: dialog.returnValue === "yes", forAll: $("input", dialog).checked});
  });
}
