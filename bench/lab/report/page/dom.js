// Elements, the tooltip and number formats. Strings only ever become text nodes, never markup.

const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function showTip(event, lines) {
  const tip = byId("tip");
  tip.replaceChildren(...lines.filter(Boolean).map((line) => html("div", {}, line)));
  tip.hidden = false;
  const beside = (pointer, size, room) =>
    `${Math.max(4, pointer + size + 20 < room ? pointer + 14 : pointer - size - 14)}px`;
  tip.style.left = beside(event.clientX, tip.offsetWidth, document.documentElement.clientWidth);
  tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
}

function hideTip() {
  byId("tip").hidden = true;
}

const number = (value, decimals = 3) =>
  value.toLocaleString("en", { maximumFractionDigits: decimals });
const rounded = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const duration = (ms) => (ms < 999.5 ? `${rounded(ms)} ms` : `${rounded(ms / 1000)} s`);

function bytes(count) {
  const units = ["B", "kB", "MB", "GB", "TB"];
  for (; count >= 999.5 && units.length > 1; count /= 1000) units.shift();
  return `${rounded(count)} ${units[0]}`;
}
