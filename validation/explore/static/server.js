// Requests to the server, and a notice while it is gone.

const PATIENCE_MS = 2000;
const notice = document.getElementById("lost");
document.getElementById("port").textContent = location.port;

export class Lost extends Error {}

export async function post(path, body, signal) {
  const response = await fetch(path, { method: "POST", body, signal }).catch((error) => {
    throw signal?.aborted ? error : lost();
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export function lost() {
  notice.hidden = false;
  return new Lost("The server was lost.");
}

// Each line of a response, as it comes.
export async function* lines(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const whole = (rest + part.value).split("\n");
    rest = whole.pop();
    yield* whole.map((line) => JSON.parse(line));
  }
}

export async function watch(onReturn) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, PATIENCE_MS));
    const answers = await fetch(".", { method: "HEAD" }).then(({ ok }) => ok, () => false);
    const wasLost = !notice.hidden;
    notice.hidden = answers;
    if (answers && wasLost) onReturn();
  }
}
