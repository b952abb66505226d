"""Draw the pictures of docs/guides/: follow each page, and photograph the charts that it writes.

A page's `NAME.html` becomes its `NAME.png`. Give pages as arguments to draw only theirs.
"""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

GUIDES = sorted((Path(__file__).parent.parent / "docs/guides").glob("*.md"))
WIDTH_PX = 760
BLOCK = re.compile(r'```(\w+)(?: title="(.+?)")?\n(.*?)```', re.DOTALL)

Python = Callable[..., subprocess.CompletedProcess[str]]


def new_python(folder: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


def follow(page: Path, folder: Path, python: Python = new_python) -> Iterator[tuple[str, str]]:
    """Do in the folder what the page says. Yields each output that it shows, and the real one.

    A block with a title is a file to save, and one of `text` is the output of the block before.
    """

    def output_of(*arguments: str) -> str:
        done = python(folder, *arguments)
        if done.returncode:
            raise RuntimeError(f"{page.name}: {arguments[-1]}\n{done.stderr}")
        return done.stderr + done.stdout

    printed = ""
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if title:
            (folder / title).write_text(text, "utf-8")
        elif language == "python":
            printed = output_of("-c", text)
        elif text.startswith("cies-mosaik"):
            commands = (shlex.split(line, comments=True)[1:] for line in text.splitlines())
            printed = "".join(output_of("-m", "cies_mosaik", *words) for words in commands)
        elif language == "text":
            yield text, printed


def main(pages: list[Path]) -> None:
    from playwright.sync_api import sync_playwright

    if (chromium := shutil.which("chromium")) is None:
        sys.exit("There is no `chromium` on the PATH. Install it, as with `apt install chromium`.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        size = {"width": WIDTH_PX, "height": 700}
        tab = browser.new_page(viewport=size, device_scale_factor=1.25, offline=True)
        for page in pages:
            with TemporaryDirectory() as folder:
                for _, printed in follow(page, Path(folder)):
                    print(f"{page.name}:\n{printed}")
                for chart in Path(folder).glob("*.html"):
                    tab.goto(chart.as_uri())
                    picture = page.with_name(f"{chart.stem}.png")
                    tab.locator(".main-svg").first.screenshot(path=picture)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or GUIDES)
