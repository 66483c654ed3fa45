//! Flattens a valid operation into plain fields, as the specification's CollectFields does, and estimates the size of
//! its response in the same pass.

use apollo_compiler::{
    ExecutableDocument, Node, Schema,
    ast::OperationType,
    collections::IndexMap,
    executable::{Field, Operation, Selection, SelectionSet},
    response::JsonMap,
    schema::ExtendedType,
};
use async_graphql::{Name, Pos, Positioned, Value, parser::types};
use base::error::Error;
use runtime::load::{Owner, Reservation};

use super::{Rejection, arguments, cost, introspection};
use crate::graphql::size::{BYTES, NODES, OBJECT, UNIT_MEMORY};

const DEPTH: usize = 15;
/// Higher than `DEPTH`, because the standard introspection query nests `ofType` many levels deep.
const INTROSPECTION_DEPTH: usize = 32;
/// How deeply introspection's recursive lists (`fields`, `inputFields`, `interfaces`, `possibleTypes`) may be nested.
const INTROSPECTION_LOOPS: usize = 2;
/// The most selections that flattening may visit. Without a limit, repeated fragments could make the work exponential.
const SELECTIONS: usize = 50_000;
/// An operation is small if it has no more selections than this, no more bytes of arguments than the next, and no
/// introspection.
const SMALL_SELECTIONS: usize = 1000;
const SMALL_ARGUMENT_BYTES: u64 = 64 << 10;
/// The memory that a selection takes, flattened and while it runs.
const SELECTION_MEMORY: usize = 1024;
/// Introspection counts this many times over, because it needs no key and its answer is built whole.
const INTROSPECTION_WEIGHT: u64 = 4;

/// Why an attempt at admission stopped.
pub enum Stop {
    Rejected(Rejection),
    NeedsMoreEffort,
}

impl From<Rejection> for Stop {
    fn from(rejection: Rejection) -> Self {
        Self::Rejected(rejection)
    }
}

/// Wraps a syntax node that needs no position in the query text.
pub fn nowhere<T>(node: T) -> Positioned<T> {
    Positioned::new(node, Pos::default())
}

/// Where in the operation a selection set lies.
#[derive(Clone, Copy, Default)]
struct Place {
    depth: usize,
    introspecting: bool,
    /// How many of introspection's recursive lists enclose this place.
    loops: usize,
    /// The page size, if this selection set is directly inside a connection.
    page: Option<u64>,
    is_mutation_root: bool,
}

/// Fields grouped by response key, in the order of the query.
type Groups<'a> = IndexMap<&'a str, Vec<&'a Node<Field>>>;

/// Flattens one operation, and keeps the running totals that are checked against the limits.
pub struct Flattener<'a> {
    schema: &'a Schema,
    document: &'a ExecutableDocument,
    variables: &'a JsonMap,
    memory: &'a Reservation,
    may_be_large: bool,
    selections: usize,
    argument_bytes: u64,
    statements: u64,
    introspection: u64,
}

pub fn too_large() -> Rejection {
    Rejection::limit(format!(
        "the query could give more than the limit of {NODES} nodes, through its lists, fragments and aliases; \
         ask for smaller pages with `first`, or for fewer fields, filters and counts"
    ))
}

impl<'a> Flattener<'a> {
    pub fn new(
        schema: &'a Schema,
        document: &'a ExecutableDocument,
        variables: &'a JsonMap,
        memory: &'a Reservation,
        may_be_large: bool,
    ) -> Self {
        Self {
            schema,
            document,
            variables,
            memory,
            may_be_large,
            selections: 0,
            argument_bytes: 0,
            statements: 0,
            introspection: 0,
        }
    }

    /// Returns the flattened operation and its cost: the size of its response, or its statements if they cost more.
    pub fn operation(mut self, operation: &'a Operation) -> Result<(types::OperationDefinition, u64), Stop> {
        let ty = match operation.operation_type {
            OperationType::Query => types::OperationType::Query,
            OperationType::Mutation => types::OperationType::Mutation,
            OperationType::Subscription => types::OperationType::Subscription,
        };
        let place = Place { is_mutation_root: operation.is_mutation(), ..Place::default() };
        let (set, size) = self.object(operation.object_type(), &[&operation.selection_set], place)?;
        let variable_definitions = Vec::new();
        let directives = Vec::new();
        Ok((
            types::OperationDefinition { ty, variable_definitions, directives, selection_set: nowhere(set) },
            size.max(self.statements),
        ))
    }

    /// Flattens the selections on an object or an interface. An interface becomes one inline fragment for each
    /// implementing type that has fields selected, and its size is that of the largest fragment.
    fn composite(
        &mut self,
        ty: &str,
        sets: &[&'a SelectionSet],
        place: Place,
    ) -> Result<(types::SelectionSet, u64), Stop> {
        let schema = self.schema;
        if !matches!(schema.types.get(ty), Some(ExtendedType::Interface(_))) {
            return self.object(ty, sets, place);
        }
        let mut items = Vec::new();
        let mut size = 0;
        for name in schema.types.keys().filter(|name| schema.is_subtype(ty, name)) {
            let (set, its_size) = self.object(name, sets, place)?;
            size = its_size.max(size);
            if !set.items.is_empty() {
                let type_condition = Some(nowhere(types::TypeCondition { on: nowhere(Name::new(name)) }));
                let fragment =
                    types::InlineFragment { type_condition, directives: Vec::new(), selection_set: nowhere(set) };
                items.push(nowhere(types::Selection::InlineFragment(nowhere(fragment))));
            }
        }
        Ok((types::SelectionSet { items }, size))
    }

    /// Flattens the selections on one object type, and returns them with their estimated size.
    fn object(
        &mut self,
        ty: &str,
        sets: &[&'a SelectionSet],
        place: Place,
    ) -> Result<(types::SelectionSet, u64), Stop> {
        let mut groups = Groups::default();
        let mut visited = Vec::new();
        for set in sets {
            self.collect(ty, set, &mut groups, &mut visited)?;
        }
        let is_keyless_root = place.depth == 0 && self.memory.share().owner == Owner::Keyless;
        if is_keyless_root && groups.values().any(|same| !same[0].name.starts_with("__")) {
            return Err(Rejection::from(Error::missing_key()).into());
        }
        self.check_totals()?;
        let mut items = Vec::with_capacity(groups.len());
        let mut size = OBJECT;
        for same in groups.values() {
            let (field, its_size) = self.field(same, place)?;
            size = size.saturating_add(its_size);
            if size > NODES * OBJECT {
                return Err(too_large().into());
            }
            items.push(nowhere(types::Selection::Field(field)));
        }
        Ok((types::SelectionSet { items }, size))
    }

    /// Adds to `groups` the fields of `set` that apply to the type `ty`, expanding each named fragment only once.
    fn collect(
        &mut self,
        ty: &str,
        set: &'a SelectionSet,
        groups: &mut Groups<'a>,
        visited: &mut Vec<&'a str>,
    ) -> Result<(), Stop> {
        self.selections += set.selections.len();
        if self.selections > SELECTIONS {
            let message =
                format!("the query's fragments expand to more nodes than the limit of {SELECTIONS} selections");
            return Err(Rejection::limit(message).into());
        }
        for selection in &set.selections {
            let inner = match selection {
                _ if self.is_skipped(selection) => continue,
                Selection::Field(field) => {
                    groups.entry(field.response_key()).or_default().push(field);
                    continue;
                }
                Selection::InlineFragment(fragment) => &fragment.selection_set,
                Selection::FragmentSpread(spread) => match spread.fragment_def(self.document) {
                    Some(fragment) if !visited.contains(&fragment.name.as_str()) => {
                        visited.push(&fragment.name);
                        &fragment.selection_set
                    }
                    _ => continue,
                },
            };
            if inner.ty == ty || self.schema.is_subtype(&inner.ty, ty) {
                self.collect(ty, inner, groups, visited)?;
            }
        }
        Ok(())
    }

    fn is_skipped(&self, selection: &Selection) -> bool {
        let condition = |name: &str| {
            let argument = selection.directives().get(name)?.specified_argument_by_name("if")?;
            Some(arguments::resolve(argument, self.variables, &mut 0) == Some(Value::Boolean(true)))
        };
        condition("skip") == Some(true) || condition("include") == Some(false)
    }

    /// Merges the fields that share a response key. Validation guarantees that they have the same name and arguments,
    /// so only their selections need merging.
    fn field(&mut self, same: &[&'a Node<Field>], outer: Place) -> Result<(Positioned<types::Field>, u64), Stop> {
        let field = same[0];
        let (arguments, bytes) = self.arguments(field, outer.is_mutation_root)?;
        let place = enter(field, outer, cost::page_size(field, &arguments))?;
        let (set, each) = if field.selection_set.selections.is_empty() {
            (types::SelectionSet::default(), 1)
        } else {
            let sets: Vec<_> = same.iter().map(|field| &field.selection_set).collect();
            self.composite(field.ty().inner_named_type(), &sets, place)?
        };
        let items = if place.introspecting { 0 } else { cost::items(field, &arguments, outer.page) };
        let size = items.saturating_mul(each) + 1 + (bytes + field.response_key().len() as u64) / BYTES - items.min(1);
        // `column` holds the byte offset in the query. `QueryText::locate` turns it into a line and column for errors.
        let at = Pos { line: 0, column: field.location().map_or(0, |span| span.offset()) };
        let flat = types::Field {
            alias: field.alias.as_ref().map(|alias| nowhere(Name::new(alias))),
            name: Positioned::new(Name::new(&field.name), at),
            arguments: arguments
                .into_iter()
                .map(|(name, value)| (nowhere(name), Positioned::new(value.into_value(), at)))
                .collect(),
            directives: Vec::new(),
            selection_set: nowhere(set),
        };
        let size = if place.introspecting && !outer.introspecting { self.introspection(&flat)? } else { size };
        Ok((Positioned::new(flat, at), size))
    }

    /// Resolves and checks a field's arguments, and returns them with their size in bytes.
    fn arguments(&mut self, field: &Field, allow_nul: bool) -> Result<(Vec<(Name, Value)>, u64), Stop> {
        let mut resolved = Vec::new();
        let mut bytes = 0;
        for argument in &field.arguments {
            let Some(value) = arguments::resolve(&argument.value, self.variables, &mut bytes) else { continue };
            if let Some(definition) = field.definition.argument_by_name(&argument.name) {
                arguments::check(self.schema, &definition.ty, &value, allow_nul).map_err(|(path, fault)| {
                    Rejection::bad_input(format!("`{}{path}` of `{}`: {fault}", argument.name, field.name))
                })?;
            }
            resolved.push((Name::new(&argument.name), value));
        }
        // The limit is on the whole operation, because a large variable is copied into every field that uses it.
        self.argument_bytes += bytes;
        self.statements += cost::statements(field, &resolved);
        if self.argument_bytes > NODES * BYTES || self.statements > NODES * OBJECT {
            return Err(too_large().into());
        }
        self.check_totals()?;
        Ok((resolved, bytes))
    }

    /// Reserves memory for what has been flattened so far, unless that is more than this attempt may hold.
    fn check_totals(&self) -> Result<(), Stop> {
        if !self.may_be_large && (self.selections > SMALL_SELECTIONS || self.argument_bytes > SMALL_ARGUMENT_BYTES) {
            return Err(Stop::NeedsMoreEffort);
        }
        // Arguments are copied twice more as they are resolved, and a list item takes twice what it is counted as.
        let values = 6 * self.argument_bytes as usize + self.introspection as usize * UNIT_MEMORY;
        Ok(self.memory.cover(self.selections * SELECTION_MEMORY + values).map_err(Rejection::from)?)
    }

    /// The size of `__schema` or `__type`, which is counted exactly.
    fn introspection(&mut self, field: &types::Field) -> Result<u64, Stop> {
        if !self.may_be_large {
            return Err(Stop::NeedsMoreEffort);
        }
        let limit = NODES * OBJECT / INTROSPECTION_WEIGHT;
        let size = introspection::size(self.schema, field, limit - self.introspection);
        self.introspection += size;
        if self.introspection > limit {
            return Err(too_large().into());
        }
        self.check_totals()?;
        Ok(size * INTROSPECTION_WEIGHT)
    }
}

/// The place of a field's own selections. Fails if the field is nested past a depth limit.
fn enter(field: &Field, outer: Place, page: Option<u64>) -> Result<Place, Stop> {
    let name = field.name.as_str();
    let introspecting = outer.introspecting || matches!(name, "__schema" | "__type");
    let is_loop = introspecting && matches!(name, "fields" | "inputFields" | "interfaces" | "possibleTypes");
    let place = Place {
        depth: outer.depth + 1,
        introspecting,
        loops: outer.loops + usize::from(is_loop),
        page,
        is_mutation_root: false,
    };
    let limit = if introspecting { INTROSPECTION_DEPTH } else { DEPTH };
    if place.depth > limit {
        return Err(
            Rejection::limit(format!("the query's depth is past the limit of {limit} levels, at `{name}`")).into()
        );
    }
    if place.loops > INTROSPECTION_LOOPS {
        let message =
            format!("introspection's depth is past the limit of {INTROSPECTION_LOOPS} nested lists, at `{name}`");
        return Err(Rejection::limit(message).into());
    }
    Ok(place)
}
