//! The macro that declares a table's relations, so that SeaORM's `find_related` and `find_with_related` can follow them.

/// Defines a table's `Relation`, and implements `Related` for each variant.
///
/// An entry is the variant's name and the other table's module. Under `belongs_to` it also pairs each of this table's
/// columns with the one that it refers to. Ids are unique only within a store, so most keys have two columns.
macro_rules! relations {
    (
        $(belongs_to { $($parent:ident: $parent_module:ident($($from:ident => $to:ident),+),)* })?
        $(has_many { $($children:ident: $child_module:ident,)* })?
    ) => {
        #[derive(Clone, Copy, Debug, EnumIter)]
        pub enum Relation {
            $($($parent,)*)?
            $($($children,)*)?
        }

        impl RelationTrait for Relation {
            fn def(&self) -> RelationDef {
                match *self {
                    $($(Self::$parent => Entity::belongs_to($crate::$parent_module::Entity)
                        .from(($(Column::$from),+))
                        .to(($($crate::$parent_module::Column::$to),+))
                        .into(),)*)?
                    $($(Self::$children => Entity::has_many($crate::$child_module::Entity).into(),)*)?
                }
            }
        }

        $($(impl Related<$crate::$parent_module::Entity> for Entity {
            fn to() -> RelationDef {
                Relation::$parent.def()
            }
        })*)?

        $($(impl Related<$crate::$child_module::Entity> for Entity {
            fn to() -> RelationDef {
                Relation::$children.def()
            }
        })*)?
    };
}

pub(crate) use relations;
