"""Takes the README's picture: python -m tests.report.screenshot DIR docs/report.png"""

import sys
from pathlib import Path

from tests.report.pages import chromium

_WIDTH = 1200


def main(folder, picture):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": _WIDTH, "height": 1300}, reduced_motion="reduce")
        page.goto((Path(folder).absolute() / "report.html").as_uri())
        box = page.locator("#bars").bounding_box()
        height = box["y"] + box["height"] + 16
        page.screenshot(path=picture, clip={"x": 0, "y": 0, "width": _WIDTH, "height": height})


if __name__ == "__main__":
    main(*sys.argv[1:])
