"""The requests that the proxy takes, and the answers that it gives."""

from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    params: Json
    idempotency_key: str | None

    @property
    def route(self) -> str:
        """The method and the path, with `ID` for an object's id: `GET customers/ID`."""
        parts = self.path.removeprefix("/v1/").split("/")
        is_id = [part.startswith(("cus_", "pi_", "cs_", "dp_")) for part in parts]
        return f"{self.method} " + "/".join("ID" if found else part for part, found in zip(parts, is_id, strict=True))

    @property
    def id(self) -> str:
        return self.path.removesuffix("/expire").rsplit("/", 1)[-1]


@dataclass(frozen=True)
class Answer:
    status: int
    body: Json


def refusal(status: int, code: str | None, kind: str = "invalid_request_error", **more: object) -> Answer:
    return Answer(status, {"error": {"type": kind, "code": code, "message": "The double refused this.", **more}})


def found(thing: Json | None) -> Answer:
    return refusal(404, "resource_missing") if thing is None else Answer(200, thing)


def page_of(newest_first: list[Json], params: Json) -> Answer:
    ids = [thing["id"] for thing in newest_first]
    start = ids.index(params["starting_after"]) + 1 if "starting_after" in params else 0
    end = start + int(params.get("limit", 10))
    return Answer(200, {"object": "list", "data": newest_first[start:end], "has_more": end < len(ids)})
