//! A credential for one store: a key or a customer token.

use sea_orm::entity::prelude::*;

use crate::{
    Customer, StoreId,
    relations::relations,
    table::table,
    value::{Id, Instant, Json, text_enum},
};

table! {
    name: "api_key",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub kind: CredentialKind,
        pub scopes: Json<Vec<Scope>>,
        pub price_lists: Json<Vec<String>>,
        /// For a customer token, the customer whose records it may read.
        pub customer_id: Option<Id<Customer>>,
        /// For a customer token, the hash of the key that issued it. Revoking that key deletes the token.
        pub issuer: Option<String>,
        pub expires_at: Option<Instant>,
        pub name: Option<String>,
        /// The SHA-256 of the secret. The secret itself is not stored.
        pub hash: String,
        /// The last six characters of the secret, by which people recognize the key.
        pub hint: String,
        pub revoked_at: Option<Instant>,
        pub created_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Customer: customer(StoreId => StoreId, CustomerId => Id),
    }
}

text_enum! {
    /// The kinds of credential.
    CredentialKind {
        /// May do everything in every store. Created only on the command line.
        Admin,
        /// May do what its scopes allow, in its own store. For use on servers.
        Secret,
        /// Reads the public catalog. Safe in a browser.
        Publishable,
        /// A token that reads the public catalog and one customer's own records.
        Customer,
    }
}

text_enum! {
    /// What a secret key may do. A write scope includes its read scope.
    Scope {
        /// Read all packages, prices and products.
        CatalogRead,
        CatalogWrite,
        /// Read all price plans.
        PricePlanRead,
        PricePlanWrite,
        /// Read customers, subscriptions and charges.
        SubscriptionRead,
        /// Change customers, subscriptions and charges, and create customer tokens.
        SubscriptionWrite,
        /// Read the event log and the live feed.
        EventRead,
        /// Change the store's settings, clock and keys. Together with EVENT_READ, manage webhooks too.
        StoreManage,
    }
}
