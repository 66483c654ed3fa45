//! Measures a document with its fragments expanded, before it is validated.
//!
//! apollo-compiler validates a fragment again for each operation that spreads it, and keeps every error that it finds.
//! So 63 KB of text can cost gigabytes. This measure takes time in proportion to the text, and bounds that work.

use std::collections::{HashMap, HashSet};

use apollo_compiler::{
    Node,
    ast::{Argument, Definition, DirectiveList, Document, FragmentDefinition, Selection, Value},
};

use super::{Rejection, documents::too_deep};

/// The most selections, directives and values in all of a document's operations and fragments, each expanded.
const PARTS: usize = 250_000;
/// Bounds the recursion here. Validation refuses a chain of fragments long before this.
const LEVELS: usize = 300;

struct Expansion<'a> {
    fragments: HashMap<&'a str, &'a FragmentDefinition>,
    /// The size of each fragment. It is `None` while that fragment is being measured.
    sizes: HashMap<&'a str, Option<usize>>,
}

pub fn size(document: &Document) -> Result<usize, Rejection> {
    let fragments = document.definitions.iter().rev().filter_map(Definition::as_fragment_definition);
    let fragments = fragments.map(|fragment| (fragment.name.as_str(), &**fragment)).collect();
    let mut expansion = Expansion { fragments, sizes: HashMap::new() };
    let mut total = 0;
    for definition in &document.definitions {
        total = within_limit(
            total
                + match definition {
                    Definition::OperationDefinition(operation) => expansion.set(&operation.selection_set, 0)?,
                    Definition::FragmentDefinition(fragment) => expansion.fragment(&fragment.name, 0)?,
                    _ => 0,
                },
        )?;
    }
    Ok(total)
}

fn within_limit(size: usize) -> Result<usize, Rejection> {
    if size <= PARTS {
        return Ok(size);
    }
    Err(Rejection::limit(format!(
        "the document's operations and fragments expand past the limit of {PARTS} selections and values; \
         send only the operation that is to run, or spread fewer fragments"
    )))
}

impl<'a> Expansion<'a> {
    fn fragment(&mut self, name: &'a str, level: usize) -> Result<usize, Rejection> {
        match (self.sizes.get(name), self.fragments.get(name).copied()) {
            (Some(Some(size)), _) => Ok(*size),
            (Some(None), _) => Err(Rejection::invalid_document(format!("the fragment `{name}` spreads itself"))),
            (None, None) => Ok(0),
            (None, Some(fragment)) => {
                self.sizes.insert(name, None);
                let size = self.set(&fragment.selection_set, level + 1)? + directives(&fragment.directives);
                self.sizes.insert(name, Some(size));
                Ok(size)
            }
        }
    }

    fn set(&mut self, selections: &'a [Selection], level: usize) -> Result<usize, Rejection> {
        if level > LEVELS {
            return Err(too_deep());
        }
        let mut spread = HashSet::new();
        let mut size = 0;
        for selection in selections {
            let (own_directives, inner) = match selection {
                Selection::Field(field) => {
                    (&field.directives, arguments(&field.arguments) + self.set(&field.selection_set, level + 1)?)
                }
                Selection::InlineFragment(inline) => (&inline.directives, self.set(&inline.selection_set, level + 1)?),
                // Spreads of one fragment side by side are one spread.
                Selection::FragmentSpread(again) if !spread.insert(&again.fragment_name) => (&again.directives, 0),
                Selection::FragmentSpread(first) => (&first.directives, self.fragment(&first.fragment_name, level)?),
            };
            size = within_limit(size + 1 + directives(own_directives) + inner)?;
        }
        Ok(size)
    }
}

fn directives(list: &DirectiveList) -> usize {
    list.iter().map(|directive| 1 + arguments(&directive.arguments)).sum()
}

fn arguments(list: &[Node<Argument>]) -> usize {
    list.iter().map(|argument| value(&argument.value)).sum()
}

fn value(literal: &Value) -> usize {
    1 + match literal {
        Value::List(items) => items.iter().map(|item| value(item)).sum(),
        Value::Object(fields) => fields.iter().map(|(_, item)| value(item)).sum(),
        _ => 0,
    }
}
