//! The OpenAPI document, built from the endpoints' own parameter tables and response types.

use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::{ENDPOINTS, params::Param};

const FAILURES: [(&str, &str); 7] = [
    ("401", "The key is missing, unknown or revoked."),
    ("403", "The key lacks a scope."),
    ("404", "The store or price list is unknown."),
    ("422", "A parameter is wrong."),
    ("429", "Over the rate limit; see Retry-After."),
    ("500", "An internal error."),
    ("503", "The database is unavailable, or the deadline passed."),
];

pub fn document() -> Value {
    let settings = SchemaSettings::draft2020_12().for_serialize().with(|settings| {
        settings.definitions_path = "/components/schemas".into();
        settings.meta_schema = None;
    });
    let mut generator = settings.into_generator();
    let mut paths = Map::new();
    for endpoint in ENDPOINTS {
        let [answer, envelope] = (endpoint.schemas)(&mut generator);
        let response = |about: &str, schema| {
            let content = json!({ "application/json": { "schema": schema } });
            json!({ "description": about, "content": content })
        };
        let mut responses = Map::from_iter([("200".to_owned(), response("The records.", &answer))]);
        responses.extend(FAILURES.map(|(status, about)| (status.to_owned(), response(about, &envelope))));
        let parameters: Vec<Value> = endpoint.params.iter().map(Param::describe).collect();
        let get = json!({
            "operationId": endpoint.operation,
            "summary": endpoint.summary,
            "parameters": parameters,
            "responses": responses,
        });
        paths.insert(endpoint.path.to_owned(), json!({ "get": get }));
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Pricebook REST endpoints",
            "description": "Read endpoints in the dialects of LiasonPay, Centra, IPPanel and Fynn.",
            "version": env!("CARGO_PKG_VERSION"),
        },
        "security": [{ "bearer": [] }, { "bare": [] }, { "apiAuthorization": [] }],
        "paths": paths,
        "components": {
            "securitySchemes": {
                "bearer": { "type": "http", "scheme": "bearer" },
                "bare": { "type": "apiKey", "in": "header", "name": "Authorization" },
                "apiAuthorization": { "type": "apiKey", "in": "header", "name": "API-Authorization" },
            },
            "schemas": generator.take_definitions(true),
        },
    })
}
