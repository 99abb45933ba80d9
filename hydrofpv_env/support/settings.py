"""Frozen, validated settings whose errors name the key at fault."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from hydrofpv_env.errors import InputError, unknown


class Settings(BaseModel):
    """A pydantic model that raises InputError, and suggests the nearest key for a mistyped one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **values: Any) -> None:
        kind = type(self)
        subject = kind.__name__.lower()
        for key in values:
            if key not in kind.model_fields:
                raise unknown(f"{subject} key", key, kind.model_fields)
        try:
            super().__init__(**values)
        except ValidationError as error:
            name = f" {values['name']!r}" if "name" in values else ""
            raise InputError(_describe(error, f"{subject.capitalize()}{name}")) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        return type(self)(**{**dict(self), **changes})


def _describe(error: ValidationError, subject: str) -> str:
    problems = error.errors()
    for problem in problems:
        cause = problem.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return str(cause)
    first = problems[0]
    key = first["loc"][0] if first["loc"] else "value"
    if first["type"] == "missing":
        return f"{subject} lacks {key}."
    return f"{subject}: {key} is {first['input']!r}. {first['msg']}."
