//! The `entity` crate serves a program that reads Pricebook's database with SeaORM's own calls.

use entity::{Coded, Store, package, price, price_plan, product, store, subscription};
use sea_orm::{
    ColumnTrait, DatabaseConnection, EntityTrait, Iterable, ModelTrait, QueryFilter, QuerySelect, Related,
    RelationTrait,
};

use crate::harness::*;

/// Each store numbers its rows from 1, so a join that left out the store would mix up these two.
async fn two_stores() -> (Database, DatabaseConnection) {
    let db = Database::new().await;
    for store in ["north", "south"] {
        let code = |name: &str| format!("{store}-{name}");
        let price =
            |name, interval| json!({ "code": code(name), "currency": "USD", "amount": "10", "interval": interval });
        db.import(json!({
            "store": { "code": store },
            "products": [{ "code": code("seat"), "name": "Seat" }, { "code": code("support"), "name": "Support" }],
            "packages": [
                {
                    "code": code("team"),
                    "name": "Team",
                    "items": [{ "product": code("seat") }],
                    "prices": [price("monthly", "1M"), price("yearly", "1Y")],
                },
                { "code": code("empty"), "name": "Empty", "parent": code("team") },
            ],
            "pricePlans": [{
                "code": code("per-seat"), "product": code("seat"), "type": "PER_UNIT", "currency": "USD", "amount": "2",
                "billingInterval": "1M",
            }],
            "customers": [{ "code": code("acme") }],
        }))
        .ok();
        let server = db.serve(&[]);
        let key = server.client(&db.key(&["--kind", "secret", "--store", store]));
        let [customer, price] = ["acme", "monthly"].map(|name| format!("code:{}", code(name)));
        let input = json!({ "code": code("acme-team"), "customerId": customer, "priceId": price });
        key.create("subscriptionCreate", json!({ "input": input })).await;
    }
    let connection = connect(&db.url).await;
    (db, connection)
}

/// One line for each row that was found, with the codes of its related rows.
fn lines<Parent: Coded, Child: Coded>(found: Vec<(Parent, Vec<Child>)>) -> Vec<String> {
    let line = |(parent, children): &(Parent, Vec<Child>)| {
        let mut codes = Vec::from_iter(children.iter().map(Coded::code));
        codes.sort();
        format!("{}: {}", parent.code(), codes.join(" "))
    };
    let mut lines = Vec::from_iter(found.iter().map(line));
    lines.sort();
    lines
}

async fn of_north<E: EntityTrait<Model: Coded>>(db: &DatabaseConnection, related: E) -> Vec<String>
where
    store::Entity: Related<E>,
{
    let north = store::Entity::find().filter(store::Column::Code.eq("north"));
    lines(north.find_with_related(related).all(db).await.unwrap())
}

#[tokio::test]
async fn find_with_related_walks_from_a_store_to_what_it_holds() {
    let (_folder, db) = two_stores().await;
    assert_eq!(of_north(&db, package::Entity).await, ["north: north-empty north-team"]);
    assert_eq!(of_north(&db, price::Entity).await, ["north: north-monthly north-yearly"]);
    assert_eq!(of_north(&db, product::Entity).await, ["north: north-seat north-support"]);
    assert_eq!(of_north(&db, price_plan::Entity).await, ["north: north-per-seat"]);
    assert_eq!(of_north(&db, subscription::Entity).await, ["north: north-acme-team"]);
}

#[tokio::test]
async fn a_walk_between_records_stays_within_their_store() {
    let (_folder, db) = two_stores().await;
    let north: Store = store::Entity::find().filter(store::Column::Code.eq("north")).one(&db).await.unwrap().unwrap();

    let prices = north.find_related(package::Entity).find_with_related(price::Entity).all(&db).await.unwrap();
    assert_eq!(lines(prices), ["north-empty: ", "north-team: north-monthly north-yearly"]);
    let products = north.find_related(package::Entity).find_with_related(product::Entity).all(&db).await.unwrap();
    assert_eq!(lines(products), ["north-empty: ", "north-team: north-seat"]);
    let plans = north.find_related(product::Entity).find_with_related(price_plan::Entity).all(&db).await.unwrap();
    assert_eq!(lines(plans), ["north-seat: north-per-seat", "north-support: "]);
    let subscribed = north.find_related(price::Entity).find_with_related(subscription::Entity).all(&db).await.unwrap();
    assert_eq!(lines(subscribed), ["north-monthly: north-acme-team", "north-yearly: "]);
}

#[tokio::test]
async fn a_package_links_to_its_parent() {
    let (_folder, db) = two_stores().await;
    let child =
        package::Entity::find().filter(package::Column::Code.eq("south-empty")).one(&db).await.unwrap().unwrap();
    let parents = child.find_linked(package::ToParent).all(&db).await.unwrap();
    assert_eq!(Vec::from_iter(parents.iter().map(Coded::code)), ["south-team"]);
}

/// Joins the table to each of its relations, which fails if one names a column that does not exist.
async fn join_every_relation<E: EntityTrait>(db: &DatabaseConnection) {
    for relation in E::Relation::iter() {
        let joined = E::find().join_as(sea_orm::JoinType::LeftJoin, relation.def(), "other");
        joined.all(db).await.unwrap_or_else(|error| panic!("{relation:?}: {error}"));
    }
}

#[tokio::test]
async fn every_relation_can_be_joined() {
    let (_folder, db) = two_stores().await;
    macro_rules! each_table {
        (records { $($record:ident in $module:ident $(with $code:ident)?;)* } rows { $($row:ident in $row_module:ident;)* }) => {
            $(join_every_relation::<entity::$module::Entity>(&db).await;)*
            $(join_every_relation::<entity::$row_module::Entity>(&db).await;)*
        };
    }
    entity::with_tables!(each_table);
}

/// A table without a model would be missing from exports, and no compiler could say so.
#[tokio::test]
async fn every_table_of_the_database_is_registered() {
    let db = Database::sqlite();
    db.run(&["migrate"]).ok();
    let rows =
        db.sql("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%' ORDER BY name").await;
    let stored = Vec::from_iter(rows.iter().map(|row| row.try_get_by_index::<String>(0).unwrap()));
    let mut registered =
        Vec::from_iter(entity::Table::ALL.iter().map(|table| table.name()).chain(["seaql_migrations"]));
    registered.sort();
    assert_eq!(stored, registered);
}
