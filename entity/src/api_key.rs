//! A credential for one store: a key or a customer token.

use sea_orm::entity::prelude::*;

use crate::{
    Customer, StoreId,
    record::table,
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
        /// A token's customer.
        pub customer_id: Option<Id<Customer>>,
        /// The hash of the key that made a token, whose revocation ends the token too.
        pub issuer: Option<String>,
        pub expires_at: Option<Instant>,
        pub name: Option<String>,
        /// The SHA-256 of the secret, which is not kept.
        pub hash: String,
        pub hint: String,
        pub revoked_at: Option<Instant>,
        pub created_at: Instant,
    }
}

text_enum! {
    /// The kinds of credential.
    CredentialKind {
        /// Everything, in every store. Made only on the command line.
        Admin,
        /// Its scopes, in its store. For servers.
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
        /// Change them, and make customer tokens.
        SubscriptionWrite,
        /// Read the event log and the live feed.
        EventRead,
        /// Change settings, the clock and keys; with EVENT_READ, webhooks too.
        StoreManage,
    }
}
