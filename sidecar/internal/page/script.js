// Every page works without this.
for (const time of document.querySelectorAll("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString([], {dateStyle: "medium", timeStyle: "short"});
}
for (const button of document.querySelectorAll("[data-copy]")) {
  // A reload would post the form again, and make another.
  history.replaceState(null, "");
  button.onclick = async () => {
    const field = document.getElementById(button.dataset.copy);
    field.select();
    await navigator.clipboard.writeText(field.value);
    button.textContent = "Copied";
  };
}
