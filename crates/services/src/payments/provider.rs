//! What collection needs of a payment provider. Amounts here are in major units, as everywhere else.

use async_trait::async_trait;
use entity::value::{Currency, Decimal, Instant, Money};
use reqwest::header::HeaderMap;

/// Why a call has no result. Neither text holds a secret.
#[derive(Debug, thiserror::Error)]
pub enum CallError {
    /// The provider refused the call for good, and did nothing. This holds its error code.
    #[error("the payment provider refused the request: {0}")]
    Refused(String),
    /// The call may or may not have taken effect, and must be repeated unchanged.
    #[error("the payment provider gave no answer: {0}")]
    Unknown(String),
}

pub type Call<T> = Result<T, CallError>;

/// Names a payment attempt or a refund. The provider keeps it, so that either can be found again.
#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub store: String,
    pub charge: String,
    /// An attempt's number, or a refund's code.
    pub step: String,
}

pub struct PaymentRequest<'a> {
    pub label: Label,
    pub payer: &'a str,
    pub currency: Currency,
    pub amount: &'a Decimal,
}

/// A payment as the provider has it.
#[derive(Clone, Debug)]
pub struct Report {
    pub reference: Option<String>,
    pub state: State,
    /// `None` if Pricebook did not make the payment.
    pub label: Option<Label>,
    pub amount: Option<Money>,
    pub payer: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum State {
    Succeeded,
    /// It may still succeed or fail.
    Processing,
    Declined {
        code: String,
        /// Whether the same card is sure to be declined again.
        is_hopeless: bool,
    },
    /// The amount is under the provider's minimum.
    TooSmall,
    /// Nobody tried to pay, so nothing was declined. This holds the reason.
    Abandoned(&'static str),
    /// The attempt is a page that had no id when it was read. It is abandoned only if it still has none.
    NeverShown,
}

impl Report {
    pub fn of(state: State) -> Self {
        Self { reference: None, state, label: None, amount: None, payer: None }
    }
}

/// One of the provider's pages, on which a customer saves a card and may pay a charge.
pub struct Page {
    pub id: String,
    pub url: Option<String>,
    pub payer: Option<String>,
    pub label: Option<Label>,
    pub state: PageState,
}

pub enum PageState {
    Open,
    Expired,
    /// This holds the reference of the page's payment, if it took one.
    Complete(Option<String>),
}

/// What a webhook says has changed. We trust only the id, and read the object itself from the provider.
pub enum Notice {
    Payment(String),
    Page(String),
    /// A payer's payment methods.
    Methods(String),
    Dispute(String),
}

pub struct Dispute {
    pub payment: Option<String>,
    pub status: String,
    pub reason: Option<String>,
}

#[async_trait]
pub trait Provider: Send + Sync {
    /// Whether it moves real money.
    fn is_live(&self) -> bool;
    /// Rounds `amount` down to what the provider can move, which may have fewer decimals than the currency.
    fn round_down_to_payable(&self, currency: Currency, amount: &Decimal) -> Decimal;
    /// The smallest payment that the provider takes, or 0 if that is not known in advance.
    fn minimum(&self, currency: Currency) -> Decimal;

    async fn create_payer(&self, store: &str, customer: &entity::Customer) -> Call<String>;
    /// The payer's default payment method, or else their newest.
    async fn method_of(&self, payer: &str) -> Call<Option<String>>;
    async fn prefer_newest_method(&self, payer: &str) -> Call<()>;

    /// Charges a saved payment method while the customer is away. For 24 hours, a repeat returns the first result and
    /// takes no more money.
    async fn pay(&self, request: &PaymentRequest<'_>, method: &str) -> Call<Report>;
    async fn payment(&self, reference: &str) -> Call<Report>;
    /// Looks for the payment that a request made at `since` or later.
    async fn find_payment(&self, request: &PaymentRequest<'_>, since: Instant) -> Call<Option<Report>>;
    /// Pays back a payment, or a part of it. A repeat with the same label pays nothing more, however late it comes.
    async fn refund(
        &self,
        label: &Label,
        reference: &str,
        currency: Currency,
        amount: &Decimal,
        first_sent: Instant,
    ) -> Call<()>;

    async fn open_page(&self, payer: &str, payment: Option<&PaymentRequest<'_>>, return_url: &str) -> Call<Page>;
    async fn page(&self, id: &str) -> Call<Page>;
    /// Closes a page if it is still open, and gives it as it then is.
    async fn close_page(&self, id: &str) -> Call<Page>;

    /// Checks a webhook's signature and age. Gives `None` for an event that is of no interest.
    fn read_notice(&self, headers: &HeaderMap, body: &[u8], now: Instant) -> Result<Option<Notice>, &'static str>;
    async fn dispute(&self, id: &str) -> Call<Dispute>;
}

/// A call may be repeated under its idempotency key for this long. Providers keep a key for 24 hours.
pub const REPEATABLE_SECONDS: i64 = 23 * 60 * 60;
