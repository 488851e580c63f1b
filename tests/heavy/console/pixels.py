"""What a canvas really shows."""

import base64

import numpy as np

_READ = """async (canvas) => {
  for (let frame = 0; frame < 2; frame += 1) await new Promise(requestAnimationFrame);
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let text = "";
  for (let at = 0; at < data.length; at += 8192) text += String.fromCharCode.apply(null, data.subarray(at, at + 8192));
  return [btoa(text), width];
}"""


def pixels_of(canvas):
    """[y, x, RGBA], once what was asked for has been drawn."""
    text, width = canvas.evaluate(_READ)
    return np.frombuffer(base64.b64decode(text), np.uint8).reshape(-1, width, 4).astype(int)


def no_data(pixels):
    """A waterfall's stripes are dark grey, which no level is."""
    red, green, blue = np.moveaxis(pixels[..., :3], -1, 0)
    return (red == green) & (green == blue) & (red > 0) & (red < 128)


def loud(pixels):
    """In the upper half of a waterfall's colours."""
    return (pixels[..., 0] + pixels[..., 1] > 220) & (np.ptp(pixels[..., :3], axis=-1) > 10)


def runs(marks):
    """Each stretch of true values, as a range."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], marks, [0]])))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2)]


def place(canvas, x, y):
    """Where on the page a pixel is."""
    box = canvas.bounding_box()
    return box["x"] + x + 0.5, box["y"] + y + 0.5
