//! An offer: products bundled under one or more prices.

use sea_orm::entity::prelude::*;

use crate::{
    StoreId,
    relations::relations,
    table::table,
    value::{Decimal, Id, Instant, Metadata, text_enum},
};

table! {
    name: "package",
    catalog: true,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub number: i32,
        pub name: String,
        /// The case-folded name, for case-insensitive filtering and sorting.
        pub name_folded: String,
        pub description: Option<String>,
        pub active: bool = true,
        pub parent_id: Option<Id<Model>>,
        pub audience: Audience = Audience::User,
        pub registration: Registration = Registration::Online,
        pub special_discount: i32,
        pub minimum_charge: Option<Decimal>,
        pub priority: Option<i32>,
        pub expires_at: Option<Instant>,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
    }
    has_many {
        Prices: price,
        Items: package_item,
    }
}

/// Leads from a package to its parent, for `find_linked`. SeaORM cannot follow a `Related` from a table to itself.
#[derive(Debug)]
pub struct ToParent;

impl Linked for ToParent {
    type FromEntity = Entity;
    type ToEntity = Entity;

    fn link(&self) -> Vec<RelationDef> {
        vec![
            Entity::belongs_to(Entity)
                .from((Column::StoreId, Column::ParentId))
                .to((Column::StoreId, Column::Id))
                .into(),
        ]
    }
}

/// The products that the package's items name.
impl Related<crate::product::Entity> for Entity {
    fn to() -> RelationDef {
        crate::package_item::Relation::Product.def()
    }

    fn via() -> Option<RelationDef> {
        Some(crate::package_item::Relation::Package.def().rev())
    }
}

text_enum! {
    /// Whom a package is meant for.
    Audience { User, Reseller }
}

text_enum! {
    /// How a customer signs up for a package.
    Registration { Online, Webservice }
}
