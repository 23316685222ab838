
// Each link that leads on to a sign-in takes the URL's fragment along, in its parameter next.
for (const link of location.hash ? document.querySelectorAll("a[data-next]") : []) {
  const url = new URL(link.href);
  const next = url.searchParams.get("next");
  if (!next.includes("#")) url.searchParams.set("next", next + location.hash);
  link.href = url;
  if ("follow" in link.dataset) location.replace(url);
}
