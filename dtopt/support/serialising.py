"""Dataclasses as strict JSON, by pydantic. Their annotations say how each field appears."""

import json
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar, cast

from pydantic import Field, GetPydanticSchema, PlainSerializer, TypeAdapter, computed_field
from pydantic_core import core_schema

T = TypeVar("T")
Internal = Annotated[T, GetPydanticSchema(lambda *_: core_schema.any_schema()), Field(exclude=True)]
UnlessEmpty = Annotated[T, Field(exclude_if=lambda value: value in (None, "", ()))]


def named(key: str) -> Any:
    """The annotation that gives a field another key in the JSON."""
    return Field(serialization_alias=key)


def shown_as(function: Any) -> Any:
    """The annotation that passes a field through this function on its way to the JSON."""
    return PlainSerializer(function, return_type=Any, when_used="unless-none")


def derived(method: Callable[[Any], T]) -> T:
    """A property that the JSON has too."""
    return cast(T, computed_field(repr=False)(property(method)))


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


class Serialisable:
    """A dataclass with `to_dict`."""

    def to_dict(self) -> dict[str, Any]:
        """The answer as plain data for JSON. Infinity is None."""
        plain: dict[str, Any] = json.loads(
            _adapter(cast(type, type(self))).dump_json(self, by_alias=True, warnings=False)
        )
        return plain
