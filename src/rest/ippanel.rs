//! IPPanel's dialect: packages as "ACL roles", paged by number.

use std::collections::{BTreeMap, HashMap};

use base::error::Result;
use entity::{
    Kind, Package, Price, StoreId,
    package::{Audience, Column, Registration},
    price,
    value::{Decimal, Id, Instant, Metadata},
};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use services::records::naming;
use storage::{
    Filter,
    page::{List, Order},
};

use super::{
    Call, Endpoint, Failure, json, last_page,
    number::Number,
    params::{Param, Shape},
};

const NUMBER: Shape = Shape::Integer { least: 0, most: i32::MAX, default: None };

pub const PACKAGES: Endpoint = Endpoint {
    path: "/api/acl/package/list",
    operation: "ippanelPackages",
    summary: "IPPanel: the packages of the key's store, by number",
    params: &[
        Param::PAGE,
        Param::new("per_page", Shape::Integer { least: 1, most: 1000, default: Some(10) }, "The size of a page."),
        Param::new("package_id", NUMBER, "The package's number."),
        Param::new("name", Shape::Text, "A part of the name, in any letter case."),
        Param::new("register_type", Shape::Choices(&["online", "webservice"]), "The registration."),
        Param::new("type", Shape::Choices(&["user", "reseller"]), "The audience."),
        Param::new("price", Shape::Amount, "The first active price, or 0 for a package with none."),
        Param::new("special_disc", NUMBER, "The special discount."),
        Param::new("status", Shape::Choice(&["active", "inactive"]), "Whether the package is active."),
    ],
    answer: |call| Box::pin(packages(call)),
    envelope,
    schemas: |schemas| [schemas.subschema_for::<IppanelPackages>(), schemas.subschema_for::<IppanelError>()],
};

#[derive(Serialize, JsonSchema)]
struct IppanelPackages {
    data: Vec<IppanelPackage>,
    meta: IppanelMeta,
}

/// The untyped fields are whatever `metadata.ippanel` holds, if it holds them.
#[derive(Serialize, JsonSchema)]
struct IppanelPackage {
    acl_role_id: i32,
    acl_role_parent_id: Option<i64>,
    acl_role_name: String,
    price: Number,
    special_disc: i32,
    min_sms_charge: Option<Number>,
    /// The creation, in Unix seconds.
    time: i64,
    user_id: Value,
    #[serde(rename = "type")]
    kind: Value,
    acl_type: String,
    status: &'static str,
    priority: Option<i32>,
    /// In Unix seconds, unless it was imported as text.
    expire_time: Value,
    acl_role_type_registration: String,
    is_transferred: Value,
    election: Value,
    /// In UTC.
    updated_at: String,
    updated_at_man: Value,
}

#[derive(Serialize, JsonSchema)]
struct IppanelMeta {
    current_page: u32,
    /// The position of the first row, from 1.
    from: Option<u64>,
    last_page: u64,
    path: String,
    per_page: u32,
    to: Option<u64>,
    total: i64,
    status: bool,
    message: &'static str,
    message_code: &'static str,
}

/// Each package's first active price.
async fn first_prices(call: &Call<'_>, store: StoreId, of: Filter<Price>) -> Result<HashMap<Id<Package>, Decimal>> {
    let active = call.caller.visible::<Price>().is(price::Column::Active, true).and(of);
    let prices = call.conn.grouped(store, &active, |price: &Price| price.package_id).await?;
    Ok(prices.into_iter().filter_map(|(package, prices)| Some((package, prices.into_iter().next()?.amount))).collect())
}

/// Builds the package filter from the query parameters.
async fn filter(call: &Call<'_>, store: StoreId) -> Result<Filter<Package>> {
    let args = &call.args;
    let filter = (call.caller.visible::<Package>())
        .maybe(Column::Number, args.get::<i32>("package_id"))
        .when(args.text("name"), |all, part| all.contains(Column::NameFolded, naming::fold(part)))
        .when(args.list::<Registration>("register_type"), |all, any| all.among(Column::Registration, any))
        .when(args.list::<Audience>("type"), |all, any| all.among(Column::Audience, any))
        .maybe(Column::SpecialDiscount, args.get::<i32>("special_disc"))
        .maybe(Column::Active, args.text("status").map(|status| status.eq_ignore_ascii_case("active")));
    let Some(wanted) = args.get::<Decimal>("price") else { return Ok(filter) };
    let prices = first_prices(call, store, Filter::all()).await?;
    let ids = |equal: bool| {
        prices.iter().filter(|(_, amount)| (**amount == wanted) == equal).map(|(id, _)| *id).collect::<Vec<_>>()
    };
    // A package with no active price is shown with the price 0, so `price=0` must match it too.
    Ok(if wanted.is_zero() {
        filter.except(Filter::all().among(Column::Id, ids(false)))
    } else {
        filter.among(Column::Id, ids(true))
    })
}

async fn packages(call: &Call<'_>) -> Result<Vec<u8>> {
    call.require_catalog()?;
    let store = call.own_store()?.id;
    let page = call.args.count("page");
    let per_page = call.args.count("per_page");
    let list = List::of_store(store, filter(call, store).await?, Order::Number);
    let (rows, total) = call.conn.numbered_page::<Package>(&list, page, per_page).await?;
    let mut prices =
        first_prices(call, store, Filter::all().among(price::Column::PackageId, rows.iter().map(|row| row.id))).await?;
    let parent_ids: Vec<_> = rows.iter().filter_map(|row| row.parent_id).collect();
    let parents = call.conn.by_ids(store, &parent_ids, &call.caller.visible::<Package>()).await?;
    let parents: HashMap<_, _> = parents.iter().map(|parent| (parent.id, parent.number)).collect();
    let reads_metadata = call.caller.require_all_of(Kind::Package).is_ok();
    let before = u64::from(page - 1) * u64::from(per_page);
    let count = rows.len() as u64;
    let data = rows.into_iter().map(|mut row| {
        if !reads_metadata {
            row.metadata = None;
        }
        let price = prices.remove(&row.id);
        let parent = row.parent_id.and_then(|id| parents.get(&id).copied());
        show(row, price.unwrap_or_default(), parent)
    });
    let meta = IppanelMeta {
        current_page: page,
        from: (count > 0).then_some(before + 1),
        last_page: last_page(total, per_page),
        path: call.url.clone(),
        per_page,
        to: (count > 0).then_some(before + count),
        total,
        status: true,
        message: "Done",
        message_code: "200-1",
    };
    json(&IppanelPackages { data: data.collect(), meta })
}

fn show(row: Package, price: Decimal, parent: Option<i32>) -> IppanelPackage {
    let metadata = row.metadata.as_ref().map(Metadata::value).unwrap_or_default();
    let kept = |name: &str| metadata["ippanel"].get(name).cloned();
    let as_text = |at: Instant| at.utc().format("%Y-%m-%d %H:%M:%S").to_string();
    let expiry =
        |at: Instant| if kept("expire_time_as_text").is_some() { Value::from(as_text(at)) } else { at.unix().into() };
    IppanelPackage {
        acl_role_id: row.number,
        acl_role_parent_id: parent.map(i64::from).or_else(|| kept("acl_role_parent_id")?.as_i64()),
        acl_role_name: row.name.clone(),
        price: Number(price),
        special_disc: row.special_discount,
        min_sms_charge: row.minimum_charge.clone().or(kept("min_sms_charge").is_none().then(Decimal::zero)).map(Number),
        time: row.created_at.unix(),
        user_id: kept("user_id").unwrap_or_default(),
        kind: kept("type").unwrap_or_else(|| "normal".into()),
        acl_type: row.audience.as_str().to_lowercase(),
        status: if row.active { "active" } else { "inactive" },
        priority: row.priority,
        expire_time: row.expires_at.map(expiry).unwrap_or_default(),
        acl_role_type_registration: row.registration.as_str().to_lowercase(),
        is_transferred: kept("is_transferred").unwrap_or_else(|| "0".into()),
        election: kept("election").unwrap_or_else(|| "0".into()),
        updated_at: as_text(row.updated_at),
        updated_at_man: kept("updated_at_man").unwrap_or_default(),
    }
}

#[derive(Serialize, JsonSchema)]
struct IppanelError {
    data: (),
    meta: IppanelErrorMeta,
}

#[derive(Serialize, JsonSchema)]
struct IppanelErrorMeta {
    status: bool,
    message: String,
    message_parameters: Vec<String>,
    message_code: String,
    /// Messages by parameter.
    errors: BTreeMap<String, Vec<String>>,
}

fn envelope(failure: Failure) -> Result<Vec<u8>> {
    let message_code = match failure.status {
        401 => "400-1".to_owned(),
        422 => "400-2".to_owned(),
        other => format!("{other}-1"),
    };
    let errors = failure.by_field();
    let meta = IppanelErrorMeta {
        status: false,
        message: failure.message,
        message_parameters: Vec::new(),
        message_code,
        errors,
    };
    json(&IppanelError { data: (), meta })
}
