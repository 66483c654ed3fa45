//! The macro that defines a table.

/// Defines a table's SeaORM model and its [`Row`](crate::Row).
///
/// With `defaults: true` the model also gets `Default`: each column takes the value after its `=`, or else its type's
/// default. The API, the import and the export all read a column's default from there.
macro_rules! table {
    (@default $value:expr) => { $value };
    (@default) => { Default::default() };
    (@defaults [] $($unused:tt)*) => {};
    (@defaults [true] $model:ident { $($field:ident $(= $default:expr)?,)* }) => {
        impl Default for $model {
            fn default() -> Self {
                Self { $($field: table!(@default $($default)?),)* }
            }
        }
    };
    (
        name: $name:literal,
        catalog: $catalog:literal,
        $(store_column: $store_column:literal,)?
        $(defaults: $defaults:tt,)?
        pub struct $model:ident {
            $($(#[$($attribute:tt)*])* pub $field:ident: $head:ident $(<$($rest:ty),*>)? $(= $default:expr)?,)*
        }
    ) => {
        table!(@defaults [$($defaults)?] $model { $($field $(= $default)?,)* });

        #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
        #[sea_orm(table_name = $name)]
        pub struct $model {
            $($(#[$($attribute)*])* pub $field: $head $(<$($rest),*>)?,)*
        }

        // This does not compile until the table is listed in `registry.rs`.
        const _: $crate::Table = <$model as $crate::Registered>::TABLE;

        impl ActiveModelBehavior for ActiveModel {}

        impl $crate::Row for $model {
            const CATALOG: bool = $catalog;
            $(const STORE_COLUMN: &'static str = $store_column;)?

            fn decode(row: &QueryResult, first: usize) -> Result<Self, DbErr> {
                let mut positions = first..;
                Ok(Self { $($field: $crate::value::DecodeColumn::decode(row, positions.next().unwrap_or(first))?,)* })
            }

            fn bytes(&self) -> usize {
                size_of::<Self>() $(+ $crate::value::HeapSize::heap_size(&self.$field))*
            }
        }
    };
}

pub(crate) use table;
