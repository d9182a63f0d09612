// What every script of a page uses: elements, numbers as text, the parts that Python sends, and the theme.

// Children that are strings become text nodes, so users' labels are never read as HTML.
function element(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const made = Object.assign(document.createElement(name), properties);
  made.classList.add(...classes);
  made.append(...children);
  return made;
}

const button = (label, onclick, title = "") => element("button", { type: "button", onclick, title }, label);
// For a button whose meaning changes once it is pressed, so that a double click does not press it twice.
const oneClick = (action) => (event) => event.detail > 1 || action();
const option = (value, label = value) => element("option", { value }, label);

const run = (start, end) => Array.from({ length: end - start }, (_, k) => start + k);
const largest = (values) => values.reduce((most, value) => (value > most ? value : most), -Infinity);
const commas = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${commas(count)} ${noun}${count === 1 ? "" : "s"}`;
const rounded = (value, figures) => Number(value.toPrecision(figures));
const digits = (value, figures = 5) => (Number.isNaN(value) ? "" : String(rounded(value, figures)));
const radians = (degrees) => (degrees * Math.PI) / 180;
const polar = (radius, angle) => [radius * Math.sin(angle), radius * Math.cos(angle)];
const shade = (colours, share) =>
  colours[Math.max(0, Math.min(Math.floor(share * colours.length), colours.length - 1))];

// The reverse of `encode` in parts.py.
function decode(text) {
  const part = JSON.parse(text);
  const unpack = (holder) => {
    for (const [key, value] of Object.entries(holder)) {
      if (value?.$array) {
        const letters = atob(value.bytes);
        const bytes = new Uint8Array(letters.length);
        for (let k = 0; k < bytes.length; k++) bytes[k] = letters.charCodeAt(k);
        holder[key] = new (value.$array === "f" ? Float64Array : Int32Array)(bytes.buffer);
      } else if (value && typeof value === "object" && typeof value[0] !== "string") unpack(value);
    }
  };
  unpack(part);
  return part;
}

// Whether the page is set among light text: that of a notebook, also from inside a frame.
function isDark(host) {
  const around = window.frameElement && host === document.body ? window.frameElement : host;
  if (around === document.body) return matchMedia("(prefers-color-scheme: dark)").matches;
  const style = around.ownerDocument.defaultView.getComputedStyle(around);
  const [red, green, blue] = (style.color.match(/[\d.]+/g) ?? [0, 0, 0]).map(Number);
  return red + green + blue > 450;
}

// A page with no web address, such as a saved file, sends no referrer. It takes its tiles from the provider
// that figures.py names for that case, if there is one.
function withAllowedTiles({ unreferred, ...figure }) {
  if (!unreferred || /^https?:/.test(self.origin)) return figure;
  const swap = (_, part) =>
    part?.name === "WMTSTileSource" ? { ...part, attributes: { ...part.attributes, ...unreferred } } : part;
  return JSON.parse(JSON.stringify(figure), swap);
}
