const specs = JSON.parse(document.getElementById("specs").textContent);

function short(value, digits = 3) {
  if (value == null) return "";
  const options = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return value.toLocaleString("en", options);
}

// A value, or the bounds on it.
function span(row, name, digits) {
  const [least, most] = [short(row[name + "_min"], digits), short(row[name + "_max"], digits)];
  if (!most) return row[name + "_min"] ? "at least " + least : "";
  return least === most ? least : least + " to " + most;
}

function interval(row) {
  return row.lower == null ? "" : short(row.lower) + " to " + (short(row.upper) || "no bound");
}

function heatCell(row) {
  const [least, most] = [short(row.ratio_min, 2), short(row.ratio_max, 2)];
  const kind = row.stands_out ? "Stands out"
    : row.lower == null ? "No ratio"
    : row.lower > 1 ? "Interval above 1"
    : row.upper != null && row.upper < 1 ? "Interval below 1"
    : "Interval holds 1";
  const text = least === most || !least ? least : "\u2265" + least;
  return { name: row.name, profile: row.profile, kind, text, detail: `${span(row, "ratio")} (${interval(row)})` };
}

function drawChart(place, name, rows) {
  const datasets = { ...specs[name].datasets, rows: name === "heat" ? rows.map(heatCell) : rows };
  return vegaEmbed(place, structuredClone({ ...specs[name], datasets }), { actions: false, renderer: "svg" });
}

// One at a time, so that a long page can be read while its charts appear.
window.chartsDrawn = (async () => {
  for (const place of document.querySelectorAll(".chart[data-spec]")) {
    const rows = JSON.parse(place.nextElementSibling.textContent);
    await drawChart(place, place.dataset.spec, rows);
    await new Promise((resolve) => setTimeout(resolve));
  }
})();
