// Helpers for every page's scripts. Users' text enters a page only as text nodes.

function element(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function shape(parent, tag, attributes = {}, text) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  if (text !== undefined) made.textContent = text;
  parent?.append(made);
  return made;
}

const FONT = 'system-ui, "Segoe UI", sans-serif';
const measuringContext = document.createElement("canvas").getContext("2d");

function textWidth(text, size) {
  measuringContext.font = `600 ${size}px ${FONT}`;
  return measuringContext.measureText(text).width;
}

// Unicode does not split these letters into a plain letter and an accent.
const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i" };

// Lower case without accents, so that "prelouc" finds "Přelouč".
function searchForm(text) {
  return text.toLowerCase().normalize("NFKD").replace(/[\u0300-\u036f]/g, "").replace(/[^ -~]/g, (letter) => PLAIN_LETTERS[letter] ?? letter);
}
