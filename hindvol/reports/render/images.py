"""Figures as PNG images that are small enough to embed."""

import functools
import io
import threading
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.backends.backend_agg import RendererAgg
    from matplotlib.figure import Figure
    from PIL.Image import Image

_DOTS_PER_INCH = 130
_drawing = threading.Lock()


def png(figure: "Figure", *, is_simulated: bool = False) -> bytes:
    """The figure as a PNG. One of simulated data says so, wherever the image ends up."""
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    from hindvol._plotting.layout import stack

    if is_simulated:
        figure.supxlabel("Simulated data", x=0.99, ha="right", fontsize=8, color="#666666")
    figure.set_dpi(_DOTS_PER_INCH)
    size = FigureCanvasAgg(figure).get_width_height()
    # Fitting each letter to the pixels is slow, and is lost when a browser scales the image.
    with _drawing, warnings.catch_warnings(), rc_context({"text.hinting": "no_hinting"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a symbol in another script
        renderer = _renderer(*size)
        renderer.clear()
        stack(figure, renderer)
        figure.draw(renderer)
        image = Image.frombuffer("RGBA", size, bytes(renderer.buffer_rgba()))
    return _encoded(image)


@functools.lru_cache(maxsize=8)
def _renderer(width: int, height: int) -> "RendererAgg":
    """Kept between charts, since a renderer remembers the size of each text that it has set."""
    from matplotlib.backends.backend_agg import RendererAgg

    return RendererAgg(width, height, _DOTS_PER_INCH)


def shrunk(picture: bytes, factor: float) -> bytes:
    from PIL import Image

    image = Image.open(io.BytesIO(picture)).convert("RGB")
    size = (max(round(image.width * factor), 1), max(round(image.height * factor), 1))
    return _encoded(image.resize(size, Image.Resampling.LANCZOS))


def _encoded(image: "Image") -> bytes:
    from PIL.Image import Quantize

    image, buffer = image.convert("RGB").quantize(128, Quantize.FASTOCTREE), io.BytesIO()
    # The octree blends white with its neighbours, which would show as a box on the page.
    image.putpalette([255 if level > 251 else level for level in image.getpalette() or ()])
    image.save(buffer, format="PNG", compress_level=4)
    return buffer.getvalue()
