//! What a statement reads, which decides whether the buffered writes must be sent before it.

use sea_orm::Value;

use super::batch::Batch;
use crate::table::Name;

pub(crate) enum Reads<'a> {
    /// Only the rows of `table` whose `column` is among `keys`. The column must never change in a row.
    Keys { table: Name, column: Name, keys: &'a [Value] },
    /// Any rows of these tables.
    Tables(Vec<Name>),
    /// The statement was built by hand, so it may read anything.
    Anything,
}

impl Reads<'_> {
    pub(super) fn includes(&self, wanted: Name) -> bool {
        match self {
            Self::Keys { table, .. } => *table == wanted,
            Self::Tables(tables) => tables.contains(&wanted),
            Self::Anything => true,
        }
    }

    /// Whether sending the batch could change what the statement finds.
    pub(super) fn could_see(&self, batch: &Batch) -> bool {
        match (batch, self) {
            (Batch::Rows(rows), Self::Keys { table, column, keys }) => {
                rows.table == *table && rows.has_any(column, keys)
            }
            (Batch::Rows(rows), _) => self.includes(rows.table),
            (Batch::Other(_), _) => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use entity::{Customer, Package, Price, package, price, value::Id};

    use super::*;
    use crate::{Filter, selection::Selection};

    #[test]
    fn a_read_waits_for_the_tables_that_its_filter_links_to() {
        let in_a_package =
            Filter::<Price>::all().has::<Package>(price::Column::PackageId, package::Column::Id, Filter::all());
        let filter = Filter::any([Filter::all().except(in_a_package)]);
        let reads = Selection::of(None, &filter).reads_among("id", &[]);
        assert!(reads.could_see(&Batch::of(&[Price::default()])));
        assert!(reads.could_see(&Batch::of(&[Package::default()])));
        assert!(!reads.could_see(&Batch::of(&[Customer::default()])));
    }

    #[test]
    fn a_read_by_key_waits_only_for_rows_with_that_key() {
        let (filter, keys) = (Filter::<Price>::all(), [Value::from(7_i64)]);
        let reads = Selection::of(None, &filter).reads_among("id", &keys);
        let price = |id| Batch::of(&[Price { id: Id::new(id), ..Price::default() }]);
        assert!(reads.could_see(&price(7)));
        assert!(!reads.could_see(&price(8)));
    }
}
