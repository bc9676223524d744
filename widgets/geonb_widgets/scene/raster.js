// An orthographic camera and a depth-buffered rasterizer. Drawing without WebGL works in every
// browser and for any number of views on a page, and the buffer of triangle numbers gives exact
// picking, cell outlines and recolouring for nothing.

class Camera {
  constructor() {
    Object.assign(this, {yaw: 0, pitch: 0, scale: 1, x: 0, y: 0, exaggeration: 1})
  }

  // Rows that take a point to pixels right, pixels down and nearness.
  matrix(ratio = 1) {
    const [s, c, k] = [Math.sin(this.yaw), Math.cos(this.yaw), this.scale * ratio]
    const [up, level, tall] = [Math.sin(this.pitch), Math.cos(this.pitch), this.exaggeration]
    return [
      k * c, k * s, 0,
      k * s * up, -k * c * up, -k * level * tall,
      k * s * level, -k * c * level, k * up * tall,
    ]
  }

  project([x, y, z]) {
    const m = this.matrix()
    return [
      this.x + m[0] * x + m[1] * y,
      this.y + m[3] * x + m[4] * y + m[5] * z,
      m[6] * x + m[7] * y + m[8] * z,
    ]
  }

  // Fill the room with a box that is centred on the origin.
  fit(half, [left, top, right, bottom]) {
    this.scale = 1
    const m = this.matrix().map(Math.abs)
    const wide = m[0] * half[0] + m[1] * half[1]
    const tall = m[3] * half[0] + m[4] * half[1] + m[5] * half[2]
    this.scale = Math.max(Math.min((right - left) / wide, (bottom - top) / tall) / 2, 1e-12)
    this.x = (left + right) / 2
    this.y = (top + bottom) / 2
  }

  zoom(factor, x, y) {
    this.scale *= factor
    this.x = x + (this.x - x) * factor
    this.y = y + (this.y - y) * factor
  }
}

class Raster {
  constructor(canvas) {
    this.canvas = canvas
    this.buffers = new Map()
  }

  resize(width, height, ratio) {
    const [w, h] = [Math.ceil(width * ratio), Math.ceil(height * ratio)]
    if (this.buffers.get(ratio)?.image.width !== w || this.buffers.get(ratio).image.height !== h) {
      const [owner, depth] = [new Int32Array(w * h), new Float32Array(w * h)]
      this.buffers.set(ratio, {owner, depth, slot: new Int32Array(w * h), image: new ImageData(w, h)})
    }
    Object.assign(this, this.buffers.get(ratio), {w, h, ratio})
    if (this.canvas.width !== w || this.canvas.height !== h) {
      Object.assign(this.canvas, {width: w, height: h})
    }
  }

  // Find the triangle and the cell that each pixel shows.
  draw(mesh, camera, count) {
    const {points, triangles, slots} = mesh
    const screen = (mesh.screen ??= new Float32Array(points.length))
    const [m, x0, y0] = [camera.matrix(this.ratio), camera.x * this.ratio, camera.y * this.ratio]
    for (let i = 0; i < points.length; i += 3) {
      const x = points[i], y = points[i + 1], z = points[i + 2]
      screen[i] = x0 + m[0] * x + m[1] * y
      screen[i + 1] = y0 + m[3] * x + m[4] * y + m[5] * z
      screen[i + 2] = m[6] * x + m[7] * y + m[8] * z
    }
    this.light = mesh.light ??= new Uint8Array(slots.length)
    fillTriangles(screen, triangles, this.light, this.owner.fill(-1), this.depth, this.w, this.h)
    this.ink = outlines(this.owner, slots, this.slot, this.w, count, this.ratio)
  }

  paint(colors, picked, outlined) {
    const pixels = new Uint32Array(this.image.data.buffer)
    const ink = outlined ? this.ink : new Uint8Array(this.ink.length)
    shade(pixels, this.owner, this.slot, this.light, ink, colors, this.w)
    if (picked >= 0) ring(pixels, this.slot, picked, this.w, Math.round(this.ratio))
    this.canvas.getContext("2d").putImageData(this.image, 0, 0)
  }

  pixel(x, y) {
    const [i, j] = [Math.floor(x * this.ratio), Math.floor(y * this.ratio)]
    return i >= 0 && j >= 0 && i < this.w && j < this.h ? j * this.w + i : -1
  }

  slotAt(x, y) {
    return this.slot?.[this.pixel(x, y)] ?? -1
  }

  hides([x, y, near]) {
    return this.slotAt(x, y) >= 0 && this.depth[this.pixel(x, y)] / this.ratio > near + 1.5
  }
}

function fillTriangles(screen, triangles, light, owner, depth, w, h) {
  for (let t = 0; t < light.length; t++) {
    let a = 3 * triangles[3 * t], b = 3 * triangles[3 * t + 1], c = 3 * triangles[3 * t + 2]
    const ux = screen[b] - screen[a], uy = screen[b + 1] - screen[a + 1]
    const vx = screen[c] - screen[a], vy = screen[c + 1] - screen[a + 1]
    const area = ux * vy - uy * vx
    if (!(area < 0)) continue // it faces away, since y runs down
    const uz = screen[b + 2] - screen[a + 2], vz = screen[c + 2] - screen[a + 2]
    const perX = (uz * vy - vz * uy) / area, perY = (vz * ux - uz * vx) / area
    const facing = (0.3 * perX + 0.55 * perY + 0.78) / Math.sqrt(1 + perX * perX + perY * perY)
    // A face that is square to the eye has exactly the colour bar's colour.
    light[t] = 255 * Math.min(1, 0.62 + 0.5 * Math.max(facing, 0))
    let swap
    if (screen[a + 1] > screen[b + 1]) swap = a, a = b, b = swap
    if (screen[b + 1] > screen[c + 1]) swap = b, b = c, c = swap
    if (screen[a + 1] > screen[b + 1]) swap = a, a = b, b = swap
    const ax = screen[a], ay = screen[a + 1], bx = screen[b], by = screen[b + 1]
    const cx = screen[c], cy = screen[c + 1], last = Math.min(h, Math.ceil(cy - 0.5)) | 0
    for (let j = Math.min(h, Math.max(0, Math.ceil(ay - 0.5))) | 0; j < last; j++) {
      // Neighbours work out their common side alike, so no pixel falls between them.
      const y = j + 0.5, long = ax + ((y - ay) * (cx - ax)) / (cy - ay)
      const short =
        y < by ? ax + ((y - ay) * (bx - ax)) / (by - ay) : bx + ((y - by) * (cx - bx)) / (cy - by)
      const from = Math.min(w, Math.max(0, Math.ceil(Math.min(long, short) - 0.5))) | 0
      const to = Math.max(0, Math.min(w, Math.ceil(Math.max(long, short) - 0.5))) | 0
      let near = screen[a + 2] + perX * (from + 0.5 - ax) + perY * (y - ay)
      for (let p = j * w + from, end = j * w + to; p < end; p++, near += perX) {
        if (owner[p] < 0 || near > depth[p]) owner[p] = t, depth[p] = near
      }
    }
  }
}

// Note each pixel's cell, and how dark each cell's outline is: it fades as the cell gets thin.
function outlines(owner, slots, slot, w, count, ratio) {
  const area = new Int32Array(count), rim = new Int32Array(count), ink = new Uint8Array(count)
  for (let p = 0; p < owner.length; p++) {
    const s = (slot[p] = owner[p] < 0 ? -1 : slots[owner[p]])
    if (s < 0 || p < w) continue
    area[s]++
    if (s !== slot[p - 1] || s !== slot[p - w]) rim[s]++
  }
  for (let s = 0; s < count; s++) {
    const width = area[s] / (rim[s] || 1) / ratio
    ink[s] = 42 * Math.min(ratio, 2) * Math.min(1, Math.max(0, (width - 1.5) / 4))
  }
  return ink
}

function shade(pixels, owner, slot, light, ink, colors, w) {
  pixels.fill(0)
  for (let p = w; p < pixels.length; p++) {
    const s = slot[p]
    if (s < 0) continue
    let level = light[owner[p]] + 1
    if (s !== slot[p - 1] || s !== slot[p - w]) level = (level * (256 - ink[s])) >> 8
    const redBlue = (Math.imul(colors[s] & 0xff00ff, level) >>> 8) & 0xff00ff
    pixels[p] = 0xff000000 | redBlue | ((Math.imul(colors[s] & 0xff00, level) >>> 8) & 0xff00)
  }
}

// White within black around the picked cell, so that it shows on any colour.
function ring(pixels, slot, picked, w, unit) {
  const own = []
  for (let p = slot.indexOf(picked); p >= 0; p = slot.indexOf(picked, p + 1)) own.push(p)
  const rim = own.filter((p) => [1, -1, w, -w].some((step) => slot[p + step] !== picked))
  for (const [reach, color] of [[3 * unit, 0xff000000], [2 * unit, 0xffffffff]]) {
    for (const p of rim) {
      for (let j = -reach; j <= reach; j++) {
        for (let i = -reach; i <= reach; i++) {
          const q = p + j * w + i
          if (i * i + j * j <= reach * reach && slot[q] !== picked) pixels[q] = color
        }
      }
    }
  }
}
