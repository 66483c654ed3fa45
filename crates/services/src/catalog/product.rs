//! Validation and deletion rules for products.

use base::{check::Check, error::Result};
use entity::{
    EventType, Grant, Kind, Package, PackageItem, PricePlan, Product, StoreId, api_key::Scope, grant, package,
    package_item, price_plan, product::Column, value::Id,
};
use storage::{Filter, StoreTxn};

use super::meters::{self, Written};
use crate::records::{
    edit::{EditEvents, Editable, refuse_if_used},
    naming,
};

impl Editable for Product {
    const SCOPE: Scope = Scope::CatalogWrite;
    const EVENTS: EditEvents = EditEvents {
        created: EventType::ProductCreated,
        updated: EventType::ProductUpdated,
        deleted: EventType::ProductDeleted,
    };

    fn with_id(store_id: StoreId, id: Id<Self>) -> Self {
        Self { store_id, id, ..Self::default() }
    }

    fn check(&mut self, _old: Option<&Self>, check: &mut Check) {
        self.name_folded = naming::check_listing(check, self.number, &self.name, self.description.as_deref());
        check.label("unit", self.unit.as_deref());
        check.metadata(self.metadata.as_ref());
    }

    async fn set_dependent_defaults(&mut self, txn: &StoreTxn) -> Result<()> {
        self.number = naming::next_number::<Self>(txn, Column::Number).await?;
        Ok(())
    }

    async fn check_links(&self, old: Option<&Self>, txn: &StoreTxn, check: &mut Check) -> Result<()> {
        match old {
            None => naming::check_number_is_free::<Self>(check, txn, Column::Number, self.number).await,
            Some(_) => Ok(()),
        }
    }

    async fn after_write(&self, old: Option<&Self>, txn: &mut StoreTxn) -> Result<()> {
        let Some(old) = old.filter(|old| old.meter != self.meter) else { return Ok(()) };
        meters::check_change(txn, old, self).await?;
        meters::verify(txn, Written { kind: Kind::Product, code: &self.code, field: "meter", plans: &[] }).await
    }

    async fn before_delete(&self, txn: &mut StoreTxn) -> Result<()> {
        meters::release(txn, self, "id", "cannot be deleted: it has taken usage events; make it inactive instead")
            .await?;
        refuse_if_used::<Grant>(txn, Filter::all().is(grant::Column::ProductId, self.id), "gives it").await?;
        let holders = Filter::all().reached_from::<PackageItem>(
            package::Column::Id,
            package_item::Column::PackageId,
            Filter::all().is(package_item::Column::ProductId, self.id),
        );
        refuse_if_used::<Package>(txn, holders, "holds it").await?;
        refuse_if_used::<PricePlan>(txn, Filter::all().is(price_plan::Column::ProductId, self.id), "prices it").await
    }
}
