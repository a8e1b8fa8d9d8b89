// Save a picture as an SVG or PNG file that carries its title, and is named after it.

const TITLE_LINE_HEIGHT = 22;
const PNG_SCALE = 2;
const NOT_IN_XML = /[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|\p{Surrogate}/gu;
const INHERITED_STYLES = [
  "fill", "fill-opacity", "stroke", "stroke-width", "stroke-opacity", "stroke-dasharray", "stroke-linejoin", "paint-order",
  "font-family", "font-size", "font-weight", "text-anchor",
];

function fileName(titles) {
  return searchForm(titles.join(" ")).replaceAll(":", "").replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 120).replace(/^-|-$/g, "");
}

// A copy of an SVG element that looks the same without the page's style sheets.
function styledCopy(svg) {
  const copy = svg.cloneNode(true), copies = [copy, ...copy.querySelectorAll("*")];
  [svg, ...svg.querySelectorAll("*")].forEach((original, index) => {
    const own = getComputedStyle(original), inherited = getComputedStyle(original.parentElement);
    for (const name of INHERITED_STYLES) {
      const value = own.getPropertyValue(name);
      if (!index || original.hasAttribute(name) || value !== inherited.getPropertyValue(name)) copies[index].setAttribute(name, value);
    }
    if (own.opacity !== "1") copies[index].setAttribute("opacity", own.opacity);
  });
  return copy;
}

// One SVG element with the titles on top, and the parts below each other.
function titledPicture(titles, parts) {
  const size = (part, name) => Number(part.getAttribute(name)), margin = 12;
  const width = Math.ceil(Math.max(...parts.map((part) => size(part, "width")), ...titles.map((title) => textWidth(title, 15)))) + 2 * margin;
  const picture = shape(null, "svg", { "font-family": FONT, fill: "#222" });
  shape(picture, "title", {}, titles.join(". "));
  shape(picture, "rect", { width: "100%", height: "100%", fill: "white" });
  let y = margin / 2;
  titles.forEach((title, line) => {
    y += TITLE_LINE_HEIGHT;
    shape(picture, "text", { x: margin, y: y - 4, "font-size": line ? 13 : 15, "font-weight": line ? 400 : 600 }, title);
  });
  for (const part of parts) {
    shape(picture, "g", { transform: `translate(${margin} ${y + margin / 2})` }).append(part);
    y += size(part, "height") + margin / 2;
  }
  for (const [name, value] of Object.entries({ width, height: y + margin, viewBox: `0 0 ${width} ${y + margin}` })) picture.setAttribute(name, value);
  return picture;
}

// Small print in lines that fit a width, as a part of a picture.
function footnotePicture(text, width) {
  const lines = [""], svg = shape(null, "svg", { width, "font-size": 11, fill: "#666" });
  for (const word of text.split(/\s+/)) {
    if (textWidth(lines.at(-1) + word, 11) > width) lines.push("");
    lines[lines.length - 1] += `${word} `;
  }
  lines.forEach((line, number) => shape(svg, "text", { y: 11 + 14 * number }, line));
  svg.setAttribute("height", 14 * lines.length);
  return svg;
}

async function asPng(svgText) {
  const image = Object.assign(new Image(), { src: `data:image/svg+xml,${encodeURIComponent(svgText)}` });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width * PNG_SCALE, height: image.height * PNG_SCALE });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

// `picture` is called on a click, and gives { titles, parts }: lines of text, and SVG elements that need no style sheet.
function addSaveButtons(parent, picture) {
  const buttons = element(parent, "span", { className: "save" });
  for (const format of ["SVG", "PNG"]) {
    element(buttons, "button", { textContent: `Save ${format}` }).onclick = async () => {
      const { titles, parts } = await picture();
      const text = new XMLSerializer().serializeToString(titledPicture(titles, parts)).replace(NOT_IN_XML, "\ufffd");
      const href = URL.createObjectURL(format === "PNG" ? await asPng(text) : new Blob([text], { type: "image/svg+xml" }));
      Object.assign(document.createElement("a"), { href, download: `${fileName(titles)}.${format.toLowerCase()}` }).click();
      // The browser may still be asking where to save.
      setTimeout(() => URL.revokeObjectURL(href), 600_000);
    };
  }
}
