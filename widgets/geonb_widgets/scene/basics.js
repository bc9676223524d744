// Packets, elements and numbers. Text only ever enters the page as text nodes.

// The inverse of packets.py.
async function unpack(text) {
  if (!text) return null
  const binary = atob(text), squeezed = new Uint8Array(binary.length)
  for (let i = 0; i < binary.length; i++) squeezed[i] = binary.charCodeAt(i)
  const stream = new Blob([squeezed]).stream().pipeThrough(new DecompressionStream("deflate"))
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer())
  const start = bytes.indexOf(0) + 1
  return JSON.parse(new TextDecoder().decode(bytes.subarray(0, start - 1)), (key, value) => {
    if (!value?.$array) return value
    const [at, n, whole] = [start + value.$array[0], value.$array[1], value.$array[2]]
    const words = new Int32Array(n)
    for (let i = 0, p = at; i < n; i++, p++) {
      words[i] = bytes[p] | (bytes[p + n] << 8) | (bytes[p + 2 * n] << 16) | (bytes[p + 3 * n] << 24)
    }
    if (!whole) return new Float32Array(words.buffer)
    for (let i = 0, sum = 0; i < n; i++) words[i] = sum += (words[i] >>> 1) ^ -(words[i] & 1)
    return words
  })
}

function position(sorted, wanted) {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (sorted[middle] < wanted) low = middle + 1
    else high = middle
  }
  return wanted !== null && sorted[low] === wanted ? low : -1
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  element.append(...children.flat().filter((child) => child !== null))
  return element
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children)
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children)
const words = (x, y, text, anchor = "middle", kind = "") =>
  svg("text", {x, y, "text-anchor": anchor, class: kind}, text)
const stroke = (points) => "M" + points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L")

function number(value, digits = 3) {
  if (!Number.isFinite(value)) return "–"
  const size = Math.abs(value)
  const text =
    size && (size < 1e-3 || size >= 10 ** Math.max(6, digits))
      ? Number(value.toPrecision(digits)).toExponential().replace("e+", "e")
      : value.toLocaleString("en-US", {maximumSignificantDigits: digits})
  return text.replaceAll("-", "−")
}

// Where a value lies between two ends, from 0 to 1.
function share([low, high], log) {
  const warp = log ? Math.log : (value) => value
  const [from, span] = [warp(low), warp(high) - warp(low)]
  return (value) => (span > 0 ? (warp(value) - from) / span : value * 0 + 0.5)
}

// At least two and about `most` round values between two ends.
function ticks([low, high], most, log = false) {
  if (!(high > low)) return [low]
  if (log && high / low > 2.5) {
    const first = Math.floor(Math.log10(low)), decades = Math.log10(high / low)
    const sets = [[1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3]]
    const leads = sets.find(({length}) => length * decades <= most + 0.5) ?? [1]
    const powers = Array.from({length: Math.ceil(decades) + 2}, (_, i) => first + i)
    return powers
      .filter((power) => power % Math.ceil(decades / most) === 0)
      .flatMap((power) => leads.map((lead) => Number(`${lead}e${power}`)))
      .filter((value) => value >= low && value <= high)
  }
  const rough = (high - low) / most, unit = 10 ** Math.floor(Math.log10(rough))
  const step = unit * [1, 2, 5, 10].find((lead) => lead * unit >= rough * 0.999)
  const first = Math.ceil(low / step - 1e-6), count = Math.floor(high / step + 1e-6) - first + 1
  if (count < 2) return ticks([low, high], 1.5 * most)
  return Array.from({length: count}, (_, i) => (first + i) * step + 0)
}

function packed(hex) {
  const rgb = parseInt(hex.slice(1), 16)
  return (rgb >> 16) | (rgb & 0xff00) | ((rgb & 0xff) << 16)
}

function swatch(color, text) {
  return html("span", {class: "key"}, html("i", {style: `background:${color}`}), text)
}

// A horizontal scale, and the function that places values on it.
function ruler(limits, log, width, y, most) {
  const place = share(limits, log), x = (value) => 18 + (width - 36) * place(value)
  const marks = ticks(limits, most, log)
  const d = `M18,${y}H${width - 18}` + marks.map((value) => `M${x(value)},${y}v4`).join("")
  const texts = marks.map((value) => words(x(value), y + 13, number(value, 4)))
  return [x, [svg("path", {d, class: "rule"}), ...texts]]
}
