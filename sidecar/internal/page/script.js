// Every page works without this script.
for (const time of document.querySelectorAll("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString([], {dateStyle: "medium", timeStyle: "short"});
}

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
