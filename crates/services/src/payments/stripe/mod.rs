//! Stripe as a payment provider. The few calls are written by hand, because its Rust library is very large.

pub(super) mod amounts;
mod http;
mod webhook;

use async_trait::async_trait;
use base::{error::Result, hex};
use entity::value::{Currency, Decimal, Instant, Money};
use reqwest::{Method, header::HeaderMap};
use serde_json::Value;
use sha2::{Digest, Sha256};

use self::http::{Client, Params, code_of, path};
use super::provider::{
    Call, CallError, Dispute, Label, Notice, Page, PageState, PaymentRequest, Provider, REPEATABLE_SECONDS, Report,
    State,
};

pub const URL: &str = "https://api.stripe.com";

/// The declines that the same card will get again, however often it is tried.
const HOPELESS: [&str; 12] = [
    "authentication_required",
    "expired_card",
    "fraudulent",
    "highest_risk_level",
    "incorrect_number",
    "invalid_account",
    "lost_card",
    "pickup_card",
    "revocation_of_all_authorizations",
    "revocation_of_authorization",
    "stolen_card",
    "transaction_not_allowed",
];
const LABEL: [&str; 3] = ["metadata[pricebook_store]", "metadata[pricebook_charge]", "metadata[pricebook_step]"];
const PAGE_PAYMENT_LABEL: [&str; 3] = [
    "payment_intent_data[metadata][pricebook_store]",
    "payment_intent_data[metadata][pricebook_charge]",
    "payment_intent_data[metadata][pricebook_step]",
];

pub struct Stripe {
    client: Client,
    webhook_secret: Option<String>,
}

impl Stripe {
    pub fn new(url: &str, key: String, webhook_secret: Option<String>) -> Result<Self> {
        Ok(Self { client: Client::new(url, key)?, webhook_secret })
    }

    async fn newest_card(&self, payer: &str) -> Call<Option<String>> {
        let params = vec![("customer", payer.to_owned()), ("type", "card".to_owned())];
        let cards = self.client.get("payment_methods", &params).await?;
        // Of cards saved in the same second, take the one that Stripe lists first, which is the newest. `max_by_key`
        // returns the last of equals, so the list is reversed.
        let newest =
            cards["data"].as_array().and_then(|cards| cards.iter().rev().max_by_key(|card| card["created"].as_i64()));
        Ok(newest.and_then(|card| text(&card["id"])))
    }
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned)
}

fn id_of(object: &Value) -> Call<String> {
    text(&object["id"]).ok_or_else(|| CallError::Unknown("the answer has no id".to_owned()))
}

fn labelled<'a>(names: [&'a str; 3], label: &Label) -> Params<'a> {
    names.into_iter().zip([&label.store, &label.charge, &label.step].map(String::clone)).collect()
}

fn label_of(object: &Value) -> Option<Label> {
    let field = |name: &str| text(&object["metadata"][name]);
    Some(Label { store: field("pricebook_store")?, charge: field("pricebook_charge")?, step: field("pricebook_step")? })
}

/// Stores may share a Stripe account, so the key names the store too. Codes that do not fit a header are hashed.
fn idempotency_key(Label { store, charge, step }: &Label) -> String {
    let key = format!("{store}:{charge}:{step}");
    let fits = key.len() <= 255 && key.bytes().all(|byte| byte.is_ascii_graphic()) && key.matches(':').count() == 2;
    if fits { key } else { hex::encode(&Sha256::digest(format!("{store}\n{charge}\n{step}"))) }
}

fn declined(code: String) -> State {
    match code.as_str() {
        "amount_too_small" => State::TooSmall,
        _ => State::Declined { is_hopeless: HOPELESS.contains(&code.as_str()), code },
    }
}

fn report(intent: &Value) -> Report {
    let state = match intent["status"].as_str() {
        Some("succeeded") => State::Succeeded,
        // Only the customer could complete this payment, and we never give them its client secret.
        Some("requires_action") => declined("authentication_required".to_owned()),
        Some("requires_payment_method" | "canceled") => declined(code_of(&intent["last_payment_error"])),
        _ => State::Processing,
    };
    let currency = intent["currency"].as_str().and_then(|code| code.parse::<Currency>().ok());
    let amount = match (currency, intent["amount"].as_i64()) {
        (Some(currency), Some(amount)) => Some(Money { currency, amount: amounts::from_stripe(currency, amount) }),
        _ => None,
    };
    Report { reference: text(&intent["id"]), state, label: label_of(intent), amount, payer: text(&intent["customer"]) }
}

fn page_of(session: &Value) -> Call<Page> {
    let state = match session["status"].as_str() {
        Some("complete") => PageState::Complete(text(&session["payment_intent"])),
        Some("expired") => PageState::Expired,
        _ => PageState::Open,
    };
    Ok(Page {
        id: id_of(session)?,
        url: text(&session["url"]),
        payer: text(&session["customer"]),
        label: label_of(session),
        state,
    })
}

#[async_trait]
impl Provider for Stripe {
    fn is_live(&self) -> bool {
        self.client.is_live()
    }

    fn round_down_to_payable(&self, currency: Currency, amount: &Decimal) -> Decimal {
        amounts::round_down_to_payable(currency, amount)
    }

    fn minimum(&self, currency: Currency) -> Decimal {
        amounts::minimum(currency)
    }

    async fn create_payer(&self, store: &str, customer: &entity::Customer) -> Call<String> {
        let mut params = vec![
            ("metadata[pricebook_store]", store.to_owned()),
            ("metadata[pricebook_customer]", customer.code.clone()),
        ];
        if let Some(email) = &customer.email {
            params.push(("email", email.clone()));
        }
        if let Some(name) = &customer.name {
            params.push(("name", name.clone()));
        }
        id_of(&self.client.post("customers", &params, None).await?)
    }

    async fn method_of(&self, payer: &str) -> Call<Option<String>> {
        let customer = self.client.get(&path("customers", payer), &Vec::new()).await?;
        let default_method = text(&customer["invoice_settings"]["default_payment_method"]);
        match default_method.or_else(|| text(&customer["default_source"])) {
            Some(method) => Ok(Some(method)),
            None => self.newest_card(payer).await,
        }
    }

    async fn prefer_newest_method(&self, payer: &str) -> Call<()> {
        let Some(card) = self.newest_card(payer).await? else { return Ok(()) };
        let params = vec![("invoice_settings[default_payment_method]", card)];
        self.client.post(&path("customers", payer), &params, None).await?;
        Ok(())
    }

    async fn pay(&self, request: &PaymentRequest<'_>, method: &str) -> Call<Report> {
        let mut params = labelled(LABEL, &request.label);
        params.extend([
            ("amount", amounts::to_stripe(request.currency, request.amount)),
            ("currency", request.currency.code().to_lowercase()),
            ("customer", request.payer.to_owned()),
            ("payment_method", method.to_owned()),
            ("confirm", "true".to_owned()),
            ("off_session", "true".to_owned()),
        ]);
        let answer =
            self.client.send(Method::POST, "payment_intents", &params, Some(&idempotency_key(&request.label))).await?;
        Ok(match answer {
            Ok(intent) => report(&intent),
            Err(error) => {
                Report { reference: text(&error["payment_intent"]["id"]), ..Report::of(declined(code_of(&error))) }
            }
        })
    }

    async fn payment(&self, reference: &str) -> Call<Report> {
        Ok(report(&self.client.get(&path("payment_intents", reference), &Vec::new()).await?))
    }

    async fn find_payment(&self, request: &PaymentRequest<'_>, since: Instant) -> Call<Option<Report>> {
        // An hour earlier, in case our clock was ahead of Stripe's.
        let params = vec![("customer", request.payer.to_owned()), ("created[gte]", (since.unix() - 3600).to_string())];
        let has_label = |intent: &Value| label_of(intent).as_ref() == Some(&request.label);
        let found = self.client.find("payment_intents", params, has_label).await?;
        Ok(found.as_ref().map(report))
    }

    async fn refund(
        &self,
        label: &Label,
        reference: &str,
        currency: Currency,
        amount: &Decimal,
        first_sent: Instant,
    ) -> Call<()> {
        let mut params = vec![("payment_intent", reference.to_owned())];
        // Stripe may have forgotten the idempotency key by now, so look for the refund before sending it again.
        if first_sent.seconds_until(Instant::now()) > REPEATABLE_SECONDS {
            let has_label = |refund: &Value| label_of(refund).as_ref() == Some(label);
            if self.client.find("refunds", params.clone(), has_label).await?.is_some() {
                return Ok(());
            }
        }
        params.push(("amount", amounts::to_stripe(currency, amount)));
        params.extend(labelled(LABEL, label));
        let refund = self.client.post("refunds", &params, Some(&idempotency_key(label))).await?;
        match refund["status"].as_str() {
            Some(status @ ("failed" | "canceled")) => Err(CallError::Refused(status.to_owned())),
            _ => Ok(()),
        }
    }

    async fn open_page(&self, payer: &str, payment: Option<&PaymentRequest<'_>>, return_url: &str) -> Call<Page> {
        let mut params = vec![
            ("mode", if payment.is_some() { "payment" } else { "setup" }.to_owned()),
            ("customer", payer.to_owned()),
            ("allowed_payment_method_types[0]", "card".to_owned()),
            ("success_url", return_url.to_owned()),
            ("cancel_url", return_url.to_owned()),
        ];
        if let Some(PaymentRequest { label, currency, amount, .. }) = payment {
            params.extend([
                ("line_items[0][quantity]", "1".to_owned()),
                ("line_items[0][price_data][currency]", currency.code().to_lowercase()),
                ("line_items[0][price_data][unit_amount]", amounts::to_stripe(*currency, amount)),
                ("line_items[0][price_data][product_data][name]", format!("Payment {}", label.charge)),
                ("payment_intent_data[setup_future_usage]", "off_session".to_owned()),
            ]);
            params.extend(labelled(LABEL, label));
            params.extend(labelled(PAGE_PAYMENT_LABEL, label));
        }
        page_of(&self.client.post("checkout/sessions", &params, None).await?)
    }

    async fn page(&self, id: &str) -> Call<Page> {
        page_of(&self.client.get(&path("checkout/sessions", id), &Vec::new()).await?)
    }

    async fn close_page(&self, id: &str) -> Call<Page> {
        match self.client.post(&format!("{}/expire", path("checkout/sessions", id)), &Vec::new(), None).await {
            Err(CallError::Refused(_)) => self.page(id).await,
            session => page_of(&session?),
        }
    }

    fn read_notice(&self, headers: &HeaderMap, body: &[u8], now: Instant) -> Result<Option<Notice>, &'static str> {
        let secret = self.webhook_secret.as_deref().ok_or("this store has no `stripe_webhook_secret`")?;
        let header = headers.get("stripe-signature").and_then(|value| value.to_str().ok());
        webhook::verify(secret, header.ok_or("there is no Stripe-Signature header")?, body, now)?;
        webhook::notice(body)
    }

    async fn dispute(&self, id: &str) -> Call<Dispute> {
        let dispute = self.client.get(&path("disputes", id), &Vec::new()).await?;
        Ok(Dispute {
            payment: text(&dispute["payment_intent"]),
            status: text(&dispute["status"]).unwrap_or_default(),
            reason: text(&dispute["reason"]),
        })
    }
}
