//! Creating a store, changing its settings, and moving a sandbox's clock.

use entity::value::Zone;
use services::{catalog::store, subscriptions::sandbox_clock};

use super::{prelude::*, store::Store};

/// A new store.
#[derive(InputObject)]
struct StoreCreateInput {
    code: Option<String>,
    name: String,
    #[graphql(default_with = "Some(entity::Store::default().time_zone.to_string())")]
    time_zone: Option<String>,
    #[graphql(default_with = "Some(entity::Store::default().grace_days)")]
    grace_days: Option<i32>,
    due_days: Option<i32>,
    trial_notice_days: Option<i32>,
    #[graphql(default_with = "Some(entity::Store::default().carry_credit)")]
    carry_credit: Option<bool>,
    /// Makes a sandbox store whose time stands at this instant.
    clock: Option<Instant>,
}

impl Patch<entity::Store> for StoreCreateInput {
    fn apply(self, row: &mut entity::Store, check: &mut Check) {
        set_if_given(&mut row.code, self.code);
        row.name = self.name;
        set_if_given(
            &mut row.time_zone,
            self.time_zone.and_then(|name| check.parsed("timeZone", name.parse::<Zone>())),
        );
        set_if_given(&mut row.grace_days, self.grace_days);
        row.due_days = self.due_days;
        row.trial_notice_days = self.trial_notice_days;
        set_if_given(&mut row.carry_credit, self.carry_credit);
        row.clock = self.clock;
    }
}

/// Changes to a store's settings.
#[derive(InputObject)]
struct StoreUpdateInput {
    name: MaybeUndefined<String>,
    /// For new subscriptions. One that is running keeps the zone that it started in.
    time_zone: MaybeUndefined<String>,
    /// For charges that fail from now on.
    grace_days: MaybeUndefined<i32>,
    /// For charges raised from now on. Null also lifts the due dates of earlier charges.
    due_days: MaybeUndefined<i32>,
    /// Also applies to trials that are running.
    trial_notice_days: MaybeUndefined<i32>,
    /// For subscriptions that end, or have a payment recorded, from now on.
    carry_credit: MaybeUndefined<bool>,
}

impl Patch<entity::Store> for StoreUpdateInput {
    fn apply(self, row: &mut entity::Store, check: &mut Check) {
        set_required(check, "name", &mut row.name, self.name);
        let mut zone = row.time_zone.to_string();
        set_required(check, "timeZone", &mut zone, self.time_zone);
        set_if_given(&mut row.time_zone, check.parsed("timeZone", zone.parse()));
        set_required(check, "graceDays", &mut row.grace_days, self.grace_days);
        set_nullable(&mut row.due_days, self.due_days);
        set_nullable(&mut row.trial_notice_days, self.trial_notice_days);
        set_required(check, "carryCredit", &mut row.carry_credit, self.carry_credit);
    }
}

payload!(StorePayload { store: Store });

#[derive(Default)]
pub struct StoreMutations;

#[Object]
impl StoreMutations {
    /// Needs an admin key.
    async fn store_create(&self, ctx: &Context<'_>, input: StoreCreateInput) -> Maybe<Inline<StorePayload>> {
        let (db, caller) = write_context(ctx);
        let created = store::create(db, &caller, input).await;
        if let Ok(store) = &created
            && let Err(cause) = Session::of(ctx).services.payments.enable(db, store).await
        {
            tracing::warn!(%cause, "a new store's charges are not collected");
        }
        StorePayload::of(ctx, created)
    }

    /// Needs STORE_MANAGE.
    async fn store_update(&self, ctx: &Context<'_>, id: ID, input: StoreUpdateInput) -> Maybe<Inline<StorePayload>> {
        let (db, caller) = write_context(ctx);
        StorePayload::of(ctx, store::update(db, &caller, &id, input).await)
    }

    /// Sandbox stores only. Answers once all that falls due up to `to` is done. Needs STORE_MANAGE.
    async fn store_advance_clock(&self, ctx: &Context<'_>, id: ID, to: Instant) -> Maybe<Inline<StorePayload>> {
        let (db, caller) = write_context(ctx);
        StorePayload::of(ctx, sandbox_clock::advance(db, &caller, &id, to).await)
    }
}
