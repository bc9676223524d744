// The colour bar, the picked cell's card and the histogram of cell sizes.

const SIDE = 226 // the width of the figures beside the picture
const NO_VALUE = 0xcccccc

function cellColors({values, limits, log, colors, classes}) {
  const result = new Int32Array(values.length)
  if (classes) {
    const table = new Map(classes.map(({code, color}) => [code, packed(color)]))
    return result.map((_, i) => table.get(values[i]) ?? NO_VALUE)
  }
  const [table, place, top] = [colors.map(packed), share(limits, log), colors.length - 1]
  for (let i = 0; i < values.length; i++) {
    const level = place(log && values[i] <= 0 ? limits[0] : values[i])
    result[i] = table[Math.round(top * Math.min(1, Math.max(0, level)))] ?? NO_VALUE
  }
  return result
}

function valueText({values, classes}, slot) {
  return classes?.find(({code}) => code === values[slot])?.name ?? number(values[slot])
}

function colorBar({label, limits, log, colors, classes}) {
  const title = html("div", {class: "caption"}, label)
  if (classes) return [title, html("div", {}, classes.map(({color, name}) => swatch(color, name)))]
  const ramp = html("div", {class: "ramp", style: `background:linear-gradient(90deg,${colors})`})
  return [title, ramp, svg("svg", {width: 356, height: 20}, ruler(limits, log, 356, 0, 6)[1])]
}

function sizeHistogram({edges, all, shown, label}, volume) {
  const [x, scale] = ruler([edges[0], edges.at(-1)], true, SIDE, 56, 4)
  const most = Math.max(...all)
  const bars = (counts, kind) =>
    counts.map((count, i) => {
      const height = count && Math.max(1, (50 * count) / most), left = x(edges[i])
      const width = Math.max(1, x(edges[i + 1]) - left - 0.6)
      const tip = svg("title", {}, `${number(count, 9)} cells`)
      return svg("rect", {x: left, y: 56 - height, width, height, class: kind}, tip)
    })
  const [inView, total] = [shown, all].map((counts) => number(counts.reduce((a, b) => a + b), 9))
  const mark = volume > 0 ? svg("path", {d: `M${x(volume)},2V56`, class: "mark"}) : null
  return [
    html("h4", {}, "Cell sizes", html("span", {}, `${inView} of ${total} shown`)),
    svg("svg", {width: SIDE, height: 92}, bars(all, "all"), bars(shown, "part"), mark, scale,
      words(SIDE / 2, 85, label, "middle", "axis")),
  ]
}

// A box from P25 to P75 with whiskers to P10 and P90, over a dot for each member if they are known.
function spreadFigure({label, quantiles, members, current, log}, row) {
  const [p10, p25, p50, p75, p90] = quantiles.map((column) => column[row])
  if (!Number.isFinite(p50)) return []
  const dots = [...(members ?? [])], ends = [Math.min(p10, ...dots), Math.max(p90, ...dots)]
  const base = dots.length ? 36 : 22
  const [x, scale] = ruler(ends, log && ends[0] > 0, SIDE, base, 4)
  const dot = (value, i) =>
    svg("circle", {cx: x(value), cy: 23 + 8 * ((i * 0.618) % 1), r: 2, class: "dot"})
  return [
    html("h4", {}, "Across the ensemble"),
    svg("svg", {width: SIDE, height: base + 20, class: "spread"},
      svg("path", {d: `M${x(p10)},9H${x(p90)}`, class: "whisker"}),
      svg("rect", {x: x(p25), y: 3, width: x(p75) - x(p25), height: 12, class: "box"}),
      svg("path", {d: `M${x(p50)},3v12`, class: "whisker"}), dots.map(dot),
      current in dots ? svg("path", {d: `M${x(dots[current])},19V36`, class: "mark"}) : null, scale),
    html("div", {class: "fine"}, label),
    html("div", {class: "fine"}, `P10 ${number(p10)} · P50 ${number(p50)} · P90 ${number(p90)}`),
  ]
}

function faciesMix({label, parts}, row) {
  const present = parts.filter(({shares}) => shares[row] > 0)
  const piece = ({color, shares}) => html("i", {style: `background:${color};flex:${100 * shares[row]}`})
  const key = ({color, name, shares}) => swatch(color, `${name}: ${number(100 * shares[row], 2)}%`)
  return [html("h4", {}, label), html("div", {class: "mix"}, present.map(piece)),
    html("div", {}, present.map(key))]
}

function cellCard(cell, facts, paint, slot) {
  if (cell === null) return [html("p", {class: "hint"}, "Click a cell to read it.")]
  const line = (label, text) => html("div", {class: "fact"}, html("span", {}, label), html("b", {}, text))
  const card = [html("h4", {}, `Cell ${cell}`)]
  if (slot >= 0) card.push(line(paint.label, valueText(paint, slot)))
  const row = facts ? position(facts.cells, cell) : -1
  if (row < 0) return card
  if (slot < 0 && facts.values) card.push(line(paint.label, valueText({...paint, values: facts.values}, row)))
  for (const {label, columns, joint, offsets, words: names} of facts.rows) {
    const text = (column, k) =>
      offsets ? number(Number((column[row] + offsets[k]).toFixed(facts.decimals)), 12)
        : names?.[Math.round(column[row])] ?? number(column[row])
    card.push(line(label, columns.map(text).join(joint)))
  }
  if (facts.mix) card.push(...faciesMix(facts.mix, row))
  const spread = facts.spreads.find(({name}) => name === paint.name)
  return spread ? [...card, ...(spread.parts ? faciesMix : spreadFigure)(spread, row)] : card
}
