"""Redraws the gallery's pictures: ``./run python docs/draw_gallery.py [EXAMPLE…]``."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import aug_firedrake as af

DOCS = Path(__file__).parent
# example → its command, the picture to show, and for upscaling the direction of the flow
PICTURES = {
    "river": (af.solve, "pressure", None),
    "valley": (af.solve, "pressure", None),
    "aquifer": (af.solve, "flux", None),
    "well": (af.solve, "pressure", None),
    "layers": (af.upscale, "pressure", "y"),
    "checkerboard": (af.upscale, "flux", "x"),
    "pores": (af.upscale, "pressure", "x"),
    "l_shape": (af.solve, "mesh", None),
    "inclusion": (af.solve, "pressure", None),
    "anisotropic": (af.solve, "flux", None),
    "corner_3d": (af.solve, "convergence", None),
}

for name in sys.argv[1:] or PICTURES:
    run, what, along = PICTURES[name]
    path = DOCS / f"gallery/{name}.png"
    run(DOCS.parent / f"examples/{name}.yaml").plot(what, along=along)
    plt.savefig(path, dpi=110, bbox_inches="tight")
    plt.close()
    Image.open(path).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(path, optimize=True)
