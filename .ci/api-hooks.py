"""What schemathesis needs to know about the API beyond its document."""

import json
from typing import Any

import schemathesis


@schemathesis.hook
def before_call(context: schemathesis.HookContext, case: schemathesis.Case, kwargs: dict[str, Any]) -> None:
    """Keeps requests from waiting for what never comes. Invalid values stay as they were generated."""
    names = {parameter.name for parameter in case.operation.query}
    query = case.query or {}
    if "wait" in names and str(query.get("wait", "0"))[:1].isdigit():
        query["wait"] = "200ms"
    if query.get("follow") in (True, "true"):
        query["limit"] = 0
    case.query = query


@schemathesis.deserializer("application/x-ndjson")
def lines(context: schemathesis.DeserializationContext, response: schemathesis.Response) -> list[Any]:
    return [json.loads(line) for line in response.content.splitlines()]
