//! The tables of `dataset.py`.

macro_rules! related {
    ($table:ident, $relation:ident) => {
        impl Related<super::$table::Entity> for Entity {
            fn to() -> RelationDef {
                Relation::$relation.def()
            }
        }
    };
}

pub mod product {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "product")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub code: String,
        pub name: String,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {
        #[sea_orm(has_many = "super::item::Entity")]
        Item,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelatedEntity)]
    pub enum RelatedEntity {
        #[sea_orm(entity = "super::item::Entity")]
        Item,
    }

    related!(item, Item);
    impl ActiveModelBehavior for ActiveModel {}
}

pub mod package {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "package")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub code: String,
        pub name: String,
        pub description: Option<String>,
        pub created_at: DateTimeUtc,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {
        #[sea_orm(has_many = "super::item::Entity")]
        Item,
        #[sea_orm(has_many = "super::price::Entity")]
        Price,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelatedEntity)]
    pub enum RelatedEntity {
        #[sea_orm(entity = "super::item::Entity")]
        Item,
        #[sea_orm(entity = "super::price::Entity")]
        Price,
    }

    related!(item, Item);
    related!(price, Price);
    impl ActiveModelBehavior for ActiveModel {}
}

pub mod item {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "item")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: i32,
        pub package_code: String,
        pub product_code: String,
        pub variant: Option<String>,
        pub size: Option<String>,
        pub quantity: i32,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {
        #[sea_orm(belongs_to = "super::package::Entity", from = "Column::PackageCode", to = "super::package::Column::Code")]
        Package,
        #[sea_orm(belongs_to = "super::product::Entity", from = "Column::ProductCode", to = "super::product::Column::Code")]
        Product,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelatedEntity)]
    pub enum RelatedEntity {
        #[sea_orm(entity = "super::package::Entity")]
        Package,
        #[sea_orm(entity = "super::product::Entity")]
        Product,
    }

    related!(package, Package);
    related!(product, Product);
    impl ActiveModelBehavior for ActiveModel {}
}

pub mod price {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "price")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub code: String,
        pub package_code: String,
        pub currency: String,
        pub amount: Decimal,
        pub active: bool,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {
        #[sea_orm(belongs_to = "super::package::Entity", from = "Column::PackageCode", to = "super::package::Column::Code")]
        Package,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelatedEntity)]
    pub enum RelatedEntity {
        #[sea_orm(entity = "super::package::Entity")]
        Package,
    }

    related!(package, Package);
    impl ActiveModelBehavior for ActiveModel {}
}

pub mod customer {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "customer")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub code: String,
        pub email: Option<String>,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {
        #[sea_orm(has_many = "super::sub::Entity")]
        Sub,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelatedEntity)]
    pub enum RelatedEntity {
        #[sea_orm(entity = "super::sub::Entity")]
        Sub,
    }

    related!(sub, Sub);
    impl ActiveModelBehavior for ActiveModel {}
}

pub mod sub {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "sub")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub code: String,
        pub customer_code: String,
        pub price_code: String,
        pub status: String,
        pub cancel_at_period_end: bool,
        pub created_at: DateTimeUtc,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {
        #[sea_orm(belongs_to = "super::customer::Entity", from = "Column::CustomerCode", to = "super::customer::Column::Code")]
        Customer,
        #[sea_orm(belongs_to = "super::price::Entity", from = "Column::PriceCode", to = "super::price::Column::Code")]
        Price,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelatedEntity)]
    pub enum RelatedEntity {
        #[sea_orm(entity = "super::customer::Entity")]
        Customer,
        #[sea_orm(entity = "super::price::Entity")]
        Price,
    }

    related!(customer, Customer);
    related!(price, Price);
    impl ActiveModelBehavior for ActiveModel {}
}
