"""The JSON Schema of the site file, by which editors complete and check its keys."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from ems.site.section import Use
from ems.site.site import Site
from strategies.registry import STRATEGIES


def site_schema() -> dict[str, Any]:
    """It knows each key's type and bounds. What depends on other keys is left to `ems check`."""
    schema = Site.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_ForToml)
    schema["definitions"] = schema.pop("$defs")
    schema["definitions"]["Control"]["properties"]["priority"]["items"]["enum"] = list(STRATEGIES)
    about = {"title": "Pagoda EMS site file", "description": "One site, for the plant and studies."}
    return {"$schema": "http://json-schema.org/draft-07/schema#"} | _tidied(schema) | about


class _ForToml(GenerateJsonSchema):
    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        """TOML has no null, so such a key is left out."""
        return self.generate_inner(schema["schema"])

    def is_instance_schema(self, schema: Any) -> dict[str, Any]:
        return {"type": "string"}  # a path

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _tidied(node: dict[str, Any]) -> dict[str, Any]:
    """Without what only studies read, and without defaults that are absent or whole tables."""
    tidy = {key: value for key, value in node.items() if key not in Use._fields}
    if tidy.get("default") is None or "$ref" in tidy:
        tidy.pop("default", None)
    for group in {"properties", "definitions"} & tidy.keys():
        tidy[group] = {name: _tidied(each) for name, each in tidy[group].items()}
    return tidy
