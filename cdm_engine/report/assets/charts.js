const specs = JSON.parse(document.getElementById("specs").textContent);

function drawChart(place, name, rows) {
  const spec = { ...structuredClone(specs[name]), datasets: { rows: structuredClone(rows) } };
  return vegaEmbed(place, spec, { actions: false, renderer: "svg" });
}

// One at a time, so that a long page can be read while its charts appear.
window.chartsDrawn = (async () => {
  for (const place of document.querySelectorAll(".chart[data-spec]")) {
    const rows = JSON.parse(place.nextElementSibling.textContent);
    await drawChart(place, place.dataset.spec, rows);
    await new Promise((resolve) => setTimeout(resolve));
  }
})();
