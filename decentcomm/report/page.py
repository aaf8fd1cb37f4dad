"""The report: one HTML file with its data, style and script inside."""

import base64
import hashlib
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from decentcomm.data.network import DynamicNetwork
from decentcomm.report.content.directory import directory_content
from decentcomm.report.content.findings import findings, headline, subject
from decentcomm.report.content.overview import overview_content
from decentcomm.report.content.packing import pack
from decentcomm.report.content.slider import slider_content
from decentcomm.report.content.suspects import suspects_content
from decentcomm.report.palette import NO_COMMUNITY, OTHERS
from decentcomm.report.surveying.members import count_rows, printable
from decentcomm.report.surveying.survey import Survey
from decentcomm.results.interval import Interval
from decentcomm.results.run import Run
from decentcomm.settings import OPTIONS, Settings
from decentcomm.version import __version__

# In this order, since each may use what the earlier ones define.
_SCRIPTS = (
    "common charts directory suspects events ties history network memberships slider changes flows "
    "communities timeline edges search agents"
)
_SMALL_RUN = 5_000_000  # nodes times communities, over all intervals


def build_page(run: Run, source: DynamicNetwork | str) -> str:
    """`source` is the run's input, or the reason why there are no edges to draw."""
    # Two passes are needed. A small run stays in memory, and so is read only once.
    is_small = len(run) * (count_rows(run) + 1000) * len(run[-1].labels) <= _SMALL_RUN
    intervals: Sequence[Interval] = list(run) if is_small else run
    survey = Survey(run, intervals)
    content = {
        **overview_content(survey),
        **slider_content(survey, intervals, source),
        **directory_content(survey),
        **suspects_content(survey, source),
        "withoutEdges": source if isinstance(source, str) else None,
        "colours": {label: survey.palette.colour(label) for label in survey.palette.slots},
        "others": {"label": OTHERS, "colour": survey.palette.colour(OTHERS)},
        "noCommunity": NO_COMMUNITY,
    }
    style = _asset("page.css")
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS.split())
    paragraphs = (
        f"<div><dt>{k}</dt><dd>{escape(v)}</dd></div>" for k, v in findings(survey).items()
    )
    return Template(_asset("page.html")).substitute(
        policy=f"default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; "
        f"style-src {_hash(style)}; script-src {_hash(script)}",
        name=escape(printable(Path(run.manifest.input or "A run").name)),
        headline=escape(headline(survey)),
        subject=escape(subject(survey)),
        findings="\n".join(paragraphs),
        options=escape(printable(_options(run), 1000)),
        version=__version__,
        style=style,
        script=script,
        data=pack(content),
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _options(run: Run) -> str:
    given = [
        option.flag + ("" if value is True else f" {value}")
        for name, option in OPTIONS.items()
        if (value := getattr(run.settings, name)) != getattr(Settings, name)
    ]
    return " ".join(["decentcomm track", *given])
