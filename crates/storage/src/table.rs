//! A model's table and columns, for code that is generic over models.

use sea_orm::{EntityName, EntityTrait, ModelTrait};

pub type Column<M> = <<M as ModelTrait>::Entity as EntityTrait>::Column;

pub(crate) fn table<M: ModelTrait>() -> &'static str {
    M::Entity::default().table_name()
}
