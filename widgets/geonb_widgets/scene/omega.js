// Maps of the exponent over cell sizes, and the evidence of the chosen experiment.

const piece = (values, k, count) =>
  values.subarray((k * values.length) / count, ((k + 1) * values.length) / count)
const fixed = (value) => value.toFixed(2).replace(/^-(0\.00)$/, "$1").replace("-", "−")

class Explorer {
  constructor(model, el) {
    const parts = {
      tools: html("div", {class: "tools"}), sheets: html("div"), legend: html("div", {class: "legend"}),
      evidence: html("div"),
    }
    Object.assign(this, parts, {model, texts: {}, mix: 0, loading: Promise.resolve()})
    this.root = html("div", {class: "geonb-omega", "data-frames": 0}, Object.values(parts))
    el.append(this.root)
    this.watcher = new ResizeObserver(() => this.root.clientWidth !== this.width && this.draw())
    this.watcher.observe(this.root)
  }

  async load() {
    for (const name of ["experiments", "maps"]) {
      const text = this.model[name]
      if (text !== this.texts[name]?.text) this.texts[name] = {text, data: await unpack(text)}
    }
    const first = !this.mixes
    Object.assign(this, {data: this.texts.experiments.data, mixes: this.texts.maps.data})
    if (first) this.addFurniture()
    this.draw()
  }

  addFurniture() {
    const {colors, calibrations: [{cells}]} = this.data
    const ramp = html("div", {class: "ramp", style: `background:linear-gradient(90deg,${colors})`})
    const names = [[18, "−1 harmonic", "start"], [178, "0 geometric"], [338, "arithmetic 1", "end"]]
    const scale = svg("svg", {width: 356, height: 20}, names.map(([x, ...text]) => words(x, 10, ...text)))
    const key = (shape, text) =>
      html("span", {class: "strip"}, svg("svg", {width: 18, height: 16}, shape), text)
    fill(this.legend, {}, [
      html("div", {}, ramp, scale),
      key(svg("circle", {cx: 8, cy: 8, r: 5, fill: "white", class: "disc"}), "Experiment: click one"),
      cells.length ? key(specks([[5, 6], [10, 5], [8, 10]], {class: "cells"}), "The grid's cells") : null,
    ])
    if (this.mixes.length < 2) return
    const select = html("select", {}, this.mixes.map(({label}) => html("option", {}, label)))
    select.addEventListener("change", () => {
      const [which, index] = this.model.chosen
      const {family} = this.data.calibrations[which].experiments[index]
      this.mix = select.selectedIndex
      this.model.chosen = [which, this.sheetOf(which).shown[family]]
      this.draw()
    })
    this.tools.append(html("label", {}, "Facies", select))
  }

  sheetOf(which) {
    return this.mixes[this.mix].sheets.find((sheet) => sheet.calibration === which)
  }

  // The chosen experiment, then the most similar one of the calibration it is compared with.
  selection() {
    const [which, index] = this.model.chosen
    const own = this.data.calibrations[which].experiments[index]
    const others = this.mixes[this.mix].sheets.filter((sheet) => sheet.calibration !== which)
    const twins = others.map(({calibration, shown}) => {
      const {experiments} = this.data.calibrations[calibration]
      const away = (k) => Math.hypot(...own.size.map((size, i) => Math.log(experiments[k].size[i] / size)))
      return [calibration, shown.reduce((best, k) => (away(k) < away(best) ? k : best))]
    })
    return [[which, index], ...twins]
  }

  draw() {
    this.width = this.root.clientWidth
    // The choice and the maps arrive apart, so wait until they agree.
    if (!this.mixes || !this.width || !this.sheetOf(this.model.chosen[0])) return
    const selection = this.selection()
    const rows = this.mixes[this.mix].sheets.map((sheet) => {
      const rank = selection.findIndex(([which]) => which === sheet.calibration)
      const {directions} = this.data.calibrations[sheet.calibration]
      const maps = directions.map((_, k) => this.map(sheet, k, selection[rank][1], rank > 0))
      return html("div", {class: "strip"}, maps)
    })
    this.sheets.replaceChildren(...rows)
    this.evidence.replaceChildren(...this.explain(selection))
    this.root.dataset.frames++
  }

  columnWidth(count) {
    return Math.floor(this.width / (this.width < 240 * count ? 1 : count))
  }

  map(sheet, k, selected, twin) {
    const {limits, labels, colors, calibrations} = this.data
    const {name, cells, directions, experiments} = calibrations[sheet.calibration]
    const color = (omega) => colors[Math.round(((omega + 1) / 2) * (colors.length - 1))]
    const [across, up] = [0, 1].map((i) => ({limits: limits[i], log: true, label: labels[i]}))
    const title = `ω ${directions[k]}${calibrations.length > 1 ? `, ${name}` : ""}`
    const height = this.mixes[this.mix].sheets.length > 1 ? 220 : 280
    return chart(this.columnWidth(directions.length), height, title, across, up, (x, y, box) => {
      const at = ({place}) => ({cx: x(place[0]), cy: y(place[1])})
      const shown = sheet.shown.map((index) =>
        experiments[index].family === experiments[selected].family ? selected : index)
      const discs = shown.map((index) => {
        const each = experiments[index]
        const tip = svg("title", {}, `${this.sizeText(each)}: ω = ${fixed(each.mapped[k])}`)
        const look = {r: 6, fill: color(each.mapped[k]), class: "disc", tabindex: k ? -1 : 0}
        const disc = svg("circle", {...at(each), ...look, "data-experiment": index}, tip)
        const choose = () => (this.model.chosen = [sheet.calibration, index])
        disc.addEventListener("click", choose)
        disc.addEventListener("keydown", ({key}) => key === "Enter" && choose())
        return disc
      })
      const dots = Array.from({length: cells.length / 2}, (_, i) => [x(cells[2 * i]), y(cells[2 * i + 1])])
      const href = ((sheet.images ??= [])[k] ??= picture(piece(sheet.omega, k, directions.length), color))
      return [
        svg("image", {...box, href, preserveAspectRatio: "none"}), specks(dots, {class: "cells"}), ...discs,
        svg("circle", {...at(experiments[selected]), r: 10, class: twin ? "halo twin" : "halo"}),
      ]
    })
  }

  sizeText({size}) {
    return `${size.map((length) => number(length)).join(" × ")} ${this.data.length}`
  }

  explain(selection) {
    const chosen = selection.map(([which, index]) => {
      const {experiments, ...calibration} = this.data.calibrations[which]
      return {...calibration, ...experiments[index]}
    })
    const [own] = chosen, width = this.columnWidth(3)
    const mix = own.facies.map(({name, color}, i) => swatch(color, `${name}: ${Math.round(100 * own.mix[i])}%`))
    return [
      html("h4", {}, `${own.blocks} blocks of ${this.sizeText(own)}`, html("span", {}, mix)),
      html("div", {class: "strip"}, errorChart(chosen, width), crossChart(own, width), cdfChart(own, width)),
      this.table(chosen),
    ]
  }

  table(chosen) {
    const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)))
    const rows = chosen.flatMap((each, rank) =>
      each.axes.map(({name, color}, k) => {
        const whose = chosen.length > 1 ? `, ${each.name}${rank ? " (dashed error curve)" : ""}` : ""
        return row("td", [
          swatch(color, name + whose), this.sizeText(each), fixed(each.omega[k]), fixed(each.error[k]),
          `${fixed(each.residual[k])}${each.poor[k] ? ", a poor fit" : ""}`,
        ])
      }))
    const head = row("th", ["Along", "Block", "Best ω", "Its standard error", "RMS error of ln K"])
    return html("table", {}, head, rows)
  }
}

// A square of exponents, whose first axis runs right and whose second runs up.
function picture(omega, color) {
  const n = Math.round(Math.sqrt(omega.length)), image = new ImageData(n, n)
  const pixels = new Uint32Array(image.data.buffer)
  omega.forEach((value, p) => {
    pixels[(n - 1 - (p % n)) * n + Math.floor(p / n)] = 0xff000000 | packed(color(value))
  })
  const canvas = html("canvas", {width: n, height: n})
  canvas.getContext("2d").putImageData(image, 0, 0)
  return canvas.toDataURL()
}

function errorChart(chosen, width) {
  const top = Math.max(extent(chosen.map(({errors}) => errors), 1.05)[1], 1e-3)
  const across = {limits: [-1, 1], label: "Exponent ω"}, up = {limits: [0, top], label: "RMS error of ln K"}
  return chart(width, 250, "Error of the power mean", across, up, (x, y) =>
    chosen.flatMap(({axes, errors, omega, residual}, rank) =>
      axes.flatMap(({color}, k) => {
        const curve = [...piece(errors, k, axes.length)]
        const points = curve.map((error, i) => [x((2 * i) / (curve.length - 1) - 1), y(error)])
        const best = {cx: x(omega[k]), cy: y(residual[k]), r: 3.5, stroke: color}
        return [trace(points, color, rank > 0), svg("circle", {...best, fill: rank ? "white" : color})]
      })))
}

function crossChart({axes, pairs, unit}, width) {
  const limits = extent(pairs.flat(), 1.15)
  const axis = (label) => ({limits, log: true, label: label + unit})
  return chart(width, 250, "Block by block", axis("K from flow"), axis("Power mean"), (x, y) => [
    svg("path", {d: stroke(limits.map((end) => [x(end), y(end)])), class: "rule"}),
    ...pairs.map(([flow, power], k) => {
      const look = {stroke: axes[k].color, "stroke-width": 4.5, "stroke-linecap": "round", opacity: 0.7}
      return specks([...flow].map((value, i) => [x(value), y(power[i])]), look)
    }),
  ])
}

function cdfChart({axes, pairs, unit}, width) {
  const across = {limits: extent(pairs.flat(), 1.15), log: true, label: `K${unit}`}
  const up = {limits: [0, 1], label: "Cumulative probability"}
  return chart(width, 250, "Distributions", across, up, (x, y, box) => [
    ...pairs.flatMap((pair, k) =>
      pair.map((values, dashed) => {
        const points = [...values.toSorted()].map((value, i) => [x(value), y((i + 0.5) / values.length)])
        return trace(points, axes[k].color, dashed > 0)
      })),
    ...["Flow", "Power mean"].flatMap((text, dashed) => {
      const [left, level] = [box.x + 6, box.y + 11 + 14 * dashed]
      return [trace([[left, level], [left + 14, level]], "#52606d", dashed > 0), words(left + 18, level, text, "start")]
    }),
  ])
}

export function render({model, el}) {
  const explorer = new Explorer(model, el)
  const load = () => (explorer.loading = explorer.loading.then(() => explorer.load()))
  model.on(["experiments", "maps", "chosen"], load)
  model.on("remove", () => explorer.watcher.disconnect())
  load()
}
