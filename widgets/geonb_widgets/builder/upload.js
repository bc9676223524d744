// Jupyter closes the connection on a message of over 10 MB, so files go in pieces, one at a time.
const PIECE = 2 ** 21

const encoded = (blob) =>
  new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result.split("base64,")[1] ?? "")
    reader.onerror = () => reject(reader.error)
    reader.readAsDataURL(blob)
  })

export function render({ model }) {
  const input = Object.assign(document.createElement("input"), { type: "file", multiple: true })
  const button = Object.assign(document.createElement("button"), { textContent: model.caption })
  let answered = () => {}
  model.on("msg:custom", (answer) => answered(answer))
  const send = (message) =>
    new Promise((resolve) => {
      answered = resolve
      model.send_msg(message)
    })

  async function upload(files) {
    const total = files.reduce((sum, file) => sum + file.size, 0)
    let sent = 0
    for (const [number, file] of files.entries()) {
      for (let at = 0; at == 0 || at < file.size; at += PIECE) {
        button.textContent = `Uploading, ${Math.floor((100 * sent) / (total || 1))}%`
        const piece = file.slice(at, at + PIECE)
        const data = await encoded(piece).catch(() => null)
        const last = number == files.length - 1 && at + PIECE >= file.size
        if (!(await send({ name: file.name, number, at, data, last })).ok) return
        sent += piece.size
      }
    }
  }

  input.hidden = true
  button.onclick = () => input.click()
  input.onchange = async () => {
    button.disabled = true
    await upload([...input.files])
    input.value = "" // so that the same file can be chosen again
    Object.assign(button, { disabled: false, textContent: model.caption })
  }
  const both = document.createElement("div")
  both.append(button, input)
  return both
}
