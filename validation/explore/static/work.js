// A piece of the server's work, and the places on the page that show its results.

import { Lost, lines, lost, post } from "./server.js";

const FILES = {
  pdf: ["Report (PDF)", "application/pdf"],
  docx: ["Report (Word)", "application/vnd.openxmlformats-officedocument.wordprocessingml.document"],
  html: ["Report (HTML)", "text/html"],
  zip: ["Results folder (ZIP)", "application/zip"],
};

export class Work {
  version = null; // of the form that its results belong to
  asked = null; // the same, for the work that was started last
  isUnsaved = false; // it has files, and none was downloaded
  #running = null;

  constructor(name) {
    this.name = name;
    this.places = [...document.querySelectorAll(`[data-work=${name}]`)];
    this.bar = document.getElementById(name);
    this.bar.append(document.getElementById("activity").content.cloneNode(true));
    this.bar.querySelector(".cancel").onclick = () => this.end("Cancelled.");
  }

  get isRunning() {
    return this.#running !== null;
  }

  // Earlier results stay, dimmed, until new ones take their place.
  async start(texts, version) {
    this.end();
    const running = (this.#running = new AbortController());
    this.#show("Starting");
    for (const place of this.places) place.classList.add("stale");
    this.asked = version;
    try {
      const response = await post(`work/${this.name}`, JSON.stringify(texts), running.signal);
      for await (const [name, value] of lines(response)) {
        if (running.signal.aborted) return;
        if (name === "done") return this.end();
        if (name === "failure") return this.end(value, true);
        if (name === "progress") this.#show(value);
        else this.#place(name, value, texts, version);
      }
      throw lost();
    } catch (error) {
      if (running.signal.aborted) return;
      this.asked = null;
      this.end((error instanceof TypeError ? lost() : error).message, !(error instanceof Lost));
    }
  }

  end(status = "", isFault = false) {
    this.#running?.abort();
    this.#running = null;
    this.#show(null, status);
    this.bar.querySelector(".status").classList.toggle("fault", isFault);
    if (this.name === "report") for (const place of this.places) place.classList.remove("stale");
    else if (status) this.clear(".stale");
    if (this.places.every((place) => !place.firstChild)) this.version = null;
  }

  clear(which = "*") {
    for (const place of this.places) if (place.matches(which)) place.replaceChildren();
    if (which === "*") this.version = this.asked = null;
  }

  #show(step, status = "") {
    const button = this.bar.querySelector("[data-start]");
    this.bar.classList.toggle("busy", Boolean(step));
    this.bar.querySelector(".working").hidden = !step;
    this.bar.querySelector(".cancel").hidden = !(step && button);
    this.bar.querySelector(".working").textContent = `${button ? step : "Computing"} …`;
    this.bar.querySelector(".status").textContent = status;
    if (button) button.hidden = Boolean(step);
  }

  #place(name, value, texts, version) {
    const place = document.getElementById(name);
    if (name === "files") {
      place.replaceChildren(...links(value, texts.name ?? "study", place));
      this.isUnsaved = true;
      for (const link of place.children) link.addEventListener("click", () => (this.isUnsaved = false));
    } else {
      place.innerHTML = value;
    }
    place.classList.remove("stale");
    this.version = version;
  }
}

function links(files, stem, place) {
  for (const old of place.children) URL.revokeObjectURL(old.href);
  return Object.entries(FILES).filter(([kind]) => kind in files).map(([kind, [label, type]]) => {
    const bytes = Uint8Array.from(atob(files[kind]), (letter) => letter.charCodeAt(0));
    const href = URL.createObjectURL(new Blob([bytes], { type }));
    const own = { id: `report-${kind}`, href, download: `${stem}-report.${kind}`, textContent: label };
    return Object.assign(document.createElement("a"), own);
  });
}
