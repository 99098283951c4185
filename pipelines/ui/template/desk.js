"use strict";
const REFRESH_MS = 30000;
const PATIENCE_MS = 20000;
const main = document.querySelector("main");
const served = new WeakMap(); // each part's HTML as it came, before any chart was drawn in it
let updatedAt = Date.now();

// The first screen has no chart, so it does not wait for the library.
const plotly = new Promise((onload) => {
  addEventListener("load", () => Object.assign(add(document.head, "script"), { onload, src: "/static/plotly.js" }));
});

function openDay(day) {
  location.assign(`${document.querySelector("#days").action}?day=${day}`);
}

async function takeUp(part) {
  served.set(part, part.outerHTML);
  if (isNarrow) for (const strip of part.querySelectorAll(".strip")) strip.open = false;
  fitTables(part);
  if (part.querySelector("figure")) await plotly.then(() => drawFigures(part, openDay));
}

// A click anywhere in an hour's column shows that hour's bids, or hides them again.
function toggleBids(cell) {
  const chosen = cell.closest("table").rows[0].cells[cell.cellIndex].querySelector("button");
  for (const button of cell.closest(".strip").querySelectorAll("button")) {
    const list = document.getElementById(button.getAttribute("aria-controls"));
    list.hidden = button !== chosen || !list.hidden;
    button.setAttribute("aria-expanded", !list.hidden);
    if (!list.hidden) list.scrollIntoView({ block: "nearest" });
  }
}

// Only what changed is replaced, and what the reader unfolded stays so.
function update(page) {
  const drawing = [];
  const parts = [...page.querySelector("main").children].map((fresh) => {
    const old = document.getElementById(fresh.id);
    if (old && served.get(old) === fresh.outerHTML) return old;
    drawing.push(takeUp(document.adoptNode(fresh)));
    const before = [...(old?.querySelectorAll("details") ?? [])];
    fresh.querySelectorAll("details").forEach((each, index) => {
      const twin = each.id ? before.find((other) => other.id === each.id) : before[index];
      if (twin) each.open = twin.open;
    });
    return fresh;
  });
  for (const old of [...main.children].filter((part) => !parts.includes(part))) {
    for (const plot of old.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    old.remove();
  }
  parts.forEach((part, index) => main.children[index] === part || main.insertBefore(part, main.children[index] ?? null));
  document.title = page.title;
  return Promise.all(drawing);
}

function setLost(isLost) {
  document.querySelector("#lost").hidden = !isLost;
  document.body.classList.toggle("is-lost", isLost);
  if (isLost) document.title = "Lost the desk · flexdesk";
  showAge();
}

function showAge() {
  const seconds = Math.max(0, Math.round((Date.now() - updatedAt) / 1000));
  const age = seconds < 120 ? `${seconds} s` : `${Math.floor(seconds / 60)} min`;
  document.querySelector("#age").textContent = `Updated ${age} ago.`;
}

async function refresh() {
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const position = scrollY;
    update(page).then(() => Math.abs(scrollY - position) > innerHeight && scrollTo(0, position));
    updatedAt = Date.now();
    setLost(false);
  } catch {
    setLost(true);
  }
}

Promise.all([...main.children].map(takeUp)).then(() => (document.body.dataset.drawn = "true"));
showAge();
main.addEventListener("click", ({ target }) => {
  const cell = target.closest(".hours :is(td, th)");
  if (cell) toggleBids(cell);
});
setInterval(showAge, 1000);
setInterval(refresh, REFRESH_MS);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
