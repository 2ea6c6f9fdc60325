// Small SVG charts. Okabe and Ito's colours, which any kind of colour vision tells apart.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555", "#b8a900"];
const INK = "#22303c", SOFT = "#56636e", WIDTH = 480, LETTER = 6.6;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 }).format;
const cut = (text, most = 24) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);

function draw(parent, tag, attributes, text) {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return element;
}

const write = (svg, text, x, y, anchor = "middle") =>
  draw(svg, "text", { x, y, "text-anchor": anchor, fill: SOFT }, text);

// Round values, about four of them, that span a range.
function ticks(low, high) {
  const rough = (high > low ? high - low : 1) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step + 1e-9), last = Math.max(first + 1, Math.ceil(high / step - 1e-9));
  return Array.from({ length: last - first + 1 }, (_, k) => (first + k) * step);
}

// Draws the legend, and returns its height.
function legend(svg, series) {
  let x = 8, y = 12;
  for (const { name, kind, colour } of series) {
    const text = cut(name), width = 30 + LETTER * text.length;
    if (x + width > WIDTH) [x, y] = [8, y + 16];
    const height = kind === "bars" || kind === "band" ? 9 : 2;
    draw(svg, "rect", { x, y: y - 4 - height / 2, width: 14, height, fill: colour });
    write(svg, text, x + 18, y, "start");
    x += width;
  }
  return y + 14;
}

function sideways(svg, { rows, series: [{ values }] }) {
  const left = 12 + LETTER * Math.max(4, ...rows.map((name) => cut(name).length)), bottom = 26 * rows.length + 4;
  const marks = ticks(Math.min(0, ...values), Math.max(0, ...values));
  const x = (value) => left + ((WIDTH - 24 - left) * (value - marks[0])) / (marks.at(-1) - marks[0]);
  for (const mark of marks) {
    draw(svg, "path", { d: `M${x(mark)} 0V${bottom}`, stroke: mark ? "#e4e8eb" : "#9aa5ae" });
    write(svg, compact(mark), x(mark), bottom + 14);
  }
  rows.forEach((name, k) => {
    const [from, to] = [x(Math.min(0, values[k])), x(Math.max(0, values[k]))];
    draw(svg, "rect", { x: from, y: 26 * k + 6, width: to - from, height: 17, fill: COLOURS[0] });
    write(svg, cut(name), left - 6, 26 * k + 19, "end");
  });
  return bottom + 20;
}

// A series is bars, a line, a band (`values` up to `upper`), marks or a limit. Null is unknown.
function upright(svg, { labels, series: given, percent, lowest = 0, split = 0, height = 190 }) {
  const series = given.map((each, k) => ({
    colour: each.kind === "marks" || each.kind === "limit" ? INK : COLOURS[k % COLOURS.length],
    ...each,
  }));
  const all = series.flatMap((each) => [...each.values, ...(each.upper ?? [])]).filter((value) => value !== null);
  const marks = ticks(Math.min(lowest, ...all), Math.max(lowest, ...all));
  const top = legend(svg, series), bottom = top + height, left = 46, slot = (WIDTH - 14 - left) / labels.length;
  const x = (k) => left + slot * (k + 0.5);
  const y = (value) => bottom - (height * (value - marks[0])) / (marks.at(-1) - marks[0]);
  for (const mark of marks) {
    draw(svg, "path", { d: `M${left} ${y(mark)}H${WIDTH - 14}`, stroke: mark ? "#e4e8eb" : "#9aa5ae" });
    write(svg, percent ? compact(100 * mark) + "%" : compact(mark), left - 6, y(mark) + 4, "end");
  }
  const every = Math.ceil((LETTER * Math.max(...labels.map((label) => label.length)) + 16) / slot);
  labels.forEach((label, k) => {
    if ((k - split) % every === 0) write(svg, label, Math.min(x(k), WIDTH - (LETTER * label.length) / 2), bottom + 16);
  });
  if (split) draw(svg, "path", { d: `M${x(split - 0.5)} ${top}V${bottom}`, stroke: "#9aa5ae" });

  for (const { kind, values, upper, colour, name } of series) {
    const group = draw(svg, "g", { class: kind, fill: colour });
    draw(group, "title", {}, name);
    const box = (k, share, from, to) =>
      draw(group, "rect", { x: x(k - share / 2), width: slot * share, y: Math.min(from, to), height: Math.abs(to - from) });
    let path = "";
    values.forEach((value, k) => {
      if (value === null) return;
      if (kind === "bars") box(k, 0.62, y(0), y(value));
      if (kind === "band") box(k, 1, y(value), y(upper[k]));
      if (kind === "marks") box(k, 0.86, y(value) - 1, y(value) + 1);
      if (kind === "limit") path += `${path ? "L" : "M"}${x(k - 0.5)} ${y(value)}h${slot}`;
      if (kind === "line") {
        path += `${k && values[k - 1] !== null ? "L" : "M"}${x(k)} ${y(value)}`;
        draw(group, "circle", { cx: x(k), cy: y(value), r: Math.min(2.6, slot / 4) });
      }
    });
    const style = kind === "limit" ? { "stroke-dasharray": "4 3" } : { "stroke-width": 1.8 };
    if (path) draw(group, "path", { d: path, fill: "none", stroke: colour, ...style });
  }
  return bottom + 22;
}

function chart(parent, spec) {
  const svg = draw(parent, "svg", { class: "chart", role: "img", "aria-label": spec.title, "font-size": 11.5 });
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${(spec.rows ? sideways : upright)(svg, spec)}`);
}
