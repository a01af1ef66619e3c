"""The shape of a study file. One declaration validates it, and gives editors its JSON Schema.

A parameter's value is checked later, by the model that knows its unit.
"""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from optistudy.checks import MOST_REPLICATES, SETTINGS, nearest, shown, text, whole
from optistudy.errors import InputError
from optistudy.file_table import FileTable
from optistudy.models import choose_model
from optistudy.search.problem import SAMPLERS

MOST_CONDITIONS = 100_000
_FILAMENT = choose_model({}, Path())
_BUILT_IN = _FILAMENT.known()

Quantity = Annotated[Any, WithJsonSchema({"type": ["number", "string"]})]
"""A number in the base unit, or text with a unit."""
Name = Annotated[Any, WithJsonSchema({"type": "string"})]
Names = Annotated[Any, WithJsonSchema({"type": ["array", "string"], "items": {"type": "string"}})]
Arguments = Annotated[
    Any, WithJsonSchema({"type": "array", "items": {"type": ["string", "number"]}, "minItems": 1})
]


def _whole(low: int, high: int) -> Any:
    def check(value: object, info: ValidationInfo) -> int:
        return whole(str(info.field_name), value, low, high)

    return Annotated[int, Field(ge=low, le=high), BeforeValidator(check)]


Seed: Any = _whole(0, 2**63 - 1)
Replicates: Any = _whole(1, MOST_REPLICATES)
Points: Any = _whole(1, MOST_CONDITIONS)
FrontPoints: Any = _whole(2, 200)
Draws: Any = _whole(2, MOST_CONDITIONS)


class Sweep(FileTable):
    """Evenly spaced values, ends included. It takes `points` or `step`. `tolerance` has them chosen."""

    first: Quantity = Field(alias="from")
    last: Quantity = Field(alias="to")
    points: Points = None
    step: Quantity = None
    tolerance: Quantity = None
    """Values are added in waves, until each crossing is known this well."""
    max_points: Points = None
    """The most values that `tolerance` may take: 33 unless given."""
    log: StrictBool = False
    """Equal ratios between neighbours."""


class Range(FileTable):
    """Where to search a parameter. What is left out keeps its default."""

    low: Quantity = None
    high: Quantity = None
    tolerance: Quantity = None
    """The wanted half-width of the 95% interval on the optimum."""
    log: StrictBool = False
    step: Quantity = None
    """Only low + k × step is tried."""


class Choices(FileTable):
    """The values among which a parameter is searched."""

    choices: Annotated[
        Any,
        WithJsonSchema({"type": "array", "items": {"type": ["string", "number", "boolean"]}, "minItems": 1}),
    ]
    """Each is searched as its own condition, and the best is reported."""


class Spread(FileTable):
    """How uncertain a constant is. It takes either `low` and `high`, or `factor`."""

    low: Quantity = None
    high: Quantity = None
    log: StrictBool = False
    """Equal ratios are equally likely."""
    factor: Annotated[Any, WithJsonSchema({"type": "number", "exclusiveMinimum": 1})] = None
    """From the condition's value divided by this to the value times this, on a log scale."""
    whole: StrictBool = False
    """Only whole numbers are drawn."""


class Limits(FileTable):
    """The values that a metric can take. An end that is left out has no limit."""

    low: Annotated[Any, WithJsonSchema({"type": "number"})] = None
    high: Annotated[Any, WithJsonSchema({"type": "number"})] = None


class UncertainSettings(FileTable):
    draws: Draws = 64
    """How many sets of values are drawn. Powers of two cover the ranges most evenly."""
    optimize: Literal["each", "mean"] = "each"
    """Search again at each draw, or also find the one optimum of the mean over the draws."""

    @field_validator("optimize", mode="before")
    @classmethod
    def _known_aim(cls, written: object) -> object:
        if written not in ("each", "mean"):
            raise InputError(f'optimize must be "each" or "mean", not {shown(written)}')
        return written


class StudyFile(FileTable):
    """An optistudy study."""

    seed: Seed = 0
    """Every replicate's seed derives from it."""
    max_replicates: Replicates = 1000
    """The most simulations for a searched condition, confirmation included. With CMA-ES, 1000 a parameter."""
    replicates: Replicates = 20
    """The simulations for a condition with nothing to search."""
    relevant_difference: Quantity = None
    """The smallest difference in the objective that matters."""
    sampler: Literal[SAMPLERS] = "default"  # type: ignore[valid-type]
    time_limit: Quantity = None
    """For one replicate, such as "2 min"."""
    record_every: Quantity = "6 h"
    """How often the time course of each reported point is sampled. 0 records none."""
    model: Name = None
    """Your own function, as "file.py:function". Without it or a command, the model is the filament."""
    command: Arguments = None
    """Your own program and its arguments, in which {{name}} stands for a parameter or the seed."""
    templates: Names = None
    """Input files of the program. Each replicate gets a copy, with every {{name}} filled in."""
    output: Name = None
    """The file to which the program writes its result. Without it, standard output is read."""
    data_files: Names = None
    """Files, folders or patterns that your model or rule reads. They travel, and are watched."""
    maximize: Names = None
    """The metric to maximise. Two objectives, here or with minimize, give the front between them."""
    minimize: Names = None
    front_points: FrontPoints = 9
    """The most points on the front between two objectives, with both of its ends."""
    constraints: Names = None
    """Limits on the means of metrics, such as "adjacent_share <= 5%" or "10 <= spacing_mean <= 13"."""
    conditions: Any = None
    """Blocks, each of which stands for every combination of its values."""
    media: dict[str, Any] = Field(default_factory=dict)
    """Media that change with time, by name. A block takes one as `medium`."""
    search: dict[str, Any] = Field(default_factory=dict)
    """Ranges or choices to search, by parameter."""
    possible_values: dict[str, Any] = Field(default_factory=dict)
    """The limits of your own model's metrics, by metric. No interval or band passes them."""
    uncertain: dict[str, Any] = Field(default_factory=dict)
    """Constants that are only known roughly. Each condition is also computed at draws of them."""

    @classmethod
    def read(cls, written: dict[str, Any]) -> Self:
        for key in written:
            if key in _BUILT_IN or key == "label":
                raise InputError(f"{key} belongs in a block: put a line [[conditions]] above it")
        return super().read(written)

    @field_validator("sampler", mode="before")
    @classmethod
    def _known_sampler(cls, written: object) -> str:
        if (name := text("sampler", written).strip().lower()) not in SAMPLERS:
            raise InputError(f"unknown sampler {written!r}. {nearest(name, SAMPLERS)}")
        return name


def json_schema() -> dict[str, Any]:
    """Blocks are open, since a user's model or rule has keys of its own."""
    one = {"type": ["number", "string"]}
    values = {"anyOf": [one, {"type": "array", "items": one, "minItems": 1}, {"$ref": "#/$defs/Sweep"}]}
    keys = {name: {"$ref": "#/$defs/Values", "description": p.description} for name, p in _BUILT_IN.items()}

    def conditions(properties: dict[str, Any]) -> dict[str, Any]:
        label = {"label": {"type": "string", "description": "The name of the block's series"}}
        block = {"type": "object", "properties": label | properties | dict.fromkeys(SETTINGS, False)}
        return {"properties": {"conditions": block | {"type": ["object", "array"], "items": block}}}

    schema = StudyFile.model_json_schema()
    searched = [{"$ref": "#/$defs/Range"}, {"$ref": "#/$defs/Choices"}]
    schema["properties"]["search"]["additionalProperties"] = {"anyOf": searched}
    schema["properties"]["possible_values"]["additionalProperties"] = {"$ref": "#/$defs/Limits"}
    tables = (Sweep, Range, Choices, Limits, Spread)
    schema["$defs"] = {table.__name__: table.model_json_schema() for table in tables}
    medium = {key: {"description": meaning} for key, meaning in _FILAMENT.medium_keys.items()}
    closed = {"type": "object", "properties": medium, "additionalProperties": False}
    schema["properties"]["media"]["additionalProperties"] = closed
    spread, settings = {"$ref": "#/$defs/Spread"}, UncertainSettings.model_json_schema()["properties"]
    either = {name: {"anyOf": [setting, spread]} for name, setting in settings.items()}
    schema["properties"]["uncertain"] |= {"properties": either, "additionalProperties": spread}
    for part in (schema, *schema["$defs"].values()):
        for key in part["properties"].values():
            if key.get("default") is None:
                key.pop("default", None)  # TOML has no null.
    schema["$defs"]["Values"] = values
    is_own = {"anyOf": [{"required": ["model"]}, {"required": ["command"]}]}
    own_model = {"if": is_own, "then": conditions({}), "else": conditions(keys)}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema | own_model
