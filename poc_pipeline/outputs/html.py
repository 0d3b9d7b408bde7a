"""Pages that stand alone: every value is escaped, and nothing is fetched."""

from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from poc_pipeline.outputs.display import day_text, grouped, heading, rupees, shown_columns


def render(package: str, template: str, /, **context: object) -> str:
    """Fill a template from a package's `templates` folder. It may use `base.html` and `macros.html`."""
    return _environment(package).get_template(template).render(context)


@cache
def _environment(package: str) -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("poc_pipeline.outputs")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(rupees=rupees, grouped=grouped, day=day_text, heading=heading)
    environment.globals.update(shown_columns=shown_columns)
    return environment
