fitTables(document);
drawFigures(document, (day, chart) => chart.closest("article").querySelector(".timeline")?.openDay?.(day)).then(() => {
  document.body.dataset.drawn = "true";
});
