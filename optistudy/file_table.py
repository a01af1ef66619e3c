"""The base class of the pydantic models that validate the tables of a user's TOML file."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from optistudy.checks import refuse_unknown, shown
from optistudy.errors import InputError


class FileTable(BaseModel):
    """A table with known keys. The docstring of each field describes its key in the JSON Schema."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @classmethod
    def read(cls, written: dict[str, Any]) -> Self:
        """Raises `InputError` for the first fault, in the user's terms."""
        refuse_unknown(written, [field.alias or name for name, field in cls.model_fields.items()])
        try:
            return cls.model_validate(written)
        except ValidationError as error:
            fault = error.errors()[0]
            if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
                raise cause from None
            key, value = fault["loc"][0], shown(fault["input"])
            wanted = "true or false" if fault["type"] == "bool_type" else f"a table, such as [{key}]"
            raise InputError(f"{key} must be {wanted}, not {value}") from None

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that the file has."""
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}
