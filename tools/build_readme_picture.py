"""Write docs/report.png: the top of the report on the paper's day, as Chromium shows it."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import cies_mosaik

PICTURE = Path(__file__).parent.parent / "docs/report.png"
WIDTH_PX = 1200


def main() -> None:
    if (chromium := shutil.which("chromium")) is None:
        sys.exit("There is no `chromium` on the PATH. Install it, as with `apt install chromium`.")
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        cies_mosaik.run("paper", out=folder)
        browser = playwright.chromium.launch(executable_path=chromium)
        size = {"width": WIDTH_PX, "height": 1200}
        page = browser.new_page(viewport=size, device_scale_factor=1.5, offline=True)
        page.goto(Path(folder, "report.html").as_uri())
        first_chart = page.locator("figure").first.bounding_box()
        height = first_chart["y"] + first_chart["height"] + 12
        page.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": WIDTH_PX, "height": height})


if __name__ == "__main__":
    main()
