//! Parses and validates query documents, and caches the valid ones.

use std::sync::Arc;

use apollo_compiler::{
    ExecutableDocument, Schema, name,
    parser::Parser,
    schema::{Component, ExtendedType, FieldDefinition},
    ty,
    validation::Valid,
};
use base::error::{Error, Result};
use quick_cache::{Weighter, sync::Cache};
use runtime::load::{Reservation, Share};

use super::{Rejection, expansion, inputs};

const QUERY_BYTES: usize = 64 * 1024;
/// The limit on nesting, counting selections and input values together. A deeper query is refused before parsing it can
/// overflow the stack.
const NESTING: usize = 100;
/// This cache is on even with `--cache-mb 0`, because it holds no store's data.
const CACHE_BYTES: u64 = 8 << 20;
/// The memory that parsing takes for each byte of text.
const PARSING_BYTES: usize = 256;
/// The memory that validation takes for each part of the expanded document, if every part is an error.
const VALIDATION_BYTES: usize = 512;

/// A query's text and its validated form.
pub type Document = (Arc<str>, Arc<Valid<ExecutableDocument>>);

/// Estimates the memory of a parsed document from the length of its text.
#[derive(Clone)]
struct ParsedBytes;

impl Weighter<Arc<str>, Document> for ParsedBytes {
    fn weight(&self, text: &Arc<str>, _: &Document) -> u64 {
        2048 + 64 * text.len() as u64
    }
}

pub struct Documents {
    pub schema: Valid<Schema>,
    valid: Cache<Arc<str>, Document, ParsedBytes>,
}

pub fn too_deep() -> Rejection {
    Rejection::limit(format!("the depth of the query's fragments is past the limit of {NESTING} levels"))
}

impl Documents {
    pub fn new(sdl: &str) -> Result<Self> {
        let mut schema = Schema::parse_and_validate(sdl, "schema.graphql")
            .map_err(|invalid| Error::internal(format!("the schema is invalid: {}", invalid.errors)))?
            .into_inner();
        // async-graphql lists and answers this field, which apollo-compiler does not know yet.
        if let Some(ExtendedType::Object(meta)) = schema.types.get_mut("__Type") {
            let (name, ty) = (name!("isOneOf"), ty!(Boolean));
            let field =
                FieldDefinition { description: None, name, arguments: Vec::new(), ty, directives: Default::default() };
            meta.make_mut().fields.insert(field.name.clone(), Component::new(field));
        }
        Ok(Self { schema: Valid::assume_valid(schema), valid: Cache::with_weighter(256, CACHE_BYTES, ParsedBytes) })
    }

    pub fn cached(&self, text: &str) -> Option<Document> {
        self.valid.get(text)
    }

    /// This can take a second, so it must not run on one of the runtime's threads.
    pub fn validate(&self, text: &str, share: &Arc<Share>) -> Result<Document, Rejection> {
        if text.len() > QUERY_BYTES {
            return Err(Rejection::limit(format!("the query text is {} bytes; the limit is 64 KiB", text.len())));
        }
        let memory = Reservation::of(share, text.len() * PARSING_BYTES)?;
        let mut parser = Parser::new().recursion_limit(NESTING);
        let syntax = parser.parse_ast(text, "query").map_err(|invalid| {
            if parser.recursion_reached() > NESTING {
                Rejection::limit(format!("the query's nesting depth is past the limit of {NESTING} levels"))
            } else {
                Rejection::of("GRAPHQL_PARSE_FAILED", &self.schema, &invalid.errors)
            }
        })?;
        memory.cover(text.len() * PARSING_BYTES + expansion::size(&syntax)? * VALIDATION_BYTES)?;
        let valid = syntax.to_executable_validate(&self.schema).map_err(|invalid| {
            let is_too_deep =
                |name| matches!(name, Some("RecursionError" | "DeeplyNestedType" | "RecursionLimitError"));
            if invalid.errors.iter().any(|diagnostic| is_too_deep(diagnostic.error.unstable_error_name())) {
                too_deep()
            } else {
                Rejection::of("GRAPHQL_VALIDATION_FAILED", &self.schema, &invalid.errors)
            }
        })?;
        inputs::validate(&self.schema, &valid)?;
        let document: Document = (text.into(), Arc::new(valid));
        self.valid.insert(document.0.clone(), document.clone());
        Ok(document)
    }
}
