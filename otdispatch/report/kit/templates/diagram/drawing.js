// Helpers for geometry, and for times as people write them.

// Empty an SVG element and give it the width of its parent. The element itself stays, and so keeps the keyboard's focus.
function clearPicture(svg, height) {
  const width = svg.parentElement.clientWidth;
  for (const [name, value] of Object.entries({ width, height, viewBox: `0 0 ${width} ${height}` })) svg.setAttribute(name, value);
  svg.replaceChildren();
  return width;
}

// A group that shows only what lies inside a box.
function clipped(svg, { left, top, width, height }, className) {
  return shape(svg, "svg", { x: left, y: top, width, height, viewBox: `${left} ${top} ${width} ${height}`, class: className });
}

const chunks = (flat, size) => Array.from({ length: flat.length / size }, (_, n) => flat.slice(n * size, (n + 1) * size));
const pathThrough = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const DAY = 86400;

function clock(time, withSeconds = false) {
  const rest = ((time % DAY) + DAY) % DAY, days = Math.floor(time / DAY);
  const text = `${twoDigits(rest / 3600)}:${twoDigits((rest / 60) % 60)}${withSeconds ? `:${twoDigits(rest % 60)}` : ""}`;
  return days > 0 ? `${text}+${days}d` : text;
}

function duration(seconds, sign = "") {
  const whole = Math.round(Math.abs(seconds));
  return `${seconds < 0 ? "-" : sign}${Math.floor(whole / 60)}:${twoDigits(whole % 60)}`;
}

// Round times between two others, at least `least` seconds apart.
function ticks(start, end, least) {
  const step = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600].find((step) => step >= least) ?? Math.ceil(least / DAY) * DAY;
  const first = Math.ceil(start / step);
  return Array.from({ length: Math.max(0, Math.floor(end / step) - first + 1) }, (_, n) => (first + n) * step);
}

// The y of a polyline at an x, or that of its nearer end.
function interpolate(corners, x) {
  const index = corners.findIndex(([corner]) => corner >= x);
  if (index <= 0) return corners.at(index)[1];
  const [[x0, y0], [x1, y1]] = [corners[index - 1], corners[index]];
  return y0 + ((x - x0) / (x1 - x0)) * (y1 - y0);
}
