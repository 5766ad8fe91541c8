// Replaces the page's content. A reload would end on the browser's error page if the daemon is away.
const PATIENCE_MS = 10000;
let answeredAt = Date.now();

async function refresh() {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const answer = await fetch(location.href, { cache: "no-store", signal });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const main = page.querySelector("main[data-refresh-s]");
    if (!answer.ok || !main) throw new Error("That is not the daemon's page.");
    show(page, main);
    answeredAt = Date.now();
    document.body.classList.remove("away");
  } catch {
    document.body.classList.add("away");
  }
  setTimeout(refresh, intervalMs());
}

function show(page, main) {
  const code = (of) => [...of.querySelectorAll("head style, head script")].map((e) => e.textContent).join();
  if (code(page) !== code(document)) return location.reload(); // The daemon has been upgraded.
  document.title = page.title;
  update(document.querySelector("main"), main);
}

// What has not changed stays in place, so a selected command or a focused link survives.
function update(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  const isAlike = old.cloneNode().isEqualNode(fresh.cloneNode());
  if (!isAlike || old.childNodes.length !== fresh.childNodes.length) return old.replaceWith(fresh);
  const children = [...fresh.childNodes];
  [...old.childNodes].forEach((child, number) => update(child, children[number]));
}

function intervalMs() {
  return 1000 * document.querySelector("main").dataset.refreshS;
}

addEventListener("DOMContentLoaded", () => setTimeout(refresh, intervalMs()));

// Timers stand still in a hidden tab, and while a laptop sleeps.
document.addEventListener("visibilitychange", () => {
  if (Date.now() - answeredAt > intervalMs() + PATIENCE_MS) document.body.classList.add("away");
});
