// The form is a flat object of texts. The address holds it, and every request brings it along.
// HTML comes only from the server, which escapes it; all else goes in as text.

import { morph } from "./morph.js";
import { Lost, post, watch } from "./server.js";
import { Work } from "./work.js";

const PAUSE_MS = 150; // after the last key
const byId = (id) => document.getElementById(id);
const names = ["formulas", "sizes", "simulation", "confirmation", "report"];
const work = Object.fromEntries(names.map((name) => [name, new Work(name)]));

let texts = {};
let versions = null; // of the form as the server last read it, if it is a study
let timer;
let latest = 0;

function say(text, kind = "note") {
  Object.assign(byId("message"), { textContent: text, className: `box ${kind}` });
}

function explain(error, lead = "") {
  if (!(error instanceof Lost)) say(lead + error.message, "wrong");
}

// A step is one that Back undoes.
function change(changes, isStep) {
  texts = Object.fromEntries(Object.entries({ ...texts, ...changes }).filter(([, text]) => text));
  try {
    history[isStep ? "pushState" : "replaceState"](null, "", `#${new URLSearchParams(texts)}`);
  } catch {
    // Some browsers limit how often; the next change writes it.
  }
}

function showTexts() {
  for (const control of document.querySelectorAll("form [name]")) {
    const text = texts[control.name] ?? "";
    if (control.type === "checkbox") control.checked = Boolean(text) !== ("ticked" in control.dataset);
    else if (control.value !== text) control.value = text;
  }
}

// Gives the texts that were read with their versions, which a later edit does not change.
async function read(isNew = false) {
  clearTimeout(timer);
  const [number, sent] = [++latest, texts];
  try {
    const answer = await (await post("form", JSON.stringify(sent))).json();
    if (number === latest) {
      if (isNew) byId("form").replaceChildren();
      for (const [id, html] of Object.entries(answer.html)) morph(byId(id), html);
      for (const fold of document.querySelectorAll("details[data-wrong]")) fold.open = true;
      showTexts();
      versions = answer.versions;
      follow(sent);
    }
    return { sent, own: answer.versions };
  } catch (error) {
    versions = null;
    follow(sent);
    explain(error);
    return {};
  }
}

function follow(sent) {
  const kind = sent.kind ? "sequential" : "subgroup";
  if (document.body.className !== kind) {
    for (const one of [work.formulas, work.sizes]) {
      one.end();
      one.clear();
    }
  }
  document.body.className = kind;
  byId("results").inert = !versions;
  byId("validate").disabled = !versions;
  markReport();
  if (!versions) return;
  for (const one of [work.formulas, work.sizes]) {
    if (one.asked !== versions[one.name]) one.start(sent, versions[one.name]);
  }
  for (const one of [work.simulation, work.confirmation]) {
    if (!one.asked || one.asked === versions[one.name]) continue;
    const what = one.isRunning ? "It was stopped" : "Its result was cleared";
    one.end(one.isRunning || one.version ? `${what}, because the form changed.` : "");
    one.clear();
  }
}

function markReport() {
  const version = work.report.isRunning ? work.report.asked : work.report.version;
  byId("outdated").hidden = !version || version === versions?.report;
}

async function open(query, body, lead) {
  try {
    const answer = await (await post(`start${query}`, body)).json();
    texts = {};
    change(answer.texts, Boolean(query));
    say("");
    byId("opened").innerHTML = answer.notes;
    await read(true);
    for (const column of document.querySelectorAll("aside, main")) column.scrollTop = 0;
  } catch (error) {
    explain(error, lead);
  }
}

function openAddress() {
  byId("opened").replaceChildren();
  texts = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return location.hash.includes("=") ? read() : open("");
}

document.addEventListener("input", ({ target }) => {
  if (!target.form) return;
  const isChanged = target.checked !== ("ticked" in target.dataset);
  const tick = isChanged ? (target.checked ? "yes" : "no") : "";
  change({ [target.name]: target.type === "checkbox" ? tick : target.value }, false);
  say("");
  clearTimeout(timer);
  timer = setTimeout(read, PAUSE_MS);
});

document.addEventListener("submit", (event) => event.preventDefault());

document.addEventListener("click", async ({ target }) => {
  const { changes, start, go } = target.dataset;
  if (changes) {
    change(JSON.parse(changes), true);
    await read();
  } else if (go) {
    byId(go).scrollIntoView({ block: byId(go).name ? "center" : "start" });
    byId(go).focus({ preventScroll: true });
  } else if (start) {
    const { sent, own } = await read(); // so that the work has what was typed a moment ago
    if (!own) return;
    const done = work[start].start(sent, own[start]);
    if (versions) follow(texts);
    await done;
    markReport();
  }
});

byId("template").onchange = ({ target }) => {
  open(`?template=${target.value}`);
  target.value = "";
};

byId("open").onclick = () => byId("file").click();
byId("file").onchange = async ({ target }) => {
  const [file] = target.files;
  await open(`?${new URLSearchParams({ file: file.name })}`, file, `${file.name} was not opened.\n`);
  target.value = "";
};

byId("download").onclick = async () => {
  try {
    const href = URL.createObjectURL(await (await post("study", JSON.stringify(texts))).blob());
    const download = `${texts.name ?? "study"}.toml`;
    Object.assign(document.createElement("a"), { href, download }).click();
  } catch (error) {
    explain(error, "The form is not yet a study.\n");
  }
};

byId("share").onclick = async () => {
  change({}, false);
  const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  say(
    `${copied ? "The link is copied. It" : "Copy this page's address. It"} holds the whole form, ` +
      `and opens for anyone who runs simtrial explore --port ${location.port}.`,
  );
};

addEventListener("beforeunload", (event) => {
  if (work.report.isRunning || work.report.isUnsaved) event.preventDefault(); // the browser asks
});
addEventListener("popstate", openAddress);
watch(() => (Object.keys(texts).length ? read() : openAddress()));
openAddress();
