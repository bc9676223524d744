// Follows a drag in the browser alone, so that it is quick and also works in a saved report.
// Data change in place, which Bokeh does not send to Python; the lines go there on release.
const {angle, offset} = lines.data
const {table, extent, arm} = lines.tags[0]
const {x, y, event_name} = cb_obj
const DEGREE = Math.PI / 180

function grab() {
  const reach = 0.08 * extent
  const nearest = (gaps) => Math.min(...gaps) < reach ? gaps.indexOf(Math.min(...gaps)) : -1
  const knob = nearest([...angle].map((_, k) => Math.hypot(x - lines.data.x[k], y - lines.data.y[k])))
  const line = knob >= 0 ? knob : nearest([...angle].map((a, k) => Math.abs(along(a) - offset[k])))
  return line < 0 ? null : {line, turning: knob >= 0}
}

function along(degrees) {
  return x * Math.cos(degrees * DEGREE) + y * Math.sin(degrees * DEGREE)
}

function move({line, turning}) {
  if (turning) {
    angle[line] = Math.round(((Math.atan2(y, x) - Math.atan2(arm, offset[line])) / DEGREE + 720) % 360)
  } else {
    const most = Math.sqrt(extent ** 2 - arm ** 2)  // which keeps the knob in sight
    offset[line] = Math.round(100 * Math.max(-most, Math.min(most, along(angle[line])))) / 100
  }
  const cos = Math.cos(angle[line] * DEGREE), sin = Math.sin(angle[line] * DEGREE)
  const meeting = (start, slope) => [-extent, extent].map((side) => (side - start) / slope).sort((a, b) => a - b)
  const across = meeting(offset[line] * cos, -sin), up = meeting(offset[line] * sin, cos)
  for (const [end, run] of [["0", Math.max(across[0], up[0])], ["1", Math.min(across[1], up[1])], ["", arm]]) {
    lines.data["x" + end][line] = offset[line] * cos - run * sin
    lines.data["y" + end][line] = offset[line] * sin + run * cos
  }
}

function repaint() {
  const cos = Float64Array.from(angle, (a) => Math.cos(a * DEGREE))
  const sin = Float64Array.from(angle, (a) => Math.sin(a * DEGREE))
  const cuts = Float64Array.from(offset)
  const facies = (y1, y2) => {
    let pattern = 0
    for (let k = 0; k < cuts.length; k++) pattern |= (y1 * cos[k] + y2 * sin[k] > cuts[k]) << k
    return table[pattern]
  }

  const regions = plane.data.image[0], side = regions.shape[0]
  const at = Float64Array.from({length: side}, (_, i) => extent * ((2 * i + 1) / side - 1))
  for (let j = 0; j < side; j++) for (let i = 0; i < side; i++) regions[j * side + i] = facies(at[i], at[j])

  const cells = map.data.image[0], {y1, y2} = fields.data, {model, drawn, text} = shares.data
  drawn.fill(0)
  for (let i = 0; i < cells.length; i++) drawn[cells[i] = facies(y1[i], y2[i])] += 100 / cells.length

  // Along a ray from the origin, the normal probability beyond radius r is exp(-r² / 2).
  const rays = 1440, radii = new Float64Array(cuts.length + 2)
  model.fill(0)
  for (let ray = 0; ray < rays; ray++) {
    const u = Math.cos(2 * Math.PI * (ray + 0.5) / rays), v = Math.sin(2 * Math.PI * (ray + 0.5) / rays)
    let count = 1
    for (let k = 0; k < cuts.length; k++) {
      const r = cuts[k] / (u * cos[k] + v * sin[k])
      if (!(r > 0 && r < 40)) continue
      let i = count++
      for (; radii[i - 1] > r; i--) radii[i] = radii[i - 1]
      radii[i] = r
    }
    radii[count] = 40
    for (let i = 1; i <= count; i++) {
      const near = radii[i - 1], far = radii[i], r = (near + far) / 2
      model[facies(r * u, r * v)] += 100 * (Math.exp(-near * near / 2) - Math.exp(-far * far / 2)) / rays
    }
  }
  model.forEach((share, k) => { text[k] = `${share.toFixed(1)}%` })

  const data = wells.data
  for (let i = 0; i < data.y1.length; i++) data.wrong[i] = +(facies(data.y1[i], data.y2[i]) != data.facies[i])
  if (data.y1.length) tally.data.text[0] = `${data.wrong.reduce((a, b) => a + b)} of ${data.y1.length} data violated`
  for (const source of [lines, plane, map, shares, wells, tally]) source.change.emit()
}

if (event_name == "panstart") {
  lines.held = grab()
} else if (lines.held) {
  move(lines.held)
  repaint()
  if (event_name == "panend") {
    lines.held = null
    mailbox.tags = [Date.now(), [...angle].map((a, k) => [a, offset[k]])]
  }
}
