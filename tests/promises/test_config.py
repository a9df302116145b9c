"""Every config that a release took is taken today, and means the same."""

import json
import operator

import pytest

from targwas.config.load import load_config
from tools.generate import schema

pytestmark = pytest.mark.slow

#: How today's limit on a value must compare with the released one.
LIMITS = {
    **dict.fromkeys(("minimum", "exclusiveMinimum", "minItems", "minLength"), operator.le),
    **dict.fromkeys(("maximum", "exclusiveMaximum", "maxItems", "maxLength"), operator.ge),
}


def broken(old, new, key, definitions):
    """The ways in which the schema `new` refuses, or reads differently, what `old` took."""
    if "default" in old and not _holds(new.get("default"), old["default"]):
        yield f"{key}: the default was {old['default']!r}, and is {new.get('default')!r}"
    for theirs in _alternatives(old, definitions[0]):
        tries = [
            list(_narrowed(theirs, ours, key, definitions))
            for ours in _alternatives(new, definitions[1])
            if _types(theirs) <= _types(ours)
        ]
        yield from min(tries, key=len, default=[f"{key}: no longer takes {theirs.get('type')}"])


def _narrowed(old, new, key, definitions):
    if (values := _values(new)) and not (_values(old) and _values(old) <= values):
        yield f"{key}: takes only {sorted(values)}"
    for limit, no_tighter in LIMITS.items():
        if limit in new and not (limit in old and no_tighter(new[limit], old[limit])):
            yield f"{key}: has a tighter {limit}"
    for name in set(new.get("required", ())) - set(old.get("required", ())):
        yield f"{key}.{name}: is now required"
    for name, inner in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from broken(inner, new["properties"][name], f"{key}.{name}", definitions)
        else:
            yield f"{key}.{name}: is gone"
    for part in ("items", "additionalProperties"):
        if isinstance(old.get(part), dict) and isinstance(new.get(part), dict):
            yield from broken(old[part], new[part], key, definitions)


def _alternatives(node, definitions):
    if "$ref" in node:
        return _alternatives(definitions[node["$ref"].rpartition("/")[2]], definitions)
    members = [_alternatives(each, definitions) for each in node.get("anyOf", ())]
    return [each for member in members for each in member] or [node]


def _types(node):
    if (values := _values(node)) and all(isinstance(value, str) for value in values):
        return {"string"}
    given = node.get("type", ["object", "array", "string", "number", "boolean", "null"])
    kinds = {given} if isinstance(given, str) else set(given)
    return kinds | {"integer"} if "number" in kinds else kinds


def _values(node):
    return {node["const"]} if "const" in node else set(node.get("enum", ()))


def _holds(new, old):
    """Equal, but for the keys that were added."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(name in new and _holds(new[name], value) for name, value in old.items())
    if isinstance(old, list) and isinstance(new, list):
        return len(new) == len(old) and all(map(_holds, new, old))
    return new == old


def faults(old, new):
    return list(broken(old, new, "config", (old["$defs"], new["$defs"])))


@pytest.fixture
def released_schema(release):
    return json.loads((release.source / "workflow/schemas/config.schema.json").read_text())


def test_every_key_keeps_its_name_values_and_default(released_schema):
    assert faults(released_schema, json.loads(schema())) == []


@pytest.mark.parametrize(
    ("section", "change", "fault"),
    [
        ("HalSettings", lambda keys: keys.update(nodes=keys.pop("knots")), "hal.knots: is gone"),
        ("SieveConfig", lambda keys: keys["plateau"]["enum"].pop(), "plateau: takes only"),
        ("SieveConfig", lambda keys: keys["points"].update(maximum=500), "points: has a tighter"),
        ("SieveConfig", lambda keys: keys["max_tau"].update(default=0.8), "max_tau: the default"),
        ("SieveConfig", lambda keys: keys["max_tau"].update(type="integer"), "no longer takes"),
    ],
)
def test_a_broken_key_is_noticed(released_schema, section, change, fault):
    changed = json.loads(json.dumps(released_schema))
    change(changed["$defs"][section]["properties"])
    assert any(fault in each for each in faults(released_schema, changed))


def test_the_configs_that_came_with_the_release_mean_the_same(release):
    folder = release.source / "config"
    files = [str(path) for path in sorted(folder.rglob("*.yaml")) if path.name != "traits.yaml"]
    program = (
        "import pathlib, sys; from targwas.config.load import load_config\n"
        "for file in sys.argv[1:]:\n"
        "    print(load_config([pathlib.Path(file)]).model_dump_json(by_alias=True))"
    )
    released = release.python("-c", program, *files).splitlines()
    assert len(files) > 10
    for file, old in zip(files, released, strict=True):
        new = load_config([folder / file]).model_dump_json(by_alias=True)
        assert _holds(json.loads(new), json.loads(old)), file
