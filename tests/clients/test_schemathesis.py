"""Generated requests never make the server fail. FUZZ_SEED and FUZZ_EXAMPLES start another or a longer search."""

import os
import re
from pathlib import Path
from typing import Any

import graphql
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from hypothesis_graphql import nodes
from schemathesis import GenerationMode
from schemathesis.specs.openapi import checks

from conftest import PATIENCE, Demo

SEED = int(os.environ.get("FUZZ_SEED", "1"))
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "40"))
# Shrinking replays requests, and a mutation does not answer the same twice.
BOUNDED = settings(database=None, deadline=None, phases=[Phase.generate], suppress_health_check=list(HealthCheck))

SCHEMA = graphql.build_schema((Path(__file__).parents[2] / "schema.graphql").read_text())
# These would have the server contact a generated URL.
EXCLUDED = {"webhookCreate", "webhookUpdate"}
FIELDS = [
    (root.name, name)
    for root in (SCHEMA.query_type, SCHEMA.mutation_type)
    if root
    for name in root.fields
    if name not in EXCLUDED
]
CLIENT_FAULTS = {"BAD_USER_INPUT", "FORBIDDEN", "GRAPHQL_VALIDATION_FAILED", "LIMIT_EXCEEDED"}
LISTS = ["product", "package", "price", "pricePlan", "customer", "subscription", "charge", "event", "apiKey"]

REST_PATHS = [
    "/api/v1/packages/get",
    "/api/v1/subscription/get",
    "/subscription/packages",
    "/api/acl/package/list",
    "/price-plans",
]
REAL_PARAMETERS = {"store_id": "fieldnote", "pricelist": "USD"}


def mostly(usual: st.SearchStrategy[Any], odd: st.SearchStrategy[Any]) -> st.SearchStrategy[Any]:
    """One odd value spoils a whole input, so they must be rare for a request to get far."""
    return st.sampled_from([usual] * 7 + [odd]).flatmap(lambda strategy: strategy)


def json_object(members: dict[str, graphql.ValueNode]) -> graphql.ValueNode:
    return nodes.Object([graphql.ObjectFieldNode(name=graphql.NameNode(value=k), value=v) for k, v in members.items()])


TEXT = st.text().map(nodes.String)
EDGE_DECIMALS = ["-1", "0.000000000001", "999999999999999.999999999999", "1e15", "79228162514264337593543950335", "NaN"]
EDGE_INSTANTS = [
    "0000-01-01T00:00:00+23:59",
    "9999-12-31T23:59:59-23:59",
    "2016-12-31T23:59:60Z",
    "2025-02-30T00:00:00Z",
]
NUMBER = st.integers().map(nodes.Int) | st.floats(allow_nan=False, allow_infinity=False).map(nodes.Float)
SCALARS = {
    "Int": mostly(st.integers(1, 20), st.integers(-(2**31), 2**31 - 1)).map(nodes.Int),
    "String": mostly(
        st.sampled_from(["starter", "seats", "harbor-plumbing", "UTC"]) | st.from_regex("[a-z]{1,8}", fullmatch=True),
        st.text(),
    ).map(nodes.String),
    "Decimal": mostly(
        st.decimals(0, 10_000, places=2).map(nodes.String),
        st.sampled_from(EDGE_DECIMALS).map(nodes.String) | NUMBER | TEXT,
    ),
    "Currency": mostly(st.sampled_from(["USD", "eur", "JPY", "KWD"]).map(nodes.String), TEXT),
    "DateTime": mostly(
        st.datetimes().map(lambda instant: f"{instant.isoformat()}Z"), st.sampled_from(EDGE_INSTANTS) | st.text()
    ).map(nodes.String),
    "JSON": st.recursive(
        TEXT | NUMBER | st.booleans().map(nodes.Boolean),
        lambda inner: (
            st.lists(inner).map(nodes.List)
            | st.dictionaries(st.sampled_from(["a", "b", "ippanel"]), inner).map(json_object)
        ),
        max_leaves=5,
    ),
}


@pytest.fixture
def flags() -> list[str]:
    return ["--rate-limit", "0"]


def real_ids(demo: Demo) -> dict[str, list[str]]:
    """The demo's ids by kind, without that of the key in use, which apiKeyRevoke would revoke."""
    lists = " ".join(f"{kind}: {kind}s(first: 20) {{ nodes {{ id }} }}" for kind in LISTS)
    store = demo.request(f"{{ store {{ id {lists} keys: apiKeys {{ nodes {{ id kind }} }} }} }}")["store"]
    ids = {kind: [node["id"] for node in store[kind]["nodes"]] for kind in LISTS}
    ids["apiKey"] = [key["id"] for key in store["keys"]["nodes"] if key["kind"] == "PUBLISHABLE"]
    return {**ids, "store": [store["id"]], "parent": ids["package"]}


class Plausible(graphql.Visitor):
    """Gives each id the kind that its argument names, and drops cursors: chance alone would rarely get past either."""

    def __init__(self, field: str, ids: dict[str, list[str]], data: st.DataObject) -> None:
        super().__init__()
        self.ids, self.data = ids, data
        self.subject = max((kind for kind in ids if field.startswith(kind)), key=len, default="")

    def leave_argument(self, node: graphql.ArgumentNode | graphql.ObjectFieldNode, *_: object) -> object:
        name = node.name.value
        if name in ("after", "before", "last"):
            return graphql.REMOVE
        kind = self.subject if name == "id" else name.removesuffix("Id")
        if re.fullmatch("id|.+Id", name) and kind in self.ids and isinstance(node.value, graphql.StringValueNode):
            return type(node)(name=node.name, value=nodes.String(self.data.draw(st.sampled_from(self.ids[kind]))))
        return None

    leave_object_field = leave_argument

    def enter_field(self, node: graphql.FieldNode, *_: object) -> object:
        """Without a code, `store` is the key's own and not null."""
        if node.name.value == "store" and node.arguments:
            return graphql.FieldNode(alias=node.alias, name=node.name, selection_set=node.selection_set)
        return None


@pytest.mark.parametrize(("root", "field"), FIELDS)
def test_graphql_blames_only_the_client(demo: Demo, root: str, field: str) -> None:
    ids = real_ids(demo)
    any_id = st.sampled_from([each for kind in ids.values() for each in kind]).map(nodes.String)
    for name, strategy in {**SCALARS, "ID": mostly(any_id, TEXT)}.items():
        schemathesis.graphql.scalar(name, strategy)
    operation = schemathesis.graphql.from_url(f"{demo.url}/graphql")[root][field]
    key = demo.admin_key if field == "storeCreate" else demo.secret_key
    answers: list[object] = []

    @seed(SEED)
    # Nearly all of the schema lies under the few fields of Query.
    @settings(BOUNDED, max_examples=EXAMPLES * (3 if root == "Query" else 1))
    @given(operation.as_strategy(), mostly(st.just(True), st.just(False)), st.data())
    def fuzz(case: "schemathesis.Case[Any]", plausible: bool, data: st.DataObject) -> None:
        query = str(case.body)
        if plausible:
            case.body = query = graphql.print_ast(graphql.visit(graphql.parse(query), Plausible(field, ids, data)))
        response = case.call(headers={"Authorization": f"Bearer {key}"}, timeout=PATIENCE)
        report = f"{query}\n{response.text}"
        assert response.status_code < 500, report
        body = response.json()
        assert {error["extensions"]["code"] for error in body.get("errors", [])} <= CLIENT_FAULTS, report
        answers.extend((body.get("data") or {}).values())

    fuzz()
    assert any(answers), "no request got as far as an answer"


@pytest.mark.parametrize("mode", GenerationMode)
@pytest.mark.parametrize("path", REST_PATHS)
def test_rest_conforms_to_its_openapi_document(demo: Demo, path: str, mode: GenerationMode) -> None:
    schema = schemathesis.openapi.from_url(f"{demo.url}/openapi.json")
    assert sorted(schema) == sorted(REST_PATHS)
    # The key is this test's to choose.
    schema.config.generation.update(with_security_parameters=False)
    statuses = set()

    @seed(SEED)
    @settings(BOUNDED, max_examples=EXAMPLES * 3)
    @given(schema[path]["GET"].as_strategy(generation_mode=mode), st.booleans())
    def fuzz(case: "schemathesis.Case[Any]", real: bool) -> None:
        if real and mode == GenerationMode.POSITIVE:
            case.query = {name: REAL_PARAMETERS.get(name, value) for name, value in case.query.items()}
        response = case.call(headers={"Authorization": f"Bearer {demo.secret_key}"}, timeout=PATIENCE)
        case.validate_response(
            response,
            checks=[
                schemathesis.checks.not_a_server_error,
                checks.status_code_conformance,
                checks.content_type_conformance,
                checks.response_schema_conformance,
            ],
        )
        statuses.add(response.status_code)

    fuzz()
    assert (200 if mode == GenerationMode.POSITIVE else 422) in statuses
