// Every page works without this script.
for (const time of document.querySelectorAll("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString([], {dateStyle: "medium", timeStyle: "short"});
}

// A page that answers a form is reloaded by GET, so that the form is not sent again.
history.replaceState(null, "");

// A server never sees a URL's fragment, so the page passes it on to the address that follows a sign-in.
if (location.hash) {
  for (const next of document.querySelectorAll("input[name=next]")) {
    if (!next.value.includes("#")) next.value += location.hash;
  }
}

// A second click would reach the server as a second form, perhaps at another pod.
for (const form of document.querySelectorAll("form[method=post]")) {
  form.onsubmit = () => {
    if (form.ariaBusy) return false;
    form.ariaBusy = "true";
    setTimeout(() => form.ariaBusy = null, 10000);
  };
}

for (const button of document.querySelectorAll("[data-copy]")) {
  button.ariaLive = "polite";
  button.onclick = async () => {
    const text = button.previousElementSibling;
    getSelection().selectAllChildren(text);
    // A page that came by plain HTTP has no navigator.clipboard.
    const copied = await navigator.clipboard?.writeText(text.textContent).then(() => true, () => false) || document.execCommand("copy");
    button.textContent = copied ? "Copied" : "Selected";
  };
}
