// The component: its elements, what it redraws when, and the mouse and keys.

const DEGREE = Math.PI / 180
const POSES = {"3-D": [-32, 32], Top: [0, 90], South: [0, 0], East: [90, 0]}

class Scene {
  constructor(model, el) {
    this.model = model
    this.camera = new Camera()
    this.canvas = html("canvas")
    this.raster = new Raster(this.canvas)
    const parts = {
      under: svg("svg"), over: svg("svg"), tip: html("div", {class: "tip", hidden: ""}),
      choices: html("div", {class: "tools"}), tools: html("div", {class: "tools"}),
      legend: html("div", {class: "legend"}), note: html("div", {class: "fine note"}),
      card: html("div", {class: "card"}), sizes: html("div", {class: "sizes"}),
    }
    Object.assign(this, parts, {cut: 0, shade: 0, outlined: true, wells: true, needs: new Set()})
    this.stage = html("div", {class: "stage", tabindex: 0, "aria-label": "The grid"},
      this.under, this.canvas, this.over, this.tip)
    const main = html("div", {class: "main"}, this.choices, this.tools, this.stage, this.legend, this.note)
    this.root = html("div", {class: "geonb-scene", "data-frames": 0},
      main, html("div", {class: "side"}, this.card, this.sizes))
    el.append(this.root)
    this.listen()
    this.texts = {}
    this.loading = Promise.resolve()
    this.watcher = new ResizeObserver(() => this.request("fit", "cells"))
    this.watcher.observe(this.stage)
  }

  // Packets are taken in turn, and a surface is only shown together with its own colours.
  async load() {
    for (const name of ["surface", "paints", "facts"]) {
      const text = this.model[name]
      if (text !== this.texts[name]?.text) this.texts[name] = {text, data: await unpack(text)}
    }
    const [surface, paints] = [this.texts.surface.data, this.texts.paints.data]
    if (!surface || surface.id !== paints?.id) return
    const old = {surface: this.surface, paints: this.paints}
    Object.assign(this, {surface, paints: paints.paints, facts: this.texts.facts.data})
    if (!old.surface) {
      this.pose(surface.half[2] > 0 ? "3-D" : "Top")
      this.addTools()
    }
    if (surface !== old.surface) this.request("cells")
    if (this.paints !== old.paints) this.request("colors")
    this.request("card")
  }

  pose(name) {
    [this.camera.yaw, this.camera.pitch] = POSES[name].map((angle) => angle * DEGREE)
    this.request("fit", "cells")
  }

  addTools() {
    const on = (element, event, act) => (element.addEventListener(event, () => act(element)), element)
    const choice = (text, key, options) => {
      const select = html("select", {}, options.map(({label}) => html("option", {}, label)))
      const choose = () => ((this[key] = select.selectedIndex), this.request("cells", "colors", "card"))
      return options.length > 1 ? html("label", {}, text, on(select, "change", choose)) : null
    }
    const tick = (text, key) => {
      const flip = (box) => ((this[key] = box.checked), this.request("cells"))
      return html("label", {}, on(html("input", {type: "checkbox", checked: ""}), "change", flip), text)
    }
    const button = (text, pose) => on(html("button", {type: "button"}, text), "click", () => this.pose(pose))
    const solid = this.surface.half[2] > 0
    const poses = solid ? Object.keys(POSES).map((name) => button(name, name)) : [button("Reset", "Top")]
    this.slider = html("input", {type: "range", min: 0, max: 3, step: 0.01, "aria-label": "Exaggeration"})
    this.times = html("output")
    const wanted = () => Number((10 ** this.slider.value).toPrecision(2))
    on(this.slider, "input", () => this.stretch(wanted()))
    on(this.slider, "change", () => (this.model.exaggeration = wanted()))
    fill(this.choices, {}, [choice("Colour", "shade", this.paints), choice("Show", "cut", this.surface.cuts)])
    fill(this.tools, {}, [
      html("span", {class: "poses"}, poses),
      solid ? html("label", {}, "Vertical", this.slider, this.times) : null,
      tick("Edges", "outlined"), this.surface.wells.length ? tick("Wells", "wells") : null,
    ])
    this.stretch(this.model.exaggeration)
  }

  stretch(times) {
    this.camera.exaggeration = times
    if (!this.slider) return
    this.slider.value = Math.log10(times)
    this.times.textContent = `×${number(times)}`
    this.request("fit", "cells")
  }

  request(...needs) {
    if (!this.needs.size) requestAnimationFrame(() => this.refresh())
    needs.forEach((need) => this.needs.add(need))
  }

  refresh() {
    const {needs, surface, camera, raster} = this
    const [width, height] = [this.stage.clientWidth, this.stage.clientHeight]
    this.needs = new Set()
    if (!surface) return
    const [paint, mesh] = [this.paints[this.shade], surface.cuts[this.cut]]
    const picked = position(surface.cells, this.model.cell)
    if (needs.has("colors")) {
      this.colors = cellColors(paint)
      this.legend.replaceChildren(...colorBar(paint))
    }
    if (needs.has("card")) this.describe(paint, mesh, picked)
    if (!width || !height) return // in a closed tab; a resize follows when it opens
    if (needs.has("fit")) {
      camera.fit(surface.half, [surface.margin, 30, width - surface.margin + 14, height - 46])
      camera.fitted = camera.scale
    }
    if (needs.has("cells") || needs.has("fine") || !raster.ink) {
      // One sample a pixel while things move, and four once they rest.
      raster.resize(width, height, needs.has("cells") ? 1 : 2)
      raster.draw(mesh, camera, surface.cells.length)
      const room = textRoom(width, height)
      this.under.replaceChildren(...drawAxes(surface, camera, room))
      const wells = this.wells ? drawWells(surface, camera, raster, room) : []
      this.over.replaceChildren(...wells, ...drawNorth(camera, width - 34, 36))
      clearTimeout(this.rest)
      if (raster.ratio === 1) this.rest = setTimeout(() => this.request("fine"), 200)
    }
    if (needs.size > 1 || !needs.has("card")) raster.paint(this.colors, picked, this.outlined)
    const {dataset} = this.root
    Object.assign(dataset, {frames: 1 + Number(dataset.frames), settled: raster.ratio > 1})
  }

  describe(paint, mesh, picked) {
    const {facts, model: {cell}} = this
    this.card.replaceChildren(...cellCard(cell, facts, paint, picked))
    const volume = facts?.volumes[position(facts.cells, cell)]
    this.sizes.replaceChildren(...sizeHistogram({...this.surface.sizes, shown: mesh.counts}, volume))
    const moves = this.surface.half[2] > 0 ? "Drag to orbit, shift-drag to pan" : "Drag to pan"
    this.note.textContent = mesh.slots.length
      ? `${moves}; click, then scroll to zoom. ${mesh.note}`
      : "No cell is left by this cut."
  }

  move(dx, dy, panning) {
    const {camera} = this
    if (panning || !this.surface?.half[2]) {
      camera.x += dx
      camera.y += dy
    } else {
      camera.yaw -= 0.45 * DEGREE * dx
      camera.pitch = Math.max(-90, Math.min(90, camera.pitch / DEGREE + 0.45 * dy)) * DEGREE
    }
    this.request("cells")
  }

  hover(x, y) {
    const slot = this.raster.slotAt(x, y)
    this.tip.hidden = slot < 0
    if (slot < 0) return
    this.tip.textContent = `Cell ${this.surface.cells[slot]}: ${valueText(this.paints[this.shade], slot)}`
    const left = Math.min(x + 12, this.stage.clientWidth - this.tip.offsetWidth)
    Object.assign(this.tip.style, {left: `${left}px`, top: `${y - 26}px`})
  }

  listen() {
    const {stage} = this
    const place = ({clientX, clientY}) => {
      const {left, top} = stage.getBoundingClientRect()
      return [clientX - left, clientY - top]
    }
    let grip = null
    stage.addEventListener("pointerdown", (event) => {
      grip = {at: place(event), moved: false}
      stage.setPointerCapture(event.pointerId)
      event.preventDefault() // or JupyterLab takes a shift-drag for a selection of cells
      stage.focus({preventScroll: true})
    })
    stage.addEventListener("pointermove", (event) => {
      const [x, y] = place(event)
      if (!grip) return this.hover(x, y)
      const [dx, dy] = [x - grip.at[0], y - grip.at[1]]
      if (!grip.moved && Math.hypot(dx, dy) < 4) return
      grip = {at: [x, y], moved: (this.tip.hidden = true)}
      this.move(dx, dy, event.shiftKey || event.buttons > 1)
    })
    stage.addEventListener("pointerup", (event) => {
      if (grip && !grip.moved && this.surface) {
        this.model.cell = this.surface.cells[this.raster.slotAt(...place(event))] ?? null
      }
      grip = null
    })
    stage.addEventListener("pointercancel", () => (grip = null))
    stage.addEventListener("pointerleave", () => (this.tip.hidden = true))
    stage.addEventListener("wheel", (event) => {
      if (!stage.matches(":focus") && !event.ctrlKey) return // let the page scroll past
      event.preventDefault()
      this.camera.zoom(Math.exp(-0.002 * Math.max(-150, Math.min(150, event.deltaY))), ...place(event))
      this.request("cells")
    }, {passive: false})
  }
}

export function render({model, el}) {
  const scene = new Scene(model, el)
  const load = () => (scene.loading = scene.loading.then(() => scene.load()))
  model.on(["surface", "paints", "facts"], load)
  model.on("cell", () => scene.request("card", "ring"))
  model.on("exaggeration", () => scene.stretch(model.exaggeration))
  model.on("remove", () => scene.watcher.disconnect())
  load().then(() => scene.surface?.more && model.send_msg("more"))
}
