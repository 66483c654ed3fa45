//! The types of event that a store's log holds.

macro_rules! event_types {
    ($($variant:ident = $name:literal,)*) => {
        /// What happened, and to which type of record. The log stores [`Self::as_str`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum EventType {
            $($variant,)*
        }

        impl EventType {
            pub const ALL: &'static [Self] = &[$(Self::$variant,)*];

            /// The name that clients see, such as `price_plan.created`.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

event_types! {
    StoreCreated = "store.created",
    StoreUpdated = "store.updated",
    StoreImported = "store.imported",
    StoreClockAdvanced = "store.clock_advanced",
    ProductCreated = "product.created",
    ProductUpdated = "product.updated",
    ProductDeleted = "product.deleted",
    PackageCreated = "package.created",
    PackageUpdated = "package.updated",
    PackageDeleted = "package.deleted",
    PriceCreated = "price.created",
    PriceUpdated = "price.updated",
    PriceDeleted = "price.deleted",
    PricePlanCreated = "price_plan.created",
    PricePlanUpdated = "price_plan.updated",
    PricePlanDeleted = "price_plan.deleted",
    CustomerCreated = "customer.created",
    CustomerUpdated = "customer.updated",
    CustomerDeleted = "customer.deleted",
    CustomerTokenCreated = "customer.token_created",
    CustomerUsageThreshold = "customer.usage_threshold",
    CustomerCreditChanged = "customer.credit_changed",
    CouponCreated = "coupon.created",
    CouponUpdated = "coupon.updated",
    CouponDeleted = "coupon.deleted",
    GrantCreated = "grant.created",
    GrantRevoked = "grant.revoked",
    SubscriptionCreated = "subscription.created",
    SubscriptionActivated = "subscription.activated",
    SubscriptionUpdated = "subscription.updated",
    SubscriptionChanged = "subscription.changed",
    SubscriptionChangeScheduled = "subscription.change_scheduled",
    SubscriptionChangeDropped = "subscription.change_dropped",
    SubscriptionCancelScheduled = "subscription.cancel_scheduled",
    SubscriptionReactivated = "subscription.reactivated",
    SubscriptionCanceled = "subscription.canceled",
    SubscriptionPauseScheduled = "subscription.pause_scheduled",
    SubscriptionPaused = "subscription.paused",
    SubscriptionResumed = "subscription.resumed",
    SubscriptionAdopted = "subscription.adopted",
    SubscriptionTrialEnding = "subscription.trial_ending",
    SubscriptionTrialEnded = "subscription.trial_ended",
    SubscriptionRenewed = "subscription.renewed",
    SubscriptionRenewalFailed = "subscription.renewal_failed",
    SubscriptionPastDue = "subscription.past_due",
    SubscriptionUnpaid = "subscription.unpaid",
    SubscriptionRecovered = "subscription.recovered",
    ChargeCreated = "charge.created",
    ChargePaid = "charge.paid",
    ChargeFailed = "charge.failed",
    ChargeVoided = "charge.voided",
    ChargeRefunded = "charge.refunded",
    ChargeRefundFailed = "charge.refund_failed",
    ChargePaymentReturned = "charge.payment_returned",
    ChargeDisputed = "charge.disputed",
    ApiKeyCreated = "api_key.created",
    ApiKeyRevoked = "api_key.revoked",
    WebhookCreated = "webhook.created",
    WebhookUpdated = "webhook.updated",
    WebhookDeleted = "webhook.deleted",
    WebhookDisabled = "webhook.disabled",
}
