//! Finds Stripe's objects in a document: a list, one object, an event, or anything else that has some inside.

use serde_json::{Value, value::RawValue};

use super::{Reader, latest::Provenance};
use crate::{
    Report,
    json::Members,
    readers::{Document, first_of},
};

/// Whether a document is one of Stripe's objects, or has them as its members, as `{"prices": [...]}` does.
pub fn holds_objects(members: &Members<'_>) -> bool {
    let is_object = |members: &Members<'_>| members.value::<String>("object").is_some();
    let holds =
        |(name, raw): &(String, &RawValue)| is_object(&first_of(members, name).unwrap_or_else(|| Members::of(raw)));
    members.get("object").is_some() || members.0.iter().take(20).any(holds)
}

/// Splits JSON Lines, or responses that were appended to one file, into documents with their first lines. `None` unless
/// the text starts with one of Stripe's objects, and an error if a later document is broken.
pub fn split_lines(text: &str) -> Option<Result<Vec<(usize, &RawValue)>, String>> {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
    let (mut documents, mut line, mut counted) = (Vec::new(), 1, 0);
    while let Some(document) = stream.next() {
        match document {
            Ok(raw) if documents.is_empty() && !holds_objects(&Members::of(raw)) => return None,
            Ok(raw) => {
                let start = stream.byte_offset() - raw.get().len();
                line += text[counted..start].matches('\n').count();
                counted = start;
                documents.push((line, raw));
            }
            Err(_) if documents.is_empty() => return None,
            Err(error) => return Some(Err(format!("not valid JSON: {error}"))),
        }
    }
    Some(Ok(documents))
}

impl Reader {
    /// Reads the documents of one file, each with its whole text. It is an error if the file holds only objects
    /// that are not imported, because it is then surely the wrong file.
    pub fn read<'a>(&mut self, file: &str, documents: &[(Document<'a>, &'a str)], report: &mut Report) {
        let (found, ignored) = (self.found, self.ignored.clone());
        for (document, text) in documents {
            self.document(document, text, report);
        }
        let is_new =
            |(kind, (_, count)): &(&String, &(String, usize))| ignored.get(*kind).is_none_or(|old| old.1 < *count);
        let other = self.ignored.iter().find(is_new).map(|(kind, _)| kind.clone());
        if let Some(kind) = other.filter(|kind| self.found == found && !kind.ends_with(" event")) {
            report.error(
                file,
                format!(
                    "is a Stripe {kind:?}; only products, prices, coupons, customers and subscriptions are imported"
                ),
            );
            self.ignored = ignored;
        }
    }

    fn document(&mut self, Document { name, members }: &Document<'_>, text: &str, report: &mut Report) {
        let parse = |text: &str, place: &str, report: &mut Report| {
            report.parsed(
                place,
                "",
                serde_json::from_str::<Value>(text).map_err(|error| format!("not valid JSON: {error}")),
            )
        };
        if !members.get("data").is_some_and(|data| data.get().starts_with('[')) {
            if let Some(object) = parse(text, name, report) {
                self.own(&object, name, Provenance::OWN, report);
            }
            return;
        }
        // A list is parsed an item at a time, because the parsed form is many times the size of the text.
        let mut items = Vec::from_iter(members.items(name, "data", report));
        let kind = first_of(members, "data").and_then(|first| first.value::<String>("object"));
        if kind.as_deref() == Some("event") && members.get("object").is_some() {
            // Stripe lists the newest first, and only that order tells apart the events of one second.
            items.reverse();
        }
        for (place, raw) in items {
            if let Some(object) = parse(raw.get(), &place, report) {
                self.own(&object, &place, Provenance::OWN, report);
            }
        }
        self.note_page(kind, members.value("has_more").unwrap_or(false), name);
    }

    fn note_page(&mut self, kind: Option<String>, has_more: bool, name: &str) {
        if let Some(kind) = kind {
            let unfinished = self.unfinished.entry(kind).or_insert_with(|| Some(String::new()));
            // Once a last page has been seen, the type stays finished.
            *unfinished = if has_more && unfinished.is_some() { Some(name.to_owned()) } else { None };
        }
    }

    /// Adds an object that a file, a list or an event is about.
    fn own(&mut self, object: &Value, place: &str, provenance: Provenance, report: &mut Report) {
        match object["object"].as_str() {
            Some("event") => self.event(object, place, report),
            Some("list" | "search_result") => {
                self.own(&object["data"], &format!("{place}.data"), provenance, report);
                self.note_page(
                    object["data"][0]["object"].as_str().map(str::to_owned),
                    object["has_more"] == true,
                    place,
                );
            }
            Some(kind) if self.add(kind, object, place, provenance, report) => {}
            Some(kind) => {
                self.ignore(kind.to_owned(), place);
                self.search(object, place, provenance, report);
            }
            None => {
                let inner =
                    if object.get("id").is_none() { Vec::from_iter(children(object, place)) } else { Vec::new() };
                if inner.is_empty() && !object.is_array() {
                    report.error(place, "has no `object` to say which of Stripe's types it is");
                }
                for (place, child) in inner {
                    self.own(child, &place, provenance, report);
                }
            }
        }
    }

    fn ignore(&mut self, kind: String, place: &str) {
        self.ignored.entry(kind).or_insert_with(|| (place.to_owned(), 0)).1 += 1;
    }

    /// Adds whatever is expanded inside an object that is not imported itself, such as the prices in an invoice.
    fn search(&mut self, object: &Value, place: &str, provenance: Provenance, report: &mut Report) {
        for (place, child) in children(object, place) {
            if !self.add(child["object"].as_str().unwrap_or_default(), child, &place, provenance.nested(), report) {
                self.search(child, &place, provenance, report);
            }
        }
    }

    fn event(&mut self, event: &Value, place: &str, report: &mut Report) {
        let name = event["type"].as_str().unwrap_or_default();
        let provenance = Provenance { event_at: event["created"].as_i64(), ..Provenance::OWN };
        let mut object = event["data"]["object"].clone();
        if name.ends_with(".deleted")
            && let Some(members) = object.as_object_mut()
        {
            members.insert("deleted".to_owned(), true.into());
        }
        let (kind, inner) = (object["object"].as_str().unwrap_or_default(), format!("{place}.data.object"));
        if !self.add(kind, &object, &inner, provenance, report) {
            self.ignore(format!("{kind} event"), place);
            self.search(&object, &inner, provenance, report);
        }
    }
}

/// The objects and lists directly inside a value, each with its place.
fn children<'a>(value: &'a Value, place: &'a str) -> impl Iterator<Item = (String, &'a Value)> {
    let is_container = |child: &Value| child.is_object() || child.is_array();
    let members =
        value.as_object().into_iter().flatten().filter(move |(key, child)| is_container(child) && *key != "metadata");
    let items = value.as_array().into_iter().flatten().enumerate().filter(move |(_, child)| is_container(child));
    let members = members.map(move |(key, child)| (format!("{place}.{key}"), child));
    members.chain(items.map(move |(n, child)| (format!("{place}[{n}]"), child)))
}
