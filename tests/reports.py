"""Runs and readers that the tests of the report and of `compare` share."""

import html
import json
import re

from click.testing import CliRunner

from cies_mosaik.cli import commands

# The paper's day, after one descent of the search.
ONE_DESCENT = {"game.effort": 0}


def invoke(*arguments):
    return CliRunner().invoke(commands, [str(argument) for argument in arguments])


def body_of(folder):
    """A report without its copy of plotly."""
    text = (folder / "report.html").read_text("utf-8")
    return text[text.index("<body>") : text.index("</footer>")]


def text_of(folder):
    markup = re.sub(r"<script.*?</script>", "", body_of(folder), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def charts_of(folder):
    """Each chart's data, by its title."""
    found = re.findall(r'aria-label="([^"]*)".*?json">(.*?)</script>', body_of(folder), re.DOTALL)
    return {html.unescape(title): json.loads(data) for title, data in found}


def traces_of(chart, name, view=0):
    return [trace for trace in chart["figures"][view]["data"] if trace.get("name") == name]
