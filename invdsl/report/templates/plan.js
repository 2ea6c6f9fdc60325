"use strict";
const byId = (id) => document.getElementById(id);
const stock = JSON.parse(byId("inventory").textContent);
const width = stock.periods.length;
const number = new Intl.NumberFormat("en").format;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

const dayAndMonth = new Intl.DateTimeFormat("en", { day: "numeric", month: "short", timeZone: "UTC" });
const periods = stock.periods.map((p) => (typeof p === "string" ? dayAndMonth.format(new Date(p)) : p));
const items = stock.items.map((code, at) => ({
  at,
  product: stock.products[Math.floor(code / stock.warehouses.length)],
  warehouse: stock.warehouses[code % stock.warehouses.length],
}));
let matches = items;

function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  element.className = className;
  return element;
}

function showItem(item) {
  const series = (name) => stock[name].slice(item.at * width, (item.at + 1) * width);
  const article = add(byId("items"), "article");
  const heading = add(article, "h3", item.product + " ");
  add(heading, "span", `${item.warehouse}, opens with ${number(series("opening_stock")[0])}`, "soft");
  const table = add(add(article, "div", "", "scroll"), "table");
  const row = (name, cells, tag = "td") => {
    const line = add(table, "tr");
    add(line, "th", name);
    return cells.map((cell) => add(line, tag, cell));
  };
  const closing = series("closing_stock"), safety = series("safety_stock");
  const required = series("requirement"), setAside = series("set_aside");
  const highest = Math.max(...closing, 1e-9);

  row("Period", periods, "th");
  row("Arrivals", series("arrivals").map(number));
  if (required.some((units, t) => units !== setAside[t])) row("Required", required.map(number));
  row("Set aside", setAside.map(number)).forEach((cell, t) => {
    if (setAside[t] < required[t]) cell.className = "alert";
  });
  row("Closing stock", closing.map(number)).forEach((cell, t) => {
    cell.className = "level";
    const bar = add(cell, "span", "", closing[t] < safety[t] ? "short" : "");
    bar.style.height = (1.9 * closing[t]) / highest + "rem";
  });
  if (safety.some(Boolean)) row("Safety stock", safety.map(number));
  row("Service", series("permille").map((share) => (share / 10).toFixed(1) + "%"));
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
  const query = folded(byId("search").value).trim(), words = query.split(/\s+/);
  matches = !query ? items : items.filter((item) => {
    item.text ??= folded(`${item.product} ${item.warehouse}`);
    return words.every((word) => item.text.includes(word));
  });
  // "P1" is also part of "P10": the product of exactly that name comes first.
  const exact = (item) => folded(item.product) === query;
  if (query) matches = [...matches.filter(exact), ...matches.filter((item) => !exact(item))];
  byId("items").replaceChildren();
  showMore(6);
}

byId("search").addEventListener("input", search);
byId("more").addEventListener("click", () => showMore(30));
byId("unfold")?.addEventListener("click", () => {
  for (const details of byId("orders").querySelectorAll("details")) details.open = true;
});
search();
