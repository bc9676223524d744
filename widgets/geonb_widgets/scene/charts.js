// Small charts in the look of the other figures.

const MARGINS = {left: 50, top: 24, right: 12, bottom: 40}

// Axes are {limits, log, label}. `draw` gets the two scales and returns what goes inside.
function chart(width, height, title, across, up, draw) {
  const {left, top} = MARGINS, [right, bottom] = [width - MARGINS.right, height - MARGINS.bottom]
  const [alongX, alongY] = [across, up].map(({limits, log}) => share(limits, log))
  const x = (value) => left + (right - left) * alongX(value)
  const y = (value) => bottom - (bottom - top) * alongY(value)
  const xs = ticks(across.limits, (right - left) / 42, across.log)
  const ys = ticks(up.limits, (bottom - top) / 30, up.log)
  const lines = (to, from) =>
    xs.map((value) => `M${x(value)},${bottom}V${to}`).join("") +
    ys.map((value) => `M${left},${y(value)}H${from}`).join("")
  const side = words(9, (top + bottom) / 2, up.label, "middle", "axis")
  side.setAttribute("transform", `rotate(-90 9 ${(top + bottom) / 2})`)
  const box = {x: left, y: top, width: right - left, height: bottom - top}
  return svg("svg", {width, height, role: "group", "aria-label": title},
    svg("path", {d: lines(top, right), class: "mesh"}),
    draw(x, y, box),
    svg("rect", {...box, class: "border"}),
    svg("path", {d: lines(bottom + 4, left - 4), class: "rule"}),
    xs.filter((value) => x(value) + 3 * number(value).length < width)
      .map((value) => words(x(value), bottom + 13, number(value))),
    ys.map((value) => words(left - 6, y(value), number(value), "end")),
    words((left + right) / 2, height - 9, across.label, "middle", "axis"),
    side, words(left, 11, title, "start", "title"))
}

function trace(points, color, dashed = false) {
  const look = {stroke: color, "stroke-width": 1.6, "stroke-dasharray": dashed ? "5 3" : "none"}
  return svg("path", {d: stroke(points), ...look})
}

const specks = (points, look) => svg("path", {d: points.map((p) => stroke([p, p])).join(""), ...look})

function extent(arrays, padding) {
  let [low, high] = [Infinity, -Infinity]
  for (const values of arrays) {
    for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)]
  }
  return [low / padding, high * padding]
}
