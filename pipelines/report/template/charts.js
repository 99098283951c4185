"use strict";
const QUARTER_MS = 900000;
const HOUR_MS = 4 * QUARTER_MS;
const DAY_MS = 96 * QUARTER_MS;
const isNarrow = matchMedia("(max-width: 600px)").matches;
const config = { responsive: true, displayModeBar: false, doubleClick: false, showTips: false };

// Times are local wall-clock times, written as if they were UTC.
const written = (time, length = 16) => new Date(time).toISOString().slice(0, length);
const parsed = (text) => Date.parse(`${text.slice(0, 10)}T${text.slice(11, 16) || "00:00"}Z`);

function add(parent, tag, className = "", text = "") {
  return Object.assign(parent.appendChild(document.createElement(tag)), { className, textContent: text });
}

// The axes are fixed, so that a finger on a chart still scrolls the page.
function styled(layout) {
  const axis = { automargin: true, fixedrange: true, gridcolor: "#e8ecf0", zerolinecolor: "#9aa5b1" };
  return {
    font: { family: "system-ui, sans-serif", size: isNarrow ? 11 : 13, color: "#1f2933" },
    margin: { l: 10, r: 16, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", uirevision: "kept" },
    hoverlabel: { namelength: -1 },
    dragmode: false,
    ...layout,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  };
}

async function drawChart(element, figure, openDay) {
  const plot = element.querySelector(".plot");
  plot.style.height = `${figure.layout.height}px`;
  await Plotly.newPlot(plot, figure.data, styled(figure.layout), config);
  if (figure.opensDays) {
    plot.classList.add("clickable");
    plot.on("plotly_click", ({ points }) => openDay(points[0].x, element));
  }
}

// Each quarter's start, and the last one's end. The two hours that October calls 02:00 share one.
function edgesOf(quarters) {
  const edges = [...quarters, quarters.at(-1) + 1].map((quarter) => quarter * QUARTER_MS);
  const repeated = [];
  for (let index = 4; index < quarters.length; index++) {
    if (quarters[index] > quarters[index - 1]) continue;
    const hour = edges[index];
    repeated.push(hour);
    for (let step = 0; step < 8; step++) edges[index - 4 + step] = hour + (step * HOUR_MS) / 8;
  }
  return { edges, repeated };
}

// A step needs its end before a gap, or a value that stands alone would have no length.
function traceOf(line, edges, from, to) {
  const [x, y] = [[], []];
  const point = (time, value) => (x.push(written(time, 19)), y.push(value));
  const isStep = line.line.shape === "hv";
  for (let index = from; index < to; index++) {
    const value = line.y[index];
    const [begins, ends] = [index === from || line.y[index - 1] === null, index === to - 1 || line.y[index + 1] === null];
    if (value !== null && begins && line.fill) point(edges[index] - 1000, 0);
    point(edges[index], value);
    if (value !== null && ends && isStep) point(edges[index + 1] - 2000, value);
    if (value !== null && ends && line.fill) point(edges[index + 1] - 1000, 0);
  }
  const isLone = (value, at) => value !== null && (y[at - 1] ?? null) === null && (y[at + 1] ?? null) === null;
  const dots = !isStep && y.some(isLone) && { mode: "lines+markers", marker: { size: y.map((v, at) => 6 * isLone(v, at)) } };
  return { ...line, mode: "lines", x, y, ...dots };
}

function marksOf(repeated, now, start, length) {
  const inView = (time) => start <= time && time < start + length;
  const band = { yref: "paper", y0: 0, y1: 1 };
  const shapes = repeated.filter(inView).map((hour) => ({
    ...band, type: "rect", x0: written(hour), x1: written(hour + HOUR_MS), layer: "below", fillcolor: "#fff5dc", line: { width: 0 },
  }));
  if (inView(now)) shapes.push({ ...band, type: "line", x0: written(now), x1: written(now), line: { color: "#1f2933", width: 1 } });
  return shapes;
}

function showAccount(element, account) {
  element.replaceChildren();
  if (!account) return;
  add(element, "p", "", account.text);
  if (!account.rows) return;
  const table = add(element, "table", "total");
  const fill = (row, tag, cells) => cells.forEach((cell, index) => add(row, tag, index ? "figure" : "", cell));
  fill(add(add(table, "thead"), "tr"), "th", account.headings);
  const body = add(table, "tbody");
  for (const cells of account.rows) fill(add(body, "tr"), "td", cells);
}

// Only the stretch in view is drawn: that is fast, and a distant price spike flattens nothing.
async function drawTimeline(element, { quarters, panels, days, now }) {
  const { edges, repeated } = edgesOf(quarters);
  const [first, last] = [edges[0], edges.at(-1)];
  const picker = element.querySelector("input");
  const [note, account] = [add(element, "p", "aside note"), add(element, "div", "account")];
  const grid = add(element, "div", "panels");
  const plots = panels.map((panel) => {
    const cell = add(grid, "div");
    add(cell, "h3", "", panel.title);
    const plot = add(cell, "div", "plot");
    plot.style.height = `${210 + (isNarrow ? 12 : 5) * panel.data.length}px`;
    return plot;
  });
  const isFixed = isNarrow || !picker;
  let start, length;

  function drawPanel(panel, index, from, to) {
    const layout = styled({
      showlegend: true,
      hovermode: "x unified",
      dragmode: isFixed ? false : "zoom",
      margin: { l: 48, r: 16, t: 10, b: 42 },
      shapes: marksOf(repeated, edges[now], start, length),
      xaxis: {
        type: "date",
        range: [written(start), written(start + length)],
        fixedrange: isFixed,
        ticklabelstandoff: 6,
        hoverformat: "%a %-d %b %H:%M",
        tickformat: picker ? "" : length > DAY_MS ? "%H:%M\n%a" : "%H:%M",
      },
      yaxis: { rangemode: "tozero", automargin: false },
    });
    return Plotly.react(plots[index], panel.data.map((line) => traceOf(line, edges, from, to)), layout, config);
  }

  function show(newStart, newLength, isTyped = false) {
    [start, length] = [newStart, Math.max(HOUR_MS, newLength)];
    if (picker && !isTyped) picker.value = written(start, 10);
    const isWhole = start === first && length === last - first;
    for (const button of element.querySelectorAll("[data-days]")) {
      const wanted = button.dataset.days * DAY_MS;
      button.setAttribute("aria-pressed", wanted === length || (wanted === Infinity && isWhole && length > DAY_MS));
    }
    for (const button of element.querySelectorAll("[data-move]")) {
      button.disabled = button.dataset.move < 0 ? start <= first : start + length >= last;
    }
    const isRepeated = repeated.some((hour) => start <= hour && hour < start + length);
    note.textContent = isRepeated ? "The clocks go back: the shaded hour holds both hours from 02:00." : "";
    const isOneDay = written(start, 10) === written(start + length - 1, 10);
    showAccount(account, isOneDay && days?.[written(start, 10)]);
    const from = Math.max(0, edges.findIndex((time) => time > start) - 1);
    const to = Math.min(quarters.length, edges.findLastIndex((time) => time < start + length) + 1);
    return Promise.all(panels.map((panel, index) => drawPanel(panel, index, from, to)));
  }

  // While a date is typed it passes through others, so the field is never written to then.
  function pick(day, newLength, isTyped) {
    const time = parsed(day);
    if (first <= time && time < last) return show(time, newLength, isTyped);
    note.textContent = `The timeline runs from ${written(first, 10)} to ${written(last - 1, 10)}.`;
  }

  await show(first, Math.min((isNarrow && picker ? 1 : 7) * DAY_MS, last - first));
  if (!picker) return;
  picker.oninput = () => picker.value && pick(picker.value, length < DAY_MS ? DAY_MS : length, true);
  for (const button of element.querySelectorAll("button")) {
    const { move, days } = button.dataset;
    button.onclick = () => {
      if (move) show(Math.max(first, start + move * length), length);
      else if (days === "Infinity") show(first, last - first);
      else show(parsed(written(start, 10)), days * DAY_MS);
    };
  }
  element.openDay = (day) => (pick(day, DAY_MS), element.scrollIntoView());
  for (const plot of plots) {
    plot.on("plotly_relayout", (change) => {
      if (!("xaxis.range[0]" in change || "xaxis.range" in change)) return;
      const [from, to] = plot.layout.xaxis.range.map(parsed);
      show(Math.max(first, from), to - Math.max(first, from));
    });
  }
}

// A table that is too wide becomes a list of its rows.
const tableFitter = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (target.fittedWidth === contentRect.width) continue;
    target.fittedWidth = contentRect.width;
    requestAnimationFrame(() => {
      target.classList.remove("stacked");
      target.classList.toggle("stacked", target.scrollWidth > target.clientWidth);
    });
  }
});

function fitTables(root) {
  for (const element of root.querySelectorAll(".scroll")) tableFitter.observe(element);
}

async function drawFigures(root, openDay) {
  for (const element of root.querySelectorAll("figure")) {
    const figure = JSON.parse(element.querySelector("script").textContent);
    await (figure.panels ? drawTimeline : drawChart)(element, figure, openDay);
    await new Promise((resume) => setTimeout(resume)); // lets the page appear while the rest is drawn
  }
}
