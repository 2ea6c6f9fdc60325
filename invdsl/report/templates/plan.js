const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const number = new Intl.NumberFormat("en", { maximumFractionDigits: 2 }).format;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const dateAs = (parts) => {
  const { format } = new Intl.DateTimeFormat("en", { ...parts, timeZone: "UTC" });
  return (day) => (typeof day === "string" && day ? format(new Date(day)) : String(day));
};
const periods = data.periods.map(dateAs({ day: "numeric", month: "short" }));
const past = data.past ?? [];
const timeline = past.length > 26 ? [...past, ...data.periods].map(dateAs({ month: "short", year: "numeric" }))
  : [...past.map(dateAs({ day: "numeric", month: "short" })), ...periods];

// Each array as a function from a position to its number.
const TYPES = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f8: Float64Array };
const arrays = {};
for (const [name, { type, scale, least, blank, bytes }] of Object.entries(data.arrays)) {
  const text = atob(bytes), raw = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) raw[k] = text.charCodeAt(k);
  const codes = new TYPES[type](raw.buffer);
  arrays[name] = (k) => (codes[k] === blank ? null : ((codes[k] ?? 0) + least) / scale);
}

const items = Array.from({ length: data.count }, (_, at) => ({
  at,
  product: data.products[arrays.product(at)],
  name: data.names?.[arrays.product(at)] ?? "",
  warehouse: data.warehouses[arrays.warehouse(at)],
  ordered: arrays.ordered(at),
  short: arrays.short(at),
})).sort((a, b) => b.ordered - a.ordered || b.short - a.short);
let matches = items;

function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  element.className = className;
  return element;
}

function showItem(item) {
  const series = (name, width = periods.length) =>
    Array.from({ length: width }, (_, t) => arrays[name](item.at * width + t));
  const article = add(byId("items"), "article");
  const heading = add(article, "h3", `${item.product} ${item.name} `);
  add(heading, "span", `${item.warehouse}, opens with ${number(arrays.opening(item.at))}`, "soft");
  if (item.short) add(heading, "span", "runs short", "tag");
  const closing = series("closing_stock"), safety = series("safety_stock"), arrivals = series("arrivals");
  const required = series("requirement"), setAside = series("set_aside");

  const charts = add(article, "div", "", "pair");
  if (arrays.mean) {
    const ahead = (name) => [...past.map(() => null), ...series(name)];
    const sold = arrays.sales ? [{ kind: "bars", name: "sold", colour: "#8794a0", values: series("sales", past.length) }] : [];
    chart(charts, {
      title: "Sales and forecast", labels: timeline, split: past.length, height: 110,
      series: [
        ...sold,
        { kind: "band", name: "80% range", colour: "#c4e0f2", values: ahead("low"), upper: ahead("high") },
        { kind: "line", name: "forecast", colour: COLOURS[0], values: ahead("mean") },
      ],
    });
  }
  chart(charts, {
    title: "Planned stock", labels: periods, height: 110,
    series: [
      { kind: "bars", name: "arrivals", colour: "#f0c566", values: arrivals },
      { kind: "line", name: "closing stock", colour: COLOURS[2], values: closing },
      ...(safety.some(Boolean) ? [{ kind: "limit", name: "safety stock", values: safety }] : []),
    ],
  });

  const table = add(add(article, "div", "", "scroll"), "table");
  const row = (name, cells, lacking = () => false, tag = "td") => {
    const line = add(table, "tr");
    add(line, "th", name);
    cells.forEach((cell, t) => add(line, tag, cell, lacking(t) ? "alert" : ""));
  };
  const dated = typeof data.periods[0] === "string";
  row("Period", periods.map((label, t) => (dated ? `${t + 1}\n${label}` : label)), undefined, "th");
  row("Arrivals", arrivals.map(number));
  if (required.some((units, t) => units !== setAside[t])) row("Required", required.map(number));
  row("Set aside", setAside.map(number), (t) => setAside[t] < required[t]);
  row("Closing stock", closing.map(number), (t) => closing[t] < safety[t]);
  if (safety.some(Boolean)) row("Safety stock", safety.map(number));
  if (data.charts.service) row("Service", series("permille").map((share) => (share / 10).toFixed(1) + "%"));
}

function showMore(count) {
  const before = byId("items").childElementCount;
  matches.slice(before, before + count).forEach(showItem);
  const shown = byId("items").childElementCount;
  byId("more").hidden = shown === matches.length;
  byId("found").textContent = matches.length
    ? `Showing ${number(shown)} of ${number(matches.length)}.`
    : "Nothing matches.";
}

function search() {
  const query = folded(byId("search").value).trim(), words = query.split(/\s+/), only = byId("only").value;
  matches = items.filter((item) => {
    if (only && !item[only]) return false;
    item.text ??= query ? folded(`${item.product} ${item.name} ${item.warehouse}`) : undefined;
    return !query || words.every((word) => item.text.includes(word));
  });
  // "P1" is also part of "P10": the product of exactly that name comes first.
  const exact = (item) => folded(item.product) === query;
  if (query) matches = [...matches.filter(exact), ...matches.filter((item) => !exact(item))];
  byId("items").replaceChildren();
  showMore(matches.length <= 12 ? 12 : 6);
}

// A click on a product in the first two sections shows it.
function lookUp({ target }) {
  const cell = target.closest(".products td:first-child");
  if (!cell) return;
  byId("search").value = cell.firstChild.textContent.trim();
  byId("only").value = "";
  search();
  byId("stock").scrollIntoView();
}

for (const [name, spec] of Object.entries(data.charts)) chart(byId(`${name}-chart`), spec);
document.addEventListener("click", lookUp);
byId("search").addEventListener("input", search);
byId("only").addEventListener("change", search);
byId("more").addEventListener("click", () => showMore(30));
byId("unfold")?.addEventListener("click", () => {
  for (const details of byId("orders").querySelectorAll("details")) details.open = true;
});
search();
