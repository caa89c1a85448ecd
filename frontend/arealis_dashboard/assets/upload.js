// Posts the files straight to the API, so that they are never held in the page as text.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.id !== "upload") return;
  const { method, path, needs, opens, sets } = JSON.parse(form.dataset.send);
  event.preventDefault();
  const status = document.getElementById("upload-status"), button = form.querySelector("[type=submit]");
  const say = (text, tone = "") => {
    status.className = `notice ${tone}`;
    status.textContent = text;
    button.disabled = !tone;
  };
  // As labels.py does for the messages that pass through Python.
  const inWords = (message) => {
    const [keys, mentions] = ["keys", "mentions"].map((name) => JSON.parse(document.getElementById("labels").dataset[name]));
    const named = new Map(Object.entries(mentions));
    return message.replace(new RegExp(keys, "g"), (found, ...key) => named.get(key[0] ?? key[1] ?? key[2]) ?? found);
  };
  const files = new FormData();
  for (const [role, file] of new FormData(form)) if (file.name) files.append(role, file);
  for (const [roles, plea] of Object.entries(needs))
    if (!roles.split(" ").some((role) => files.has(role))) return say(plea, "error");

  const request = new XMLHttpRequest();
  request.open(method, `/api/v1${path}`);
  request.responseType = "json";
  request.upload.onprogress = ({ loaded, total }) =>
    say(loaded < total ? `Uploading: ${Math.round((100 * loaded) / total)}%` : "Reading the files…");
  request.onerror = () => say("The files could not be sent. If you have changed one, choose it again.", "error");
  request.onload = () => {
    if (request.status >= 300)
      say(inWords(request.response?.error?.message ?? `The upload was refused (status ${request.status}).`), "error");
    else if (opens) window.arealis.go(`${opens}/${request.response.id}`);
    else if (sets) {
      const query = new URLSearchParams(location.search);
      query.set(sets, Object.keys(request.response)[0]);
      location.search = query;
    } else location.reload();
  };
  say("Uploading…");
  request.send(files);
});
