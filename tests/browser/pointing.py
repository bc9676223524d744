"""Pointing at what a GridInspector draws."""

from .driver import PATIENCE

PATIENT = {"timeout": 1000 * PATIENCE}
_COVERED = """canvas => {
    const {width, height} = canvas, page = canvas.getBoundingClientRect()
    const image = canvas.getContext("2d").getImageData(0, 0, width, height)
    let [left, top, right, bottom] = [width, height, 0, 0]
    new Uint32Array(image.data.buffer).forEach((pixel, p) => {
        if (!pixel) return
        const x = p % width, y = (p - x) / width
        left = Math.min(left, x), right = Math.max(right, x), top = Math.min(top, y), bottom = y
    })
    const [x, y] = [page.width / width, page.height / height]
    return [page.x + left * x, page.y + top * y, (right - left) * x, (bottom - top) * y]
}"""
_NEXT_FRAME = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def covered(tab, area):
    """The left, top, width and height on the page of what the cells cover, once at rest."""
    area.locator(".stage").scroll_into_view_if_needed()
    tab.page.evaluate(_NEXT_FRAME)
    tab.page.locator("[data-settled=true]").last.wait_for()
    box = area.locator(".stage canvas").evaluate(_COVERED)
    assert min(box[2:]) > 10, "The picture is blank."
    return box


def click_within(tab, area, right, up):
    """Click at these fractions of what the cells cover."""
    left, top, width, height = covered(tab, area)
    tab.page.mouse.click(left + right * width, top + (1 - up) * height)


def drag_across(tab, area, right, down):
    left, top, width, height = covered(tab, area)
    x, y = left + width / 2, top + height / 2
    tab.page.mouse.move(x, y)
    tab.page.mouse.down()
    tab.page.mouse.move(x + right, y + down, steps=3)
    tab.page.mouse.up()


def slide_handle(tab, slider, handle, fraction):
    slider.locator(".noUi-handle").nth(handle).hover()
    track = slider.locator(".noUi-base").bounding_box()
    tab.page.mouse.down()
    tab.page.mouse.move(track["x"] + fraction * track["width"], track["y"], steps=2)
    tab.page.mouse.up()
