// What is drawn around the cells: the axes, the north arrow and the wells.

// Remembers where text stands, and refuses text that would overlap it or leave the picture.
function textRoom(width, height) {
  const taken = []
  return (x, y, text, anchor) => {
    const wide = 6.3 * text.length + 4
    const left = x - wide * {start: 0, middle: 0.5, end: 1}[anchor]
    const clear = taken.every(([l, r, at]) => left > r || left + wide < l || Math.abs(y - at) > 12)
    const fits = clear && left >= 0 && left + wide <= width && y > 6 && y < height - 6
    if (fits) taken.push([left, left + wide, y])
    return fits
  }
}

// The floor of the bounding box, with a scale along its two nearest sides and its left edge.
function drawAxes(frame, camera, room) {
  const {half, origin, labels} = frame
  const corners = [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([i, j]) => [
    i * half[0], j * half[1], camera.pitch < 0 ? half[2] : -half[2],
  ])
  const seen = corners.map((corner) => camera.project(corner))
  const parts = [svg("path", {d: stroke(seen) + "Z", class: "floor"})]
  const outward = camera.pitch < 0 ? -1 : 1
  const lowness = (k) => {
    const [a, b] = [seen[k], seen[(k + 1) % 4]]
    return outward * (a[1] + b[1]) + 1e-3 * (a[2] + b[2]) - 1e-6 * (a[0] + b[0])
  }
  const edges = [0, 1].map((axis) => [axis, corners[axis + 2 * (lowness(axis + 2) > lowness(axis))]])
  if (half[2] > 0) {
    edges.push([2, corners[seen.reduce((best, [x], k) => (x < seen[best][0] ? k : best), 0)]])
  }
  for (const [axis, corner] of edges.reverse()) {
    const at = (value) => camera.project(corner.with(axis, value))
    const [a, b, middle] = [at(-half[axis]), at(half[axis]), at(0)]
    const length = Math.hypot(b[0] - a[0], b[1] - a[1])
    if (length < 20 || (axis < 2 && half[2] > 0 && length < 60)) continue
    let [nx, ny] = [(a[1] - b[1]) / length, (b[0] - a[0]) / length]
    if (nx * (middle[0] - camera.x) + ny * (middle[1] - camera.y) < 0) [nx, ny] = [-nx, -ny]
    const anchor = Math.abs(nx) < 0.2 ? "middle" : nx > 0 ? "start" : "end"
    const ends = [origin[axis] - half[axis], origin[axis] + half[axis]]
    const most = Math.min(200, Math.max(2, length / (axis === 2 ? 28 : 50)))
    let [path, widest] = [stroke([a, b]), 0]
    for (const value of ticks(ends, most)) {
      const [[x, y], text] = [at(value - origin[axis]), number(value, 9)]
      path += stroke([[x, y], [x + 4 * nx, y + 4 * ny]])
      widest = Math.max(widest, 6 * text.length)
      const place = [x + 7 * nx, y + 12 * ny, text, anchor]
      if (room(...place)) parts.push(words(...place))
    }
    const away = 20 + Math.abs(nx) * widest + 10 * Math.abs(ny)
    const [x, y] = [middle[0] + away * nx, middle[1] + away * ny]
    const slope = (Math.atan2(b[1] - a[1], b[0] - a[0]) * 180) / Math.PI
    const title = words(x, y, labels[axis], "middle", "axis")
    title.setAttribute("transform", `rotate(${((slope + 270.1) % 180) - 90.1} ${x} ${y})`)
    parts.push(svg("path", {d: path, class: "rule"}), title)
  }
  return parts
}

function drawNorth(camera, x, y) {
  const squash = Math.sign(camera.pitch || 1) * Math.max(Math.abs(Math.sin(camera.pitch)), 0.4)
  const at = (east, north) => [
    x + east * Math.cos(camera.yaw) + north * Math.sin(camera.yaw),
    y + squash * (east * Math.sin(camera.yaw) - north * Math.cos(camera.yaw)),
  ]
  const [dx, dy] = [at(0, 15)[0] - x, at(0, 15)[1] - y]
  const reach = 1 + 9 / Math.hypot(dx, dy)
  return [
    svg("ellipse", {cx: x, cy: y, rx: 15, ry: 15 * Math.abs(squash), class: "floor"}),
    svg("path", {d: stroke([at(0, 15), at(6, -10), at(0, -5), at(-6, -10)]), class: "needle"}),
    words(x + reach * dx, y + reach * dy, "N", "middle", "axis"),
  ]
}

// Solid where a well is in the open and, if they are few, dotted where cells hide it.
function drawWells(frame, camera, raster, room) {
  const paths = {open: "", hidden: "", heads: ""}, names = []
  const stem = frame.half[2] > 0 ? 16 / (camera.scale * camera.exaggeration) : 0
  const wells = frame.wells.map(({name, path}) => {
    const head = path[0].with(2, path[0][2] + stem)
    return {name, seen: [head, ...path].map((point) => camera.project(point))}
  })
  for (const {name, seen} of wells.sort((a, b) => b.seen[0][2] - a.seen[0][2])) {
    for (let k = 1; k < seen.length; k++) {
      const [a, b] = [seen[k - 1], seen[k]]
      const steps = Math.min(200, Math.ceil(Math.hypot(b[0] - a[0], b[1] - a[1]) / 2))
      const at = (i) => a.map((value, axis) => value + ((b[axis] - value) * i) / steps)
      for (let from = 0, to = 1; to <= steps; to++) {
        const hidden = raster.hides(at(to - 0.5))
        if (to < steps && hidden === raster.hides(at(to + 0.5))) continue
        paths[hidden ? "hidden" : "open"] += stroke([at(from), at(to)])
        from = to
      }
    }
    if (raster.hides(seen[0])) continue
    const [x, y] = seen[0]
    paths.heads += stroke([[x, y], [x, y]])
    if (wells.length <= 60 || camera.scale > 2 * camera.fitted) {
      if (room(x, y - 11, name, "middle")) names.push(words(x, y - 11, name, "middle", "name"))
    }
  }
  const crowd = wells.length > 60 ? " crowd" : ""
  return [
    svg("path", {d: wells.length <= 30 ? paths.hidden : "", class: "buried"}),
    svg("path", {d: paths.open, class: "well" + crowd}),
    svg("path", {d: paths.heads, class: "head rim" + crowd}),
    svg("path", {d: paths.heads, class: "head" + crowd}),
    ...names,
  ]
}
