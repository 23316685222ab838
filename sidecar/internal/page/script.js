// Every page works without this script.
for (const time of document.querySelectorAll("time")) {
  const date = new Date(time.dateTime);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  // The hour of something that is more than two days away is only clutter.
  const clock = date - Date.now() > 2 * 24 * 3600 * 1000 ? {} : {hour: "numeric", minute: "2-digit"};
  time.textContent = date.toLocaleString([], {year, month: "short", day: "numeric", ...clock});
  time.title = date.toLocaleString([], {dateStyle: "full", timeStyle: "long"});
}

// A phone scrolls to the field that was refused, so the reason goes there too.
document.querySelector("label:has([aria-invalid])")?.before(document.getElementById("problem"));

// A page that answers a form is reloaded by GET, so that the form is not sent again.
history.replaceState(null, "", document.querySelector("[data-address]")?.dataset.address);

// A browser keeps a URL's fragment across redirects, but not across a page, so each way onward from a page takes it along.
if (location.hash) {
  const withFragment = url => url.includes("#") ? url : url + location.hash;
  for (const field of document.querySelectorAll("input[name=next]")) {
    field.value = withFragment(field.value);
  }
  for (const link of document.querySelectorAll("a[href^='/_pinfold/'][href*='next=']")) {
    const url = new URL(link.href);
    url.searchParams.set("next", withFragment(url.searchParams.get("next")));
    link.href = url;
  }
  if (document.querySelector("meta[http-equiv=refresh]")) {
    location.replace(withFragment(document.querySelector("a.primary").href));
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
