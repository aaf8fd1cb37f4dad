"""Takes the README's picture: python -m tests.report.screenshot DIR docs/report.png"""

import io
import sys
from pathlib import Path

from PIL import Image

from tests.report.pages import chromium

_WIDTH = 1200


def main(folder, picture):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": _WIDTH, "height": 1300}, reduced_motion="reduce")
        page.goto((Path(folder).absolute() / "report.html").as_uri())
        page.wait_for_selector("#rounds svg")
        box = page.locator("#bars-note").bounding_box()
        height = box["y"] + box["height"] + 24
        clip = {"x": 0, "y": 0, "width": _WIDTH, "height": height}
        shot = page.screenshot(clip=clip, full_page=True)
    colours = Image.open(io.BytesIO(shot)).convert("RGB")
    colours.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
