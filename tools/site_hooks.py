"""MkDocs hooks that give the site the repository's layout, so that one link works in both.

The README is the home page. Whatever a page links to outside docs/ comes along, at its own path.
"""

import logging
import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
LINK = re.compile(r"\]\((?!\w+:)([^)#]+)")
REMOTE_ASSET = re.compile(r'<(?:script|img|iframe|link)\b[^>]*\b(?:src|href)="((?:\w+:)?//[^"]+)')
HIDDEN_DIRECTIVES = re.compile(r"<!--\n(:::.*?)-->", re.DOTALL)

logger = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    manual = [file for file in files if file.src_dir == config.docs_dir]
    waiting = [ROOT / "README.md", *(ROOT / "docs" / file.src_uri for file in manual)]
    for file in manual:
        files.remove(file)
    while waiting:
        path = Path(os.path.normpath(waiting.pop()))
        # A link to nothing is left for MkDocs to report.
        if not (path.is_file() and path.is_relative_to(ROOT)):
            continue
        if (uri := path.relative_to(ROOT).as_posix()) not in files.src_uris:
            files.append(File(uri, str(ROOT), config.site_dir, config.use_directory_urls))
            if path.suffix == ".md":
                waiting += [path.parent / link for link in LINK.findall(path.read_text("utf-8"))]
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """mkdocstrings' directives stand in comments, which a reader of the repository does not see."""
    return HIDDEN_DIRECTIVES.sub(r"\1", markdown)


def on_post_page(output: str, page: Page, **_: object) -> None:
    for address in REMOTE_ASSET.findall(output):
        logger.warning(f"{page.file.src_uri} loads {address}. Keep every asset within the site.")
