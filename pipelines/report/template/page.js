"use strict";
const QUARTER_MS = 900000;
const DAY_MS = 96 * QUARTER_MS;
const isNarrow = matchMedia("(max-width: 600px)").matches;
const config = { responsive: true, displayModeBar: false, doubleClick: false, showTips: false };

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

function drawChart(element, figure) {
  const plot = element.querySelector(".plot");
  plot.style.height = `${figure.layout.height}px`;
  return Plotly.newPlot(plot, figure.data, styled(figure.layout), config);
}

// Only the stretch in view is drawn: that is fast, and a distant price spike flattens nothing.
// Times are local wall-clock times, written as if they were UTC.
async function drawTimeline(element, { quarters, panels }) {
  const times = quarters.map((quarter) => quarter * QUARTER_MS);
  const [first, last] = [times[0], times.at(-1) + QUARTER_MS];
  const written = (time) => new Date(time).toISOString().slice(0, 16);
  const parsed = (text) => Date.parse(`${text.slice(0, 10)}T${text.slice(11, 16) || "00:00"}Z`);
  const picker = element.querySelector("input");
  const plots = panels.map((panel) => {
    element.appendChild(document.createElement("h3")).textContent = panel.title;
    const plot = element.appendChild(document.createElement("div"));
    plot.className = "plot";
    plot.style.height = "200px";
    return plot;
  });
  let start, length;

  function drawPanel(panel, index, from, to) {
    const x = times.slice(from, to).map(written);
    const data = panel.data.map((line) => ({ ...line, mode: "lines", x, y: line.y.slice(from, to) }));
    const layout = styled({
      showlegend: true,
      hovermode: "x unified",
      dragmode: isNarrow ? false : "zoom",
      margin: { l: 48, r: 16, t: 10, b: 42 },
      xaxis: {
        type: "date",
        range: [written(start), written(start + length)],
        fixedrange: isNarrow,
        ticklabelstandoff: 6,
        hoverformat: "%a %-d %b %H:%M",
      },
      yaxis: { rangemode: "tozero", automargin: false },
    });
    return Plotly.react(plots[index], data, layout, config);
  }

  function show(newStart, newLength) {
    length = Math.max(4 * QUARTER_MS, Math.min(newLength, last - first));
    start = Math.max(first, Math.min(newStart, last - length));
    picker.value = written(start).slice(0, 10);
    for (const button of element.querySelectorAll("[data-days]")) {
      button.setAttribute("aria-pressed", button.dataset.days * DAY_MS === newLength);
    }
    const from = Math.max(0, times.findIndex((time) => time > start) - 1);
    const to = times.findLastIndex((time) => time < start + length) + 2;
    return Promise.all(panels.map((panel, index) => drawPanel(panel, index, from, to)));
  }

  [picker.min, picker.max] = [first, last - 1].map((time) => written(time).slice(0, 10));
  picker.onchange = () => picker.value && show(parsed(picker.value), length);
  for (const button of element.querySelectorAll("button")) {
    const { move, days } = button.dataset;
    button.onclick = () => (move ? show(start + move * length, length) : show(start, days * DAY_MS));
  }
  await show(first, (isNarrow ? 1 : 7) * DAY_MS);
  for (const plot of plots) {
    plot.on("plotly_relayout", (change) => {
      if (!("xaxis.range[0]" in change || "xaxis.range" in change)) return;
      const [from, to] = plot.layout.xaxis.range.map(parsed);
      show(from, to - from);
    });
  }
}

(async () => {
  for (const element of document.querySelectorAll("figure")) {
    const figure = JSON.parse(element.querySelector("script").textContent);
    await (figure.panels ? drawTimeline : drawChart)(element, figure);
    await new Promise((resume) => setTimeout(resume)); // lets the page appear while the rest is drawn
  }
  document.body.dataset.drawn = "true";
})();
