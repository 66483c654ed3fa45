//! Says where each table goes in a store file.
//!
//! A new table does not compile until [`placement`] has an arm for it. Export, reading and import each loop over
//! [`FileList::all`] and match on the list with no default, so the compiler then asks for each of those steps.

use entity::Table;

/// Where a table's rows are in a store file.
enum Placement {
    /// The one row is the file's `store` object.
    Settings,
    /// The rows are one of the file's top-level lists.
    List(FileList),
    /// The rows are inside another table's records, whose export and import must handle them.
    Nested,
    /// The rows are neither exported nor imported.
    LeftOut,
}

fn placement(table: Table) -> Placement {
    match table {
        Table::Store => Placement::Settings,

        Table::Product => Placement::List(FileList::Products),
        Table::Package => Placement::List(FileList::Packages),
        Table::PricePlan => Placement::List(FileList::PricePlans),
        Table::Coupon => Placement::List(FileList::Coupons),
        Table::Customer => Placement::List(FileList::Customers),
        Table::Subscription => Placement::List(FileList::Subscriptions),
        Table::Grant => Placement::List(FileList::Grants),
        Table::UsageWindow => Placement::List(FileList::UsageWindows),
        Table::UsageEvent => Placement::List(FileList::UsageEvents),
        Table::UsageKey => Placement::List(FileList::UsageKeys),

        // These are a package's `items` and `prices`.
        Table::PackageItem | Table::Price => Placement::Nested,
        // These are a customer's `creditEntries`.
        Table::CreditEntry => Placement::Nested,
        // These are a subscription's `charges` and `history`.
        Table::Charge | Table::HistoryEntry => Placement::Nested,

        // Credentials must not travel in a file that is copied and shared.
        Table::AdminKey | Table::ApiKey => Placement::LeftOut,
        // A webhook holds its signing secret, and a copy of a store must not deliver to the original's endpoints.
        Table::Webhook => Placement::LeftOut,
        // The log tells what happened in one database. An import adds a single event to the log of its own store.
        Table::Event => Placement::LeftOut,
        // These serve requests and work that are under way, and refer to rows by ids that an import does not keep.
        Table::IdempotencyKey | Table::Job => Placement::LeftOut,
    }
}

/// The tables that an import can write to.
pub fn imported_tables() -> Vec<Table> {
    Table::ALL.iter().copied().filter(|table| !matches!(placement(*table), Placement::LeftOut)).collect()
}

/// A top-level list of a store file. The lists are written and read in the order of these variants.
// A variant that `placement` does not name would be missing from `all`. The lint makes that an error.
#[deny(dead_code)]
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FileList {
    Products,
    Packages,
    PricePlans,
    Coupons,
    Customers,
    Subscriptions,
    Grants,
    UsageWindows,
    UsageEvents,
    UsageKeys,
}

impl FileList {
    /// Every list, in the order of the file.
    pub fn all() -> Vec<Self> {
        let mut lists = Vec::new();
        for table in Table::ALL {
            if let Placement::List(list) = placement(*table) {
                lists.push(list);
            }
        }
        lists.sort();
        lists
    }

    /// The list's key in the file.
    pub fn key(self) -> &'static str {
        match self {
            Self::Products => "products",
            Self::Packages => "packages",
            Self::PricePlans => "pricePlans",
            Self::Coupons => "coupons",
            Self::Customers => "customers",
            Self::Subscriptions => "subscriptions",
            Self::Grants => "grants",
            Self::UsageWindows => "usageWindows",
            Self::UsageEvents => "usageEvents",
            Self::UsageKeys => "usageKeys",
        }
    }

    /// Whether an export of only the catalog has this list.
    pub fn is_exported_with_catalog(self) -> bool {
        match self {
            Self::Products | Self::Packages | Self::PricePlans | Self::Coupons => true,
            Self::Customers
            | Self::Subscriptions
            | Self::Grants
            | Self::UsageWindows
            | Self::UsageEvents
            | Self::UsageKeys => false,
        }
    }
}
