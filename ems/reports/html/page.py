"""Renders a document as one HTML file that needs no network."""

from functools import cache
from importlib import metadata, resources
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from ems.base.catalogues import catalogue
from ems.base.languages import ENGLISH, LANGUAGES, language_code
from ems.base.output_files import writing
from ems.base.texts import Text, _, translated
from ems.reports.blocks import Assumptions, Document
from ems.reports.html.charts import bar_layout, chart_data
from ems.series.sample_label import sample_label


def render(document: Document, language: str = ENGLISH) -> str:
    language = language_code(language)
    document = translated(_marked_if_sample(document), language)
    sections = [
        {"title": title, "blocks": [block for block in blocks if block]}
        for title, blocks in document.sections.items()
        if any(blocks)
    ]
    return _template().render(
        document=document,
        sections=sections,
        version=_version(),
        language=language,
        locale={
            "tag": LANGUAGES[language].tag,
            "months": LANGUAGES[language].short_months.split(),
            "texts": catalogue(language, "charts"),
        },
        _=lambda text, **values: translated(Text(text, **values), language),
        bar_layout=lambda bars: translated(bar_layout(bars), language),
    )


def _marked_if_sample(document: Document) -> Document:
    blocks = (block for section in document.sections.values() for block in section)
    if not any(isinstance(each, Assumptions) and sample_label(each.notes) for each in blocks):
        return document
    return document._replace(title=_("{title} (made-up sample data)", title=document.title))


def write_page(document: Document, path: Path | str, language: str = ENGLISH) -> None:
    text = render(document, language)
    with writing(path) as file:
        file.write(text)


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("ems.reports.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(
        asset=lambda name: resources.files("ems").joinpath(name).read_text("utf-8"),
        kind=lambda block: type(block).__name__,
        chart_data=chart_data,
    )
    return environment.get_template("page.html")


def _version() -> str:
    try:
        return metadata.version("pagoda-ems")
    except metadata.PackageNotFoundError:
        return ""
