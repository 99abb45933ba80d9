"""Frozen, validated settings whose errors name the key at fault."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from hydrofpv_env.errors import InputError, unknown

_Value = TypeVar("_Value")
_LATER = "added later"
# Marks a key that came after a release. Stored sweeps and results are found by digests of their settings,
# which such a key must not change until someone sets it.
AddedLater = Annotated[_Value, _LATER]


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

    def as_stored(self) -> dict[str, Any]:
        """The values as JSON holds them, without any `AddedLater` key that is at its default."""
        stored: dict[str, Any] = _without_later_defaults(self, self.model_dump(mode="json"))
        return stored


def _without_later_defaults(value: Any, dumped: Any) -> Any:
    if isinstance(value, tuple):
        return [_without_later_defaults(*pair) for pair in zip(value, dumped, strict=True)]
    if not isinstance(value, Settings):
        return dumped
    # Its owner's dump leaves out the keys that a subclass adds.
    dumped = value.model_dump(mode="json")
    return {
        key: _without_later_defaults(getattr(value, key), dumped[key])
        for key, field in type(value).model_fields.items()
        if _LATER not in field.metadata or getattr(value, key) != field.default
    }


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
